/** What the transfer tests share. @module */

import { MemoryDevice } from "../../src/device/memory.ts";
import { mkfs } from "../../src/formats/registry.ts";
import type { Archive } from "../../src/transfer/tar/archive.ts";
import { TarSink } from "../../src/transfer/tar/sink.ts";
import { openVolume } from "../../src/volume/open.ts";
import { makeTree, runOk, tempDir } from "../support/mod.ts";

export const TIME = { seconds: 1e9, nanoseconds: 0 };
export const encode = (text) => new TextEncoder().encode(text);

/** An empty volume in memory. */
export async function emptyVolume(sizeBytes = 32 * 2 ** 20, options = {}) {
  const device = new MemoryDevice(sizeBytes);
  await mkfs(device, { blank: true, ...options });
  return await openVolume(device);
}

/** The same volume, but claiming to be remote, with calls that end out of order. */
export function laggy(volume, seen = { inFlight: 0, most: 0 }) {
  let calls = 0;
  const delayed = new Set(["make", "writeFile", "readFile", "link", "stat", "setAttributes"]);
  return new Proxy(volume, {
    get(target, name) {
      if (name === "remote") return true;
      if (!delayed.has(name)) return target[name]?.bind?.(target) ?? target[name];
      return async (...args) => {
        seen.most = Math.max(seen.most, ++seen.inFlight);
        for (let turn = calls++ * 7 % 5; turn > 0; turn--) await new Promise(setImmediate);
        return await target[name](...args).finally(() => seen.inFlight--);
      };
    },
  });
}

/** A temporary directory whose "tree" is the usual varied one, with the awkward cases of a copy. */
export async function dirWithTree() {
  const dir = await tempDir();
  const at = (path) => dir.join("tree", path);
  makeTree(at(""));
  Deno.writeTextFileSync(at("h".repeat(98)), "with ./ before it, a name of exactly 100 bytes");
  Deno.writeTextFileSync(at("i".repeat(100)), "a name of exactly 100 bytes");
  Deno.symlinkSync("t".repeat(100), at("target of 100"));
  Deno.linkSync(at("i".repeat(100)), at("j".repeat(101)));
  Deno.writeFileSync(at("streamed"), new Uint8Array(2_500_001).map((_, i) => i % 251));
  Deno.writeTextFileSync(at("set-id"), "#!/bin/sh\n");
  Deno.chmodSync(at("set-id"), 0o6755);
  Deno.utimeSync(at("set-id"), new Date(1e12 + 123), new Date(1e12 + 123));
  await runOk("mkfifo", [at("pipe")]);
  if (Deno.uid() === 0) {
    await runOk("mknod", [at("null"), "c", "1", "3"]);
    await runOk("mknod", [at("disk"), "b", "259", "70000"]);
    Deno.chmodSync(at("a/b/c"), 0o555); // Only root could then remove the temporary directory.
  }
  return dir;
}

/** A tar of exactly these members, however wrong: `{ name, type?, data?, target?, linkTo? }`. */
export async function tarOf(members) {
  const parts = [];
  const sink = new TarSink(async (bytes) => void parts.push(bytes), "");
  for (const { name, data, linkTo, ...rest } of members) {
    const entry = { type: "file", mode: 0o644, uid: 0, gid: 0, mtime: TIME, ...rest };
    const item = { parent: "", name, entry };
    if (linkTo !== undefined) await sink.link(item, { parent: "", name: linkTo });
    else if (entry.type === "directory") await sink.enter(item);
    else await sink.add(item, entry.type === "file" ? encode(data ?? "") : undefined);
  }
  await sink.end();
  return await new Blob(parts).bytes();
}

/** An archive over bytes in memory. */
export function archiveOf(bytes): Archive {
  return {
    label: "test.tar",
    sizeBytes: bytes.length,
    read(offset, into) {
      const piece = bytes.subarray(offset, offset + into.length);
      into.set(piece);
      return piece.length;
    },
  };
}

/** The names in a host directory, sorted. */
export function namesIn(path) {
  return Array.from(Deno.readDirSync(path), ({ name }) => name).sort();
}

/** The names in a volume's directory, sorted. */
export async function namesOn(volume, path) {
  return (await Array.fromAsync(volume.readDir(path), ({ name }) => name)).sort();
}
