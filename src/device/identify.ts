/** Says what a disk holds when it holds no volume, and what to do about it. @module */

import { isZero } from "../base/bytes.ts";
import { SfsError } from "../base/errors.ts";
import { type BlockDevice, readBytes } from "./device.ts";
import type { PartitionDevice } from "./partition.ts";

/** Reaches past the farthest signature. A disk is blank if this much of its start is zero. */
const HEAD_BYTES = 68 * 1024;

/** A name, what to do, and where which bytes give it away (one character a byte). */
type Kind = [name: string, advice: string, ...signatures: [offset: number, magic: string][]];

const unpack = (command: string): string =>
  `unpack it first with "${command}"; if it holds a tar, "sfs mkfs --from" makes an image of that`;
const convert = (format: string): string =>
  `convert it first with "qemu-img convert -f ${format} -O raw IN OUT"`;
const COPY_OUT = `sfs reads ext2, ext3 and ext4: mount it with the host's tools, ` +
  `and "sfs mkfs --from DIR" makes an image of its files`;

/** File systems come before the partition tables whose last two bytes they share. */
const KINDS: readonly Kind[] = [
  ["a gzip file", unpack("gunzip"), [0, "\x1f\x8b\x08"]],
  ["an xz file", unpack("unxz"), [0, "\xfd7zXZ\0"]],
  ["a zstd file", unpack("zstd -d"), [0, "\x28\xb5\x2f\xfd"]],
  ["a bzip2 file", unpack("bunzip2"), [4, "1AY&SY"]],
  ["an lz4 file", unpack("lz4 -d"), [0, "\x04\x22\x4d\x18"]],
  ["a zip archive", `unpack it first with "unzip"`, [0, "PK\x03\x04"]],
  ["a 7z archive", `unpack it first with "7z x"`, [0, "7z\xbc\xaf\x27\x1c"]],
  ["a tar archive", `make an image of it with "sfs mkfs IMAGE --from TAR"`, [257, "ustar"]],
  ["a qcow2 image", convert("qcow2"), [0, "QFI\xfb"]],
  ["a VMDK image", convert("vmdk"), [0, "KDMV"], [0, "# Disk DescriptorFile"]],
  ["a VDI image", convert("vdi"), [64, "\x7f\x10\xda\xbe"]],
  ["a VHD image", convert("vpc"), [0, "conectix"]],
  ["a VHDX image", convert("vhdx"), [0, "vhdxfile"]],
  ["an Android sparse image", `convert it first with "simg2img IN OUT"`, [0, "\x3a\xff\x26\xed"]],
  ["a LUKS encrypted volume", `unlock it first with "cryptsetup open"`, [0, "LUKS\xba\xbe"]],
  ["an LVM physical volume", "name one of its logical volumes instead", [512, "LABELONE"]],
  ["a swap area", "it holds no files", [4086, "SWAPSPACE2"]],
  ["an NTFS volume", COPY_OUT, [3, "NTFS    "]],
  ["an exFAT volume", COPY_OUT, [3, "EXFAT   "]],
  ["a FAT volume", COPY_OUT, [54, "FAT12   "], [54, "FAT16   "], [82, "FAT32   "]],
  ["an XFS volume", COPY_OUT, [0, "XFSB"]],
  ["a Btrfs volume", COPY_OUT, [0x10040, "_BHRfS_M"]],
  ["a SquashFS volume", COPY_OUT, [0, "hsqs"]],
  ["an EROFS volume", COPY_OUT, [1024, "\xe2\xe1\xf5\xe0"]],
  ["an F2FS volume", COPY_OUT, [1024, "\x10\x20\xf5\xf2"]],
  ["an ISO 9660 volume", COPY_OUT, [0x8001, "CD001"]],
  ["a partition table", "choose a partition with --partition N", [510, "\x55\xaa"]],
];

/** The error for a device that no driver recognises: `ENOMEDIUM` if blank, else `EMEDIUMTYPE`. */
export async function notAVolume(
  device: BlockDevice,
  ifItHeldOne = `try "sfs fsck DISK --repair"`,
): Promise<SfsError> {
  const head = await readBytes(device, 0, HEAD_BYTES);
  // Without its flag, the advice for one partition would erase them all.
  const number = (device as Partial<PartitionDevice>).partition?.number;
  const subject = number === undefined ? "the disk" : `partition ${number}`;
  const mkfs = number === undefined ? "sfs mkfs DISK" : `sfs mkfs DISK --partition ${number}`;
  if (isZero(head)) {
    return new SfsError(
      "ENOMEDIUM",
      `${subject} is blank: format it with "f" in the shell, or with "${mkfs}"`,
    );
  }
  const [name, advice] = kindOf(head) ?? [];
  return new SfsError(
    "EMEDIUMTYPE",
    name === undefined
      ? `${subject} holds no volume that sfs knows: if it held one, ${ifItHeldOne}; ` +
        `"${mkfs} --force" erases it and makes a new one`
      : `${subject} holds ${name}, not a volume that sfs can open; ${advice}`,
  );
}

/** A few words for what starts at this offset, such as "a FAT volume". */
export async function identify(device: BlockDevice, offsetBytes: number): Promise<string> {
  const head = await readBytes(device, offsetBytes, HEAD_BYTES);
  return isZero(head) ? "blank" : kindOf(head)?.[0] ?? "unknown contents";
}

/** Whether the device starts with one of the kinds above. */
export async function isKnownKind(device: BlockDevice): Promise<boolean> {
  return kindOf(await readBytes(device, 0, HEAD_BYTES)) !== undefined;
}

function kindOf(head: Uint8Array): Kind | undefined {
  return KINDS.find(([, , ...signatures]) =>
    signatures.some(([offset, magic]) => holdsAt(head, offset, magic))
  );
}

/** Whether `bytes` has this magic, one character a byte, at this offset. */
export function holdsAt(bytes: Uint8Array, offset: number, magic: string): boolean {
  return String.fromCharCode(...bytes.subarray(offset, offset + magic.length)) === magic;
}
