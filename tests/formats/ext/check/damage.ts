/**
 * Seeded damage, aimed at the structures that a volume has in use: either one field, with its
 * checksum made right again so that only its meaning is wrong, or raw bytes.
 *
 * @module
 */

import { crc32c } from "../../../../src/base/crc32c.ts";
import { fieldsOf, layout, type Struct, u32, viewOf } from "../../../../src/base/layout.ts";
import type { Random } from "../../../../src/base/random.ts";
import type { MemoryDevice } from "../../../../src/device/memory.ts";
import { Descriptor } from "../../../../src/formats/ext/descriptor.ts";
import { sealLeaf } from "../../../../src/formats/ext/directory/blocks.ts";
import { indexChecksum } from "../../../../src/formats/ext/directory/index-node.ts";
import { extentTailOffset } from "../../../../src/formats/ext/extent-node.ts";
import { sealInode } from "../../../../src/formats/ext/inode-table.ts";
import { JournalSuperblock } from "../../../../src/formats/ext/journal/structures.ts";
import * as ext from "../../../../src/formats/ext/structures.ts";
import { superblockChecksum } from "../../../../src/formats/ext/superblock.ts";
import { readIndex } from "../../../../src/formats/ext/survey/directory-index.ts";
import { parseEntries } from "../../../../src/formats/ext/survey/entries.ts";
import type { SurveyedInode } from "../../../../src/formats/ext/survey/inode.ts";
import { readMap } from "../../../../src/formats/ext/survey/map.ts";
import { findSuperblock } from "../../../../src/formats/ext/survey/superblock.ts";
import { Survey } from "../../../../src/formats/ext/survey/survey.ts";
import { xattrBlockChecksum } from "../../../../src/formats/ext/xattr.ts";

const Word = layout("little-endian", { word: u32(0) });

/** A structure on the disk. */
export interface Target {
  readonly kind: string;
  readonly inode?: number;
  readonly block: number;
  /** Its bytes within the block. */
  readonly at: number;
  readonly length: number;
  /** The parts of it that have fields. */
  records(view: DataView): Struct[];
  seal?(view: DataView, device: MemoryDevice): void;
}

/** Where the structures of a sound volume are. */
export interface Anatomy {
  readonly blockBytes: number;
  readonly targets: Target[];
  /** Numbers that mean something on this volume: blocks and inodes in use. */
  readonly numbers: number[];
}

const words = (view: DataView, at: number, count: number) =>
  Array.from({ length: count }, (_, i) => new Word(view, at + 4 * i));

function extentRecords(view: DataView, at: number) {
  const header = new ext.ExtentHeader(view, at);
  const Entry = header.eh_depth > 0 ? ext.ExtentIndex : ext.Extent;
  const length = Math.min(header.eh_entries, at > 0 ? 4 : 12);
  return [header, ...Array.from({ length }, (_, i) => new Entry(view, at + 12 * (i + 1)))];
}

/** Changes one block of a device. */
function editBlock(
  device: MemoryDevice,
  blockBytes: number,
  block: number,
  edit: (view: DataView, bytes: Uint8Array) => void,
) {
  const bytes = new Uint8Array(blockBytes);
  device.readNow(block * blockBytes, bytes);
  edit(viewOf(bytes), bytes);
  device.writeNow(block * blockBytes, bytes);
}

export async function anatomyOf(device: MemoryDevice): Promise<Anatomy> {
  const { geometry } = await findSuperblock(device);
  const survey = await Survey.open(device, geometry);
  const { blockBytes } = geometry;
  const at = ext.SUPERBLOCK_OFFSET % blockBytes;
  const anatomy: Anatomy = {
    blockBytes,
    numbers: [],
    targets: [{
      kind: "superblock",
      block: geometry.superblockBlock,
      at,
      length: ext.SUPERBLOCK_BYTES,
      records: (view) => [new ext.Superblock(view, at)],
      seal(view) {
        const superblock = new ext.Superblock(view, at);
        superblock.s_checksum = superblockChecksum(superblock);
      },
    }],
  };
  for (const descriptor of survey.descriptors) {
    const { group } = descriptor;
    const block = geometry.descriptorBlock(Math.floor(group / geometry.descriptorsPerBlock));
    anatomy.targets.push({
      kind: "descriptor",
      block,
      at: descriptor.at,
      length: geometry.descriptorBytes,
      records: (view) => [new ext.GroupDescriptor(view, descriptor.at)],
      seal: (view) => new Descriptor(geometry, group, view).seal(),
    });
    anatomy.numbers.push(descriptor.blockBitmap, descriptor.inodeTable);
    for (const unit of ["block", "inode"] as const) {
      if (descriptor.isUninitialised(unit)) continue;
      const bits = unit === "block"
        ? geometry.blocksOf(group).count / geometry.blocksPerCluster
        : geometry.inodesPerGroup;
      anatomy.targets.push({
        kind: `${unit} bitmap`,
        block: descriptor[`${unit}Bitmap`],
        at: 0,
        length: Math.ceil(bits / 8),
        records: (view) => words(view, 0, Math.ceil(bits / 32)),
        seal: (bitmap, device) =>
          editBlock(device, blockBytes, block, (view) => {
            const home = new Descriptor(geometry, group, view);
            home.vouchFor(unit, bitmap);
            home.seal();
          }),
      });
    }
    for await (const batch of survey.inodes(descriptor)) {
      for (const inode of batch) await addInode(anatomy, survey, inode);
    }
  }
  return anatomy;
}

async function addInode({ targets, numbers }: Anatomy, survey: Survey, inode: SurveyedInode) {
  const { geometry, geometry: { blockBytes, checksums } } = survey;
  const { number, seed } = inode;
  const add = (
    kind: string,
    block: number,
    records: Target["records"],
    seal?: Target["seal"],
    at = 0,
    length = blockBytes,
  ) =>
    targets.push({
      kind,
      inode: number,
      block,
      at,
      length,
      records,
      seal: checksums ? seal : undefined,
    });
  const at = inode.at % blockBytes;
  const addSlot = (kind: string, records: Target["records"]) =>
    add(
      kind,
      inode.block,
      records,
      (view) => sealInode(geometry, number, new ext.RawInode(view, at)),
      at,
      geometry.inodeBytes,
    );
  const isReserved = number < geometry.firstInode && number !== ext.ROOT_INODE;
  addSlot(
    `inode (${isReserved ? "reserved" : inode.type})`,
    (view) => [new ext.RawInode(view, at)],
  );
  numbers.push(number);
  const hasTree = inode.has(ext.INODE_FLAG.extents);
  const root = at + ext.I_BLOCK_OFFSET;
  if (inode.size > 0) {
    addSlot("i_block", (view) => hasTree ? extentRecords(view, root) : words(view, root, 15));
  }
  if (inode.ownAttributes.length > 0) {
    addSlot(
      "attributes in an inode",
      (view) => [new ext.XattrEntry(view, at + inode.fieldBytes + 4)],
    );
  }
  const { attributeBlock } = inode;
  if (attributeBlock !== 0) {
    add(
      "attribute block",
      attributeBlock,
      (view) => [new ext.XattrHeader(view), new ext.XattrEntry(view, 32)],
      (view) => {
        new ext.XattrHeader(view).h_checksum = xattrBlockChecksum(geometry, attributeBlock, view);
      },
    );
  }
  if (!inode.hasBlockMap) return;

  const { runs, nodes } = await readMap(survey, inode);
  numbers.push(
    ...runs.slice(0, 2).map(({ start }) => start),
    ...nodes.slice(0, 2).map(({ block }) => block),
  );
  for (const { block } of nodes.slice(0, 4)) {
    if (!hasTree) add("indirect block", block, (view) => words(view, 0, 16));
    else {
      add("extent block", block, (view) => extentRecords(view, 0), (view) => {
        const tail = extentTailOffset(view);
        if (tail + 4 <= blockBytes) view.setUint32(tail, crc32c(seed, view, 0, tail), true);
      });
    }
  }
  if (number === ext.JOURNAL_INODE) {
    add(
      "journal superblock",
      runs[0].start,
      (view) => [new JournalSuperblock(view)],
      undefined,
      0,
      256,
    );
  }
  if (number === geometry.superblock.s_orphan_file_inum) {
    add("orphan file", runs[0].start, (view) => words(view, blockBytes - 16, 4));
  }
  if (inode.type === "symlink") add("link target", runs[0].start, (view) => words(view, 0, 60));
  if (inode.type !== "directory") return;
  const index = inode.has(ext.INODE_FLAG.indexed)
    ? await readIndex(survey, inode, runs)
    : undefined;
  for (const { logical, start, count } of runs) {
    for (let i = 0; i < count; i++) {
      const { entries } = parseEntries(geometry, await survey.read(start + i, "directory"));
      const records = (view: DataView) =>
        entries.filter(({ inode }) => inode > 0).flatMap(({ at }) => {
          const entry = new ext.DirectoryEntry(view, at);
          return [entry, entry, entry, new Word(view, at + 8)];
        });
      if (index?.nodes.has(logical + i)) {
        add(
          "directory index",
          start + i,
          (
            view,
          ) => [
            new ext.IndexRoot(view),
            new ext.IndexCounts(view, 32),
            ...words(view, 36, 3),
            records(view)[4],
          ],
          (view) => {
            const { limit, count } = new ext.IndexCounts(view, 32);
            if (40 + 8 * Math.max(limit, count) > blockBytes) return;
            const { offset, checksum } = indexChecksum(seed, view, 32);
            view.setUint32(offset, checksum, true);
          },
        );
      } else if (entries[0].inode > 0) {
        add("directory block", start + i, records, (view) => sealLeaf(seed, view));
      }
    }
  }
}

/** Damages one structure, and says how. Each kind of structure is as likely as any other. */
export function damage(device: MemoryDevice, anatomy: Anatomy, random: Random): string {
  const target = random.pick(
    random.pick([...Map.groupBy(anatomy.targets, ({ kind }) => kind).values()]),
  );
  let how = "";
  editBlock(device, anatomy.blockBytes, target.block, (view, bytes) => {
    const before = bytes.toHex();
    while (bytes.toHex() === before) {
      const isField = random.below(3) > 0;
      how = isField
        ? damageField(view, target, anatomy, random)
        : damageBytes(device, bytes, target, anatomy, random);
      if (isField && bytes.toHex() !== before) target.seal?.(view, device);
    }
  });
  return `${target.kind}${
    target.inode ? ` of inode ${target.inode}` : ""
  } in block ${target.block}: ${how}`;
}

function damageField(view: DataView, target: Target, { numbers }: Anatomy, random: Random): string {
  const record = random.pick(target.records(view));
  // A short descriptor or inode ends before the last of the declared fields.
  const names = Object.keys(
    fieldsOf(new (record.constructor as typeof Struct)(new DataView(new ArrayBuffer(1024)))),
  )
    .filter((name) => !(target.length === 32 && name.endsWith("_hi")))
    .filter((name) => !(target.length === 128 && /i_extra_isize|i_checksum_hi/.test(name)));
  const name = random.pick(names);
  const old = Reflect.get(record, name);
  if (old instanceof Uint8Array) {
    const at = random.below(old.length);
    old[at] ^= 1 << random.below(8);
    return `a bit of ${name}[${at}] flipped`;
  }
  const flipped = old ^ 1 << random.below(random.pick([8, 16, 32]));
  Reflect.set(
    record,
    name,
    random.pick([
      0,
      -1,
      old + 1,
      old - 1,
      flipped,
      flipped,
      flipped,
      random.uint32(),
      random.pick(numbers),
      random.pick(numbers),
    ]),
  );
  return `${name} at ${record.at} changed from ${old} to ${Reflect.get(record, name)}`;
}

function damageBytes(
  device: MemoryDevice,
  bytes: Uint8Array,
  target: Target,
  { targets, blockBytes }: Anatomy,
  random: Random,
): string {
  // What matters in a block is mostly near its start.
  const at = target.at + random.below(Math.min(target.length, random.pick([64, 256, Infinity])));
  const sector = at - at % 512;
  switch (random.below(6)) {
    case 0:
      bytes.fill(0, sector, sector + 512);
      return `the sector at ${sector} zeroed`;
    case 1:
      bytes.set(random.bytes(512), sector);
      return `the sector at ${sector} made noise`;
    case 2: {
      const { block } = random.pick(targets);
      device.readNow(block * blockBytes, bytes);
      return `replaced by block ${block}`;
    }
    case 3:
      bytes.set(random.bytes(Math.min(1 + random.below(32), bytes.length - at)), at);
      return `noise from byte ${at}`;
    default:
      bytes[at] ^= 1 << random.below(8);
      return `a bit of byte ${at} flipped`;
  }
}
