/** The commands that concern the whole volume, or the connection to it. @module */

import { hasCode, SfsError } from "../base/errors.ts";
import { formatSize } from "../base/units.ts";
import type { FormatType } from "../formats/types.ts";
import type { VolumeInfo, VolumeStats } from "../volume/types.ts";
import type { Volume } from "../volume/volume.ts";
import { command } from "./command.ts";
import { choice, flag, optional } from "./parameters.ts";
import { fields } from "./text.ts";
import { asLine } from "./words.ts";

export const f = command({
  name: "f",
  knownAs: ["format", "mkfs"],
  summary: "format the disk, erasing every file",
  details: [
    "Only root may. Root's password is kept. At a terminal it asks first.",
    "TYPE is ext4, ext3, ext2, sfs or ufs; by default it stays as it was.",
    "--bare leaves out /home and /passwd.",
  ],
  takes: {
    bare: flag("--bare"),
    type: optional(choice<FormatType>("TYPE", {
      ext4: "ext4",
      ext3: "ext3",
      ext2: "ext2",
      sfs: "sfs",
      ufs: "ufs",
    })),
  },
  changes: true,
  async run(session, { bare, type }): Promise<void> {
    const { volume, interaction } = session;
    if (interaction.confirm !== undefined && await wouldEraseFiles(volume)) {
      const agreed = await interaction.confirm("Erase every file and account on this volume?");
      if (!agreed) throw new SfsError("EINTR", "nothing was erased");
    }
    await volume.format({ bare, type });
    session.directory = "/";
  },
  remark: (): string => "formatted",
});

async function wouldEraseFiles(volume: Volume): Promise<boolean> {
  if ((await volume.whoami()).user?.uid !== 0) return false; // The volume will refuse.
  try {
    for await (const { name } of volume.readDir("/")) {
      if (name !== "lost+found" || (await volume.list("/lost+found")).entries.length > 0) {
        return true;
      }
    }
    return false;
  } catch (error) {
    return !hasCode(error, "ENOMEDIUM");
  }
}

export const df = command({
  name: "df",
  knownAs: ["free"],
  summary: "show how full the volume is",
  takes: {},
  run: (session): Promise<VolumeInfo> => session.volume.info(),
  show(info, style): string[] {
    const { blocks, freeBlocks, availableBlocks, blockBytes, inodes, freeInodes } = info;
    const space = (count: number): string | number =>
      style.columns === undefined ? count * blockBytes : formatSize(count * blockBytes);
    return fields({
      type: info.type + (info.journaled ? "" : " (no journal)"),
      label: info.label === "" ? undefined : asLine(info.label),
      "read-only": info.readOnlyReason,
      size: space(blocks),
      used: `${space(blocks - freeBlocks)} (${percentage(blocks - freeBlocks, blocks)})`,
      free: space(availableBlocks),
      reserved: availableBlocks === freeBlocks ? undefined : space(freeBlocks - availableBlocks),
      blocks: `${blocks} of ${blockBytes} bytes, ${availableBlocks} free`,
      inodes: `${inodes}, ${freeInodes} free`,
    }, style);
  },
});

function percentage(part: number, whole: number): string {
  return `${whole === 0 ? 0 : Math.round(100 * part / whole)}%`;
}

export const stats = command({
  name: "stats",
  summary: "show the cache's and the disk's counters",
  details: ["The disk's own counters are there when the volume is on a disk server."],
  takes: {},
  run: (session): Promise<VolumeStats> => session.volume.stats(),
  show: ({ cache, disk }, style): string[] =>
    fields({
      "cache hits": `${cache.hits} (${percentage(cache.hits, cache.hits + cache.misses)})`,
      "cache misses": cache.misses,
      "cache evictions": cache.evictions,
      "cached blocks": `${cache.cachedBlocks} of ${cache.capacityBlocks}`,
      transactions: cache.transactions,
      commits: cache.commits,
      checkpoints: cache.checkpoints,
      "reads sent": cache.reads,
      "writes sent": cache.writes,
      "flushes sent": cache.flushes,
      ...Object.fromEntries(
        Object.entries(disk ?? {}).map(([name, value]) => [
          `disk ${name.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)}`,
          Math.round(value),
        ]),
      ),
    }, style),
});

export const sync = command({
  name: "sync",
  knownAs: ["flush"],
  summary: "make every change so far durable",
  details: [`Only a server started with "--commit lazy" answers before a change is durable.`],
  takes: {},
  run: (session): Promise<void> => session.volume.sync(),
});

export const r = command({
  name: "r",
  knownAs: ["reconnect"],
  summary: "reconnect, and return to /",
  takes: {},
  async run(session): Promise<void> {
    await session.options.reconnect?.();
    session.directory = "/";
  },
});

export const e = command({
  name: "e",
  aliases: ["exit", "quit"],
  knownAs: ["q", "bye", "logout"],
  summary: "leave",
  takes: {},
  run(session): Promise<void> {
    session.ended = true;
    return Promise.resolve();
  },
});

export const E = command({
  name: "E",
  knownAs: ["shutdown", "halt"],
  summary: "stop the client and both servers",
  details: ["Only root may."],
  takes: {},
  async run(session): Promise<void> {
    if (session.options.readOnly) {
      throw new SfsError("EROFS", `a client with --read-only stops no server: "e" leaves`);
    }
    await session.volume.shutdown();
    session.ended = true;
  },
});
