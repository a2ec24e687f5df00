/**
 * Formatting erases `/passwd` before it can write the new one, and a crash in between must not leave
 * the volume open. So for that while, root's password is kept in a note in the disk's first 512
 * bytes, which ext leaves to boot loaders.
 *
 * @module
 */

import { roundUp, untilNul } from "../base/bytes.ts";
import { type BlockDevice, readBytes } from "../device/device.ts";
import { decodeTable, encodeTable, type Table } from "./accounts/table.ts";

const NOTE_BYTES = 512;
/** Reaches past the superblock of every format. */
const HEAD_BYTES = 4096;

/** The table that an unfinished format left. A note that was only partly written is none. */
export async function readNote(device: BlockDevice): Promise<Table | undefined> {
  const table = await decodeTable(untilNul(await readBytes(device, 0, NOTE_BYTES)));
  return typeof table === "string" ? undefined : table;
}

/** Writes the note and then erases the superblock. Gives a device that never erases the note. */
export async function beginFormat(device: BlockDevice, table: Table): Promise<BlockDevice> {
  const note = new Uint8Array(NOTE_BYTES);
  note.set(await encodeTable(table));
  await writeNote(device, note);
  const noted = new NotedDevice(device, note);
  await noted.zero(0, Math.min(roundUp(HEAD_BYTES, device.sectorBytes), device.sizeBytes));
  await noted.flush();
  return noted;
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
