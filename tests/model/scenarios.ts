/** The ways in which each format is put through the model test. @module */

import type { FormatType } from "../../src/formats/types.ts";
import type { Scenario } from "./run.ts";

const KIB = 1024;
const MIB = 1024 * KIB;

type Named = [name: string, scenario: Scenario];

/** Named scenarios of about `operations` operations each. */
export function scenariosFor(
  type: FormatType,
  seed: number,
  operations: number,
): Named[] {
  const isExt = type.startsWith("ext");
  // Blocks of 1 KiB bring the indirect levels, and the ends of directory blocks, closest.
  const blockBytes = !isExt ? undefined : seed % 4 === 0 ? 4 * KIB : KIB;
  const maxDataBytes = type === "ufs" ? 60 * KIB : 330 * KIB;
  const roomyBytes = 128 * MIB + operations * (type === "sfs" ? 1024 : 128) * KIB;
  const base = { seed, type, blockBytes, maxDataBytes, sizeBytes: roomyBytes };
  const alone = { ...base, clients: 1, steps: operations };
  const crowd = { ...base, clients: 16, steps: Math.ceil(operations / 8), maxDataBytes: 40 * KIB };
  // An ext volume is made large enough for a journal, and then weighed down.
  const full = {
    tight: true,
    sizeBytes: isExt ? 12 * MIB : type === "sfs" ? MIB : 256 * KIB,
    maxDataBytes,
  };
  const tiny = { cacheBytes: 16 * KIB, waits: true };
  // More than a transaction takes, in the scraps of a full disk: every change goes through a draft.
  const large = { tight: true, sizeBytes: 24 * MIB, maxDataBytes: 5 * MIB, waits: true };
  const few = { clients: 3, steps: Math.ceil(operations / 6) };
  return [
    ...isExt ? [["large files and a full disk", { ...base, ...large, ...few }] as Named] : [],
    ["one client", alone],
    ["one client, a full disk and a tiny cache", { ...alone, ...full, cacheBytes: 16 * KIB }],
    ["16 clients, a tiny cache and a disk that waits", { ...crowd, ...tiny }],
    ["16 clients and a full disk that waits", { ...crowd, ...full, waits: true }],
    ["16 shells on a file server, and a full disk", {
      ...crowd,
      ...full,
      server: true,
      shell: true,
    }],
  ];
}
