/** Sizes and counts as people type and read them. Every unit is a power of 1024. @module */

import { SfsError } from "./errors.ts";

const UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];

/**
 * The bytes in a size such as "4096", "64M", "1.5GiB" or "25kb". K, M, G and T may be in either
 * case, with or without "B" or "iB". A fraction of a byte is dropped.
 */
export function parseSize(text: string): number {
  const match = /^(?:(\d+) ?b?|(\d+(?:\.\d+)?) ?([kmgt])(?:i?b)?)$/i.exec(text.trim());
  if (match === null) {
    throw new SfsError("EINVAL", `"${text}" is not a size: write it like 4096, 25K, 64M or 1.5G`);
  }
  const [, whole, count, unit] = match;
  const power = unit === undefined ? 0 : "kmgt".indexOf(unit.toLowerCase()) + 1;
  const bytes = Math.floor(Number(whole ?? count) * 1024 ** power);
  if (!Number.isSafeInteger(bytes)) {
    throw new SfsError("EINVAL", `"${text}" is too large: a size must be below 8192T`);
  }
  return bytes;
}

/** A size to at most one decimal: "512 B", "1.5 KiB", "64 MiB". */
export function formatSize(bytes: number): string {
  const inUnit = (power: number): number => Math.round(bytes / 1024 ** power * 10) / 10;
  let power = 0;
  while (power < UNITS.length - 1 && Math.abs(inUnit(power)) >= 1024) power++;
  return `${power === 0 ? Math.round(bytes) : inUnit(power)} ${UNITS[power]}`;
}

/** A count with its noun: "1 file", "2 files". */
export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}
