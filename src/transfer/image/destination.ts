/**
 * Where a new volume goes. Whatever was there stays as it is until the new one is whole: an image is
 * built beside the old one and renamed over it, and any other disk is written from a scratch file.
 *
 * @module
 */

import { isZero } from "../../base/bytes.ts";
import { hostError, SfsError } from "../../base/errors.ts";
import { formatSize } from "../../base/units.ts";
import { type BlockDevice, readBytes } from "../../device/device.ts";
import { FileDevice, syncParentDirectory } from "../../device/file.ts";
import { holdsAt } from "../../device/identify.ts";
import { TABLE_SECTOR_SIZES } from "../../device/partition-table.ts";
import { discard, nameBeside, Replacement, startOfName, statIfAny } from "../host-file.ts";
import { Staging } from "./staging.ts";

const MIB = 1024 * 1024;
/** How much of an image is searched for anything but zeros. */
const SEARCHED_BYTES = 512 * MIB;
/** Where ext keeps its first backup superblock, with blocks of 1, 2 and 4 KiB. */
const BACKUP_OFFSETS = [8 * MIB, 32 * MIB, 128 * MIB];
const SAMPLE_BYTES = 68 * 1024;

/** Makes a volume on a device, which reads as zeros if `blank`. */
export type Maker = (device: BlockDevice, blank: boolean) => Promise<void>;

/** An image or a disk, held so that no one else can open it meanwhile. */
export interface Destination extends AsyncDisposable {
  /** The size of what is there now; absent if nothing is. */
  readonly sizeBytes?: number;
  /** Whether the size cannot be changed. */
  readonly fixed: boolean;
  /** Whether it holds nothing but zeros, as far as a quick search can tell. */
  isBlank(): Promise<boolean>;
  /** A free name, on a file system that should have room for a copy of the volume. */
  scratchPath(): string;
  /** Whether this host file is the old image or the new one, which no image can contain. */
  owns(info: Deno.FileInfo): boolean;
  /** Makes the volume, durably. If `make` `mayFail`, it is not let near what is there now. */
  replace(sizeBytes: number, make: Maker, mayFail: boolean): Promise<void>;
}

/** The destination for an image's path, or for a device, which is left open. */
export async function openDestination(
  disk: string | BlockDevice,
  sectorBytes?: number,
): Promise<Destination> {
  if (typeof disk !== "string") return new DiskDestination(disk, false);
  const info = statIfAny(disk);
  if (info === undefined) {
    const directory = disk.slice(0, startOfName(disk)) || ".";
    if (disk !== directory && disk !== "" && statIfAny(directory)?.isDirectory) {
      return new ImageDestination(disk, sectorBytes);
    }
    throw new SfsError("ENOENT", `cannot create "${disk}": there is no directory ${directory}`);
  }
  const old = await FileDevice.open(disk);
  return info.isFile
    ? new ImageDestination(disk, sectorBytes, old)
    : new DiskDestination(old, true);
}

class ImageDestination implements Destination {
  readonly sizeBytes: number | undefined;
  readonly fixed = false;
  readonly #own: Deno.FileInfo[] = [];

  constructor(
    private readonly path: string,
    private readonly sectorBytes?: number,
    private readonly old?: FileDevice,
  ) {
    this.sizeBytes = old?.sizeBytes || undefined;
    if (old !== undefined) this.#own.push(Deno.statSync(path));
  }

  async isBlank(): Promise<boolean> {
    if (this.old === undefined) return true;
    if (!await samplesAreZero(this.old)) return false;
    const end = this.#own[0].blocks === 0 ? 0 : Math.min(this.old.sizeBytes, SEARCHED_BYTES);
    for (let offset = 0; offset < end; offset += MIB) {
      if (!isZero(await readBytes(this.old, offset, MIB))) return false;
    }
    return true;
  }

  scratchPath(): string {
    return nameBeside(this.path);
  }

  owns({ dev, ino }: Deno.FileInfo): boolean {
    return this.#own.some((own) => ino !== null && own.ino === ino && own.dev === dev);
  }

  async replace(sizeBytes: number, make: Maker): Promise<void> {
    using replacement = new Replacement(this.path);
    {
      await using device = await FileDevice.open(replacement.path, {
        createBytes: sizeBytes,
        sectorBytes: this.sectorBytes,
      })
        .catch((error) => {
          throw hostError(
            error.cause ?? error,
            `cannot make ${this.path}, which starts as a new file of ${
              formatSize(sizeBytes)
            } in its directory`,
          );
        });
      this.#own.push(Deno.statSync(replacement.path));
      await make(device, true);
      await device.flush();
    }
    if (Deno.build.os === "windows") await this.old?.close(); // It cannot replace an open file.
    replacement.install();
    await syncParentDirectory(replacement.path);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.old?.close();
  }
}

class DiskDestination implements Destination {
  readonly sizeBytes: number;
  readonly fixed = true;
  #scratch: Deno.FileInfo | undefined;

  constructor(private readonly disk: BlockDevice, private readonly closes: boolean) {
    this.sizeBytes = disk.sizeBytes;
  }

  isBlank(): Promise<boolean> {
    return samplesAreZero(this.disk);
  }

  scratchPath(): string {
    try {
      const path = Deno.makeTempFileSync({ prefix: "sfs-" });
      discard(path);
      return path;
    } catch (error) {
      throw hostError(error, "cannot make a scratch file; set TMPDIR to a place for one");
    }
  }

  owns({ dev, ino }: Deno.FileInfo): boolean {
    return ino !== null && this.#scratch?.ino === ino && this.#scratch.dev === dev;
  }

  async replace(createBytes: number, make: Maker, mayFail: boolean): Promise<void> {
    const { disk, disk: { sectorBytes } } = this;
    if (!mayFail) {
      await make(disk, false);
      await eraseBackupTable(disk, disk); // Only now, for the options may yet be refused.
      return await disk.flush();
    }
    const path = this.scratchPath();
    try {
      await using staging = new Staging(await FileDevice.open(path, { createBytes, sectorBytes }));
      this.#scratch = Deno.statSync(path);
      await eraseBackupTable(disk, staging); // Before any file can come to lie there.
      // The disk is not blank, so the driver has to say which parts it relies on being zero.
      await make(staging, false);
      await staging.copyTo(disk);
    } finally {
      discard(path);
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (this.closes) await this.disk.close();
  }
}

/** Zeroes in `target` the copy of a GPT that ends `disk`. Tools would offer to restore from it. */
async function eraseBackupTable(disk: BlockDevice, target: BlockDevice): Promise<void> {
  for (const bytes of TABLE_SECTOR_SIZES) {
    const offset = disk.sizeBytes - bytes;
    if (offset < 0 || bytes < disk.sectorBytes) continue;
    if (holdsAt(await readBytes(disk, offset, bytes), 0, "EFI PART")) {
      await target.zero(offset, bytes);
    }
  }
}

/** Looks where a volume or a partition table would show, even one whose start has been wiped. */
async function samplesAreZero(device: BlockDevice): Promise<boolean> {
  for (const offset of [0, MIB, ...BACKUP_OFFSETS, Math.max(0, device.sizeBytes - SAMPLE_BYTES)]) {
    if (!isZero(await readBytes(device, offset, offset === 0 ? MIB : SAMPLE_BYTES))) return false;
  }
  return true;
}
