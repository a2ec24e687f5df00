import { assert, assertEquals, assertMatch } from "@std/assert";
import { SfsError } from "../../../src/base/errors.ts";
import { Random } from "../../../src/base/random.ts";
import { MemoryDevice } from "../../../src/device/memory.ts";
import { fsck } from "../../../src/formats/registry.ts";
import { openVolume } from "../../../src/volume/open.ts";
import type { Volume } from "../../../src/volume/volume.ts";
import { assertFails } from "../../support/mod.ts";
import { assertClean, BLOCK, bytesAt, setWords, sfsImage, text, ufsImage } from "./support.ts";

const BIG = "0123456789".repeat(2500);

/** Inodes: 1 is /d, 2 is /d/small, 3 is /big with seven blocks. */
async function populate(device: MemoryDevice) {
  await using volume = await openVolume(device);
  await volume.mkdir("/d");
  await volume.writeFile("/d/small", "small");
  await volume.writeFile("/big", BIG);
  return device;
}

// Data from block 12: the root, /d, small, big (3 to 9), big's indirect block (10).
const sfsBase = await populate(await sfsImage());
const sfsInode = (number: number, word: number) => 3 * BLOCK + 32 * number + 4 * word;
// Data from block 4: the root, /d, small, big (7 to 13).
const ufsBase = await populate(await ufsImage());
const ufsInode = (number: number, word: number) => 3 * BLOCK + 128 * number + 4 * word;

/** The offset and new value of one word, the one fault that it is, and a file that must survive. */
type Damage = [offset: number, word: number, fault: RegExp, survivor?: string];

const SFS_DAMAGE: Damage[] = [
  [12, 1151, /inodes is 1151, but for 100 blocks the formula gives 1152/],
  [4, 100, /blocks is 100, but for 100 blocks the formula gives 99/],
  [BLOCK, 0b0111, /inode 3 \("\/big"\): it is in use, but the inode bitmap .*marks it free/],
  [BLOCK, 0b11111, /inode 4: it has no name, .* but it is not valid/],
  [sfsInode(9, 0), 1, /inode 9: .* valid, but the inode bitmap marks it free/],
  [sfsInode(3, 0), 0, /inode 3 .* its valid field is 0/],
  [sfsInode(0, 0), 0, /inode 0 \("\/"\).* its valid field is 0/],
  [2 * BLOCK, 0x7fb, /block 14 \(bit 2 .*marked free, but inode 2 \("\/d\/small"\)/],
  [2 * BLOCK, 0x3fff, /blocks 23 to 25 \(bits 11 to 13 .*no inode points there/],
  [sfsInode(2, 1), -1, /inode 2 .*its size is 4294967295/],
  [sfsInode(0, 1), 513, /whole entries of 256 bytes/],
  [sfsInode(3, 7), 88, /the indirect pointer is 88, .* from 0 to 87.*cut it to 20480/, "/d/small"],
  [sfsInode(2, 2), 3, /inode 3 .*pointer 0 leads to block 15, as does inode 2/],
  [12 * BLOCK + 252, 1152, /entry 0, "d": it names inode 1152/],
  [12 * BLOCK + 252, 7, /entry 0, "d": it names inode 7, which is free/],
  [12 * BLOCK + 248, 241, /its name length is 241/],
  [12 * BLOCK + 256 + 4, 2, /entry 1, "big": its type is 2/, "/#3"],
  [12 * BLOCK + 256 + 8, 0x64, /entry 1, "d": an earlier entry has that name/, "/#3"],
  [13 * BLOCK + 252, 3, /"\/d"\): entry 0, "small": it is a second name of inode 3/],
];

const UFS_DAMAGE: Damage[] = [
  [32, 99, /num_inodes is 99, but the inode region holds 32/],
  [36, 31, /num_data is 31, but data_region_len is 32/],
  [28, 33, /num_data is 32, but data_region_len is 33/],
  [BLOCK, 0x0f, /inode 0 .*the top bit of each little-endian 32-bit word first/],
  [2 * BLOCK, 0xffe00000, /block 14 \(bit 10 .*no inode points there/],
  [ufsInode(3, 0), 5, /inode 3 .*its type is 5/],
  [ufsInode(0, 0), 1, /it is the root, but its type is file/],
  [ufsInode(3, 1), 200_000, /its size is 200000, .* make the size 28672/, "/d/small"],
  [ufsInode(2, 1), 0, /pointer 0 is in use, but its size is only 0/],
  [ufsInode(2, 3), 0, /pointer 1 is 0, but .* from 4 to 35, or 0xFFFFFFFF if unused/],
  [ufsInode(2, 2), 7, /inode 3 .*pointer 0 leads to block 7, as does inode 2/],
  [ufsInode(0, 1), 160, /entry 4 is free: a directory's size ends at its last live entry/],
  [ufsInode(0, 1), 96, /inode 3: it is in use, but no directory names it.*"\/#3"/, "/#3"],
  [ufsInode(1, 2), -1, /"\/d"\): its size is 96, but only 0 of the 1 pointers/],
  [5 * BLOCK + 60, 1, /its "\.\." names inode 1 and not its parent, inode 0/],
  [5 * BLOCK + 28, -1, /a directory with no "\." entry/],
  [5 * BLOCK + 92, 1, /entry 2, "small": it is a second name of inode 1/],
  [4 * BLOCK + 64, 0x622f61, /entry 2, "a\/b": its name has a slash/, "/#1/small"],
];

for (
  const [type, base, damages] of [["sfs", sfsBase, SFS_DAMAGE], [
    "ufs",
    ufsBase,
    UFS_DAMAGE,
  ]] as const
) {
  Deno.test(`each fault of ${type} is explained first, left alone, and repaired on request`, async () => {
    await assertClean(base);
    for (const [offset, word, fault, survivor = "/big"] of damages) {
      const device = base.clone();
      setWords(device, offset, word);
      const found = (await fsck(device.clone({ readOnly: true }))).problems;
      // A pointer that was bent has also left its own block behind.
      const first = found.find(({ message }) => !/no inode points/.test(message)) ?? found[0];
      assertMatch(first?.message ?? "nothing", fault);
      assert(found.every(({ repaired }) => !repaired));
      const { problems } = await fsck(device, { repair: true });
      assertEquals(problems, found.map(({ message }) => ({ message, repaired: true })));
      await assertClean(device);
      await using volume = await openVolume(device);
      assertEquals(await volume.readTextFile(survivor), /small/.test(survivor) ? "small" : BIG);
    }
  });

  Deno.test(`a truncated ${type} image is named as such`, async () => {
    const device = new MemoryDevice(bytesAt(base, 0, 20 * BLOCK));
    await assertFails(openVolume(device), "EUCLEAN", "truncated");
    const { problems } = await fsck(device, { repair: true });
    assert(problems.some(({ message, repaired }) => /truncated/.test(message) && !repaired));
  });

  Deno.test(`random damage to ${type} gives clear errors, and one repair ends it`, async () => {
    const random = new Random(7);
    const [table, root, entries] = type === "sfs" ? [128, 12, 512] : [512, 4, 128];
    const places = [[1, 4], [2, 4], [3, table], [3, table], [root, entries], [root + 1, entries]];
    if (type === "sfs") places.push([22, 8]);
    for (let round = 0; round < 250; round++) {
      const device = base.clone();
      for (let left = 1 + random.below(5); left > 0; left--) {
        const [block, length] = random.pick(places);
        const word = random.pick([
          0,
          1,
          -1,
          random.below(16),
          random.below(1 << 17),
          random.uint32(),
        ]);
        // Most words of an entry are the zeros after its name.
        const offset = random.pick([random.below(length / 4) * 4, length - 4, length / 2 - 2 & ~3]);
        setWords(device, block * BLOCK + offset, word);
      }
      await useEverything(device.clone()).catch((error) =>
        assert(error instanceof SfsError, error)
      );
      const { problems } = await fsck(device, { repair: true });
      assertEquals(problems.filter(({ repaired }) => !repaired), []);
      await assertClean(device);
      await useEverything(device);
      await assertClean(device);
    }
  });
}

async function useEverything(device: MemoryDevice) {
  await using volume = await openVolume(device);
  await emptyOut(volume, "/");
  await volume.writeFile("new", "new");
}

async function emptyOut(volume: Volume, directory: string) {
  assert(directory.length < 2000, "the tree goes round in a circle");
  for await (const { name, type } of volume.readDir(directory)) {
    const path = `${directory}/${name}`;
    await (type === "directory" ? emptyOut(volume, path) : volume.readFile(path));
    await volume.remove(path);
  }
}

Deno.test("a directory that holds its own ancestor is an error, not a circle", async () => {
  const [sfs, ufs] = [sfsBase.clone(), ufsBase.clone()];
  setWords(sfs, 13 * BLOCK + 4, 1);
  setWords(sfs, 13 * BLOCK + 252, 1);
  setWords(ufs, 5 * BLOCK + 92, 1);
  for (const device of [sfs, ufs]) {
    await using volume = await openVolume(device);
    await assertFails(volume.stat("/d/small"), "EUCLEAN", "whose parent is inode 0");
    await assertFails(volume.writeFile("/x", text("x")), "EROFS");
  }
});

Deno.test("an sfs volume laid out by another formula is explained, but not moved", async () => {
  const device = await sfsImage();
  setWords(device, 0, 12345, 99, 10, 1280, 1, 3, 2, 13, 87);
  const before = bytesAt(device);
  const { problems } = await fsck(device, { repair: true });
  assertEquals(problems.map(({ repaired }) => repaired), [false, false, false, false]);
  assertMatch(problems[0].message, /inode_blocks is 10, but for 100 blocks the formula gives 9/);
  assertEquals(Buffer.compare(bytesAt(device), before), 0);
});

Deno.test("with no room for a copy, a file that shares a block is cut short", async () => {
  const device = ufsBase.clone();
  {
    await using volume = await openVolume(device);
    await volume.writeFile("/fill", "x".repeat(22 * BLOCK));
  }
  setWords(device, ufsInode(4, 1), 23 * BLOCK);
  setWords(device, ufsInode(4, 24), 7);
  const { problems } = await fsck(device, { repair: true });
  assertMatch(problems[0].message, /cut it to 90112 bytes, as there is no room/);
  await assertClean(device);
});
