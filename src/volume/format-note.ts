/**
 * Formatting erases `/passwd` before it can write the new one, and a crash in between must not leave
 * the volume open. So for that while, root's password is kept in a note in the disk's first 512
 * bytes, which ext leaves to boot loaders.
 *
 * @module
 */

import { roundUp, untilNul } from "../base/bytes.ts";
import { type BlockDevice, readBytes } from "../device/device.ts";
import type { MkfsOptions } from "../formats/format.ts";
import { mkfs } from "../formats/registry.ts";
import { decodeTable, encodeTable, type Table } from "./accounts/table.ts";

const NOTE_BYTES = 512;
/** The table's text comes first, and this flag last. */
const HALF_MADE_AT = NOTE_BYTES - 1;

/** What an unfinished format left. */
export interface Note {
  readonly table: Table;
  /** What the disk holds is half of a volume, however much it looks like one. */
  readonly halfMade: boolean;
}

/** The note, if there is one. One that was only partly written is none. */
export async function readNote(device: BlockDevice): Promise<Note | undefined> {
  const bytes = await readBytes(device, 0, NOTE_BYTES);
  const table = await decodeTable(untilNul(bytes));
  return typeof table === "string" ? undefined : { table, halfMade: bytes[HALF_MADE_AT] === 1 };
}

/** Makes an ext volume that has the note on it, and had at every moment. */
export async function mkfsWithNote(
  device: BlockDevice,
  table: Table,
  options: MkfsOptions,
): Promise<void> {
  const note = new Uint8Array(NOTE_BYTES);
  note.set(await encodeTable(table));
  const halfMade = note.with(HALF_MADE_AT, 1);
  await writeNote(device, halfMade);
  await mkfs(new NotedDevice(device, halfMade), options);
  await writeNote(device, note); // Only one byte differs, so this write cannot tear the table.
}

/** Erases the note. Nothing may be mounted, since the note can share a block with a superblock. */
export function eraseNote(device: BlockDevice): Promise<void> {
  return writeNote(device, new Uint8Array(NOTE_BYTES));
}

async function writeNote(device: BlockDevice, note: Uint8Array): Promise<void> {
  const sectors = await readBytes(device, 0, roundUp(NOTE_BYTES, device.sectorBytes));
  sectors.set(note);
  await device.write(0, sectors);
  await device.flush();
}

/** A device on which every write leaves the note standing. */
class NotedDevice implements BlockDevice {
  readonly sizeBytes: number;
  readonly sectorBytes: number;
  readonly readOnly = false;

  constructor(private readonly device: BlockDevice, private readonly note: Uint8Array) {
    this.sizeBytes = device.sizeBytes;
    this.sectorBytes = device.sectorBytes;
  }

  read(offsetBytes: number, into: Uint8Array): Promise<void> {
    return this.device.read(offsetBytes, into);
  }

  write(offsetBytes: number, bytes: Uint8Array): Promise<void> {
    if (offsetBytes < NOTE_BYTES) {
      bytes = new Uint8Array(bytes);
      bytes.set(this.note.subarray(offsetBytes, offsetBytes + bytes.length));
    }
    return this.device.write(offsetBytes, bytes);
  }

  async zero(offsetBytes: number, lengthBytes: number): Promise<void> {
    const noteEnd = roundUp(NOTE_BYTES, this.sectorBytes);
    const overlap = Math.max(0, Math.min(lengthBytes, noteEnd - offsetBytes));
    await Promise.all([
      overlap > 0 && this.write(offsetBytes, new Uint8Array(overlap)),
      overlap < lengthBytes && this.device.zero(offsetBytes + overlap, lengthBytes - overlap),
    ]);
  }

  flush(): Promise<void> {
    return this.device.flush();
  }

  /** The device under it is not its to close. */
  async close(): Promise<void> {}

  async [Symbol.asyncDispose](): Promise<void> {}
}
