/** e2fsprogs judges what inspect says, of its own images and of ours. @module */

import { assert, assertEquals } from "@std/assert";
import { Random } from "../../src/base/random.ts";
import { Inspector } from "../../src/inspect/inspector.ts";
import { sample, TOOLS, VARIANTS } from "../formats/ext/check/samples.ts";
import { debugfs, dumpe2fs, loadImage, runOk, saveImage, testWith } from "../support/mod.ts";
import { expand, ours, pathsOf, totalsOf } from "./support.ts";

const SUBJECTS = {
  ...Object.fromEntries(
    Object.entries({
      ...VARIANTS,
      "ext4, bigalloc": { features: ["bigalloc"], size: "40M", args: ["-C", "2048"] },
    }).map(([name, options]) => [`mke2fs's ${name}`, () => sample(options)]),
  ),
  "our ext4": () => ours({ type: "ext4", blockBytes: 4096, label: "ours" }, 300 * 2 ** 20),
  "our ext3": () => ours({ type: "ext3", blockBytes: 1024 }),
  "our ext2": () => ours({ type: "ext2", blockBytes: 1024 }),
};

const numbersIn = (text) => (text.match(/\d+/g) ?? []).map(Number);
/** For the two commands that grumble on standard error even of e2fsprogs' own sound images. */
const dump = (image, command) => runOk("debugfs", ["-R", command, image.path]);
const sorted = (numbers) => numbers.toSorted((a, b) => a - b);

for (const [name, make] of Object.entries(SUBJECTS)) {
  testWith(
    [...TOOLS, "dumpe2fs"],
    `inspect agrees with dumpe2fs and debugfs on ${name}`,
    async () => {
      const device = await make();
      await using image = await saveImage(device);
      const inspector = await Inspector.open(device);
      await compareSuperblock(inspector, image);
      await compareGroups(inspector, image);
      await compareFiles(inspector, image);
      await compareIndex(inspector, image);
    },
  );
}

async function compareSuperblock(inspector, image) {
  const { usage, superblock, ...volume } = await inspector.volume();
  const theirs = await dumpe2fs(image);
  const mine = {
    "Filesystem volume name": volume.label || "<none>",
    "Filesystem UUID": volume.uuid,
    "Filesystem features": volume.features.join(" "),
    "Filesystem state": volume.state,
    "Block size": volume.blockBytes,
    "Block count": usage.blocks,
    "Free blocks": usage.freeBlocks,
    "Inode count": usage.inodes,
    "Free inodes": usage.freeInodes,
    "Inode size": superblock.s_inode_size,
    "Mount count": superblock.s_mnt_count,
    "Directory Hash Seed": superblock.s_hash_seed,
  };
  for (const [field, value] of Object.entries(mine)) assertEquals(`${value}`, theirs[field], field);
  assertEquals(volume.faults, []);
}

async function compareGroups(inspector, image) {
  const { groups, superblock, usage } = await inspector.volume();
  const cluster = 2 ** (superblock.s_log_cluster_size - superblock.s_log_block_size);
  const texts = (await runOk("dumpe2fs", [image.path])).split(/^Group (?=\d)/m).slice(1);
  const free = [];
  const counted = {
    "superblock": superblock.s_log_block_size === 0 ? 1 : 0,
    "group descriptors": 0,
  };
  const theirs = texts.map((text) => {
    const after = (pattern) => numbersIn(pattern.exec(text)?.[1] ?? "");
    const run = ([start, last = start]) => ({ start, count: last - start + 1 });
    for (const range of /Free blocks: (.*)/.exec(text)[1].match(/[\d-]+/g) ?? []) {
      const { start, count } = run(numbersIn(range));
      const last = free.at(-1);
      if (last && last.start + last.count === start) last.count += count + cluster - 1;
      else free.push({ start, count: count + cluster - 1 });
    }
    for (const [, range] of text.matchAll(/(?:descriptors?|GDT blocks) at ([\d-]+)/g)) {
      counted["group descriptors"] += run(numbersIn(range)).count;
    }
    if (/superblock at/.test(text)) counted.superblock++;
    return {
      group: parseInt(text),
      ...run(after(/\(Blocks (.*?)\)/)),
      superblock: after(/superblock at (\d+)/)[0],
      blockBitmap: after(/Block bitmap at (\d+)/)[0],
      inodeBitmap: after(/Inode bitmap at (\d+)/)[0],
      inodeTable: run(after(/Inode table at (\S+)/)),
      freeBlocks: after(/(\d+) free (?:blocks|clusters)/)[0] * cluster,
      freeInodes: after(/(\d+) free inodes/)[0],
      directories: after(/(\d+) directories/)[0],
      uninitialised: ["block", "inode"].filter((unit) =>
        text.includes(`${unit.toUpperCase()}_UNINIT`)
      ),
    };
  });
  assertEquals(groups, theirs);

  const { runs, blocks, longestBlocks, sizes } = await inspector.freeSpace();
  const lengths = free.map(({ count }) => count);
  assertEquals([runs, blocks, longestBlocks], [
    free.length,
    usage.freeBlocks,
    Math.max(...lengths),
  ]);
  for (const { leastBlocks: least, runs } of sizes) {
    assertEquals(runs, lengths.filter((length) => length >= least && length < 2 * least).length);
  }
  const totals = totalsOf(await inspector.map({ cells: 100 }));
  const { "superblock": heads, "group descriptors": descriptors, "inode table": tables } = totals;
  assertEquals(
    [heads, descriptors, tables, totals.free],
    [...Object.values(counted), groups.length * groups[0].inodeTable.count, usage.freeBlocks],
  );
  const { cells } = await inspector.map({ start: 0, count: 8192, cells: 8192 });
  const isFree = (block) =>
    free.some(({ start, count }) => block >= start && block < start + count);
  assertEquals(cells.map((cell) => cell.free === 1), cells.map((_, block) => isFree(block)));
}

async function compareFiles(inspector, image) {
  const paths = await pathsOf(inspector);
  const files = await Promise.all([...paths.keys()].map((path) => inspector.file(path)));
  const commands = files.flatMap(({ inode, type }) =>
    [`stat <${inode}>`, `imap <${inode}>`, `blocks <${inode}>`].slice(0, type === "symlink" ? 2 : 3)
      .concat(type === "directory" ? [`ls -p <${inode}>`] : [])
  );
  const texts = (await debugfs(image, commands)).split(/^(?=Inode: )/m);
  assertEquals(texts.length, files.length);
  const owners = new Map();
  for (const [i, file] of files.entries()) {
    const after = (pattern) => Number(pattern.exec(texts[i])[1]);
    const { i_links_count, i_mode, i_flags, i_blocks_lo, i_generation } = file.fields;
    assertEquals(
      [file.size, i_links_count, i_mode & 0o7777, i_flags, i_blocks_lo, i_generation],
      [
        ...[after(/Size: (\d+)/), after(/Links: (\d+)/)],
        parseInt(/Mode: +(\d+)/.exec(texts[i])[1], 8),
        ...[after(/Flags: (\w+)/), after(/Blockcount: (\d+)/), after(/Generation: (\d+)/)],
      ],
      file.path,
    );
    assertEquals([file.block, file.offsetBytes], [after(/at block (\d+)/), after(/offset (\w+)/)]);
    assertEquals(
      treeText(file),
      /^(?:BLOCKS|EXTENTS):\n(\(.*)/m.exec(texts[i])?.[1] ?? "",
      file.path,
    );
    const attributes = [...texts[i].matchAll(/^ {2}(\S+) \((\d+)\)/gm)].map((m) => [m[1], +m[2]]);
    assertEquals(file.attributes.map(({ name, bytes }) => [name, bytes]), attributes);
    const names = [...texts[i].matchAll(/^\/([1-9]\d*)\/\d+\/\d+\/\d+\/(?!\.\.?\/)(.*?)\//gm)];
    assertEquals(
      (await inspector.list(file.inode)).entries.map(({ inode, name }) => [inode, name]),
      names.map(([, inode, name]) => [Number(inode), name]),
    );
    assertEquals([file.inUse, file.faults], [true, []]);
    if (file.type === "symlink") {
      assertEquals(file.target.length, file.size);
      continue;
    }
    const held = [...file.runs.flatMap(expand), ...file.metadataBlocks];
    const theirs = numbersIn(/offset \w+\n(.*)/.exec(texts[i])[1]).concat(
      after(/ACL: (\d+)/) || [],
    );
    if (file.mapping !== "none") assertEquals(sorted(held), sorted(theirs), file.path);
    for (const block of [...file.metadataBlocks, ...held.slice(0, 1)]) {
      owners.set(block, file.inode);
    }
  }
  assert(files.some(({ tree }) => tree.some((branch) => "level" in branch)));

  const { usage } = await inspector.volume();
  const random = new Random(1);
  const blocks = [
    ...owners.keys(),
    ...Array.from({ length: 10 }, () => random.below(usage.blocks)),
  ];
  for (const block of blocks) {
    const { owner, path, faults } = await inspector.block(block);
    if (owners.has(block)) assertEquals([owner, faults], [owners.get(block), []]);
    if (path !== undefined) assertEquals(paths.get(path === "/" ? "" : path), owner);
  }
}

/** A tree as debugfs's stat writes it. */
function treeText({ tree, mapping }) {
  const range = (start, count) => count === 1 ? start : `${start}-${start + count - 1}`;
  const flatten = (branches, depth) =>
    branches.flatMap(({ block, level, children, logical, start, count }) => {
      if (children === undefined) return `(${range(logical, count)}):${range(start, count)}`;
      const label = mapping === "extents" ? `ETB${depth}` : ["IND", "DIND", "TIND"][level];
      return [`(${label}):${block}`, ...flatten(children, depth + 1)];
    });
  return flatten(tree, 0).join(", ");
}

async function compareIndex(inspector, image) {
  const { runs } = await inspector.file("/many");
  const root = await inspector.block(runs[0].start);
  assertEquals([root.kind, root.path], ["directory index", "/many"]);
  const text = await dump(image, "htree /many");
  const theirs = [...text.split("\n\n")[0].matchAll(/^Entry #\d+: Hash (\w+), block (\d+)/gm)];
  assertEquals(
    root.records.map(({ hash, position }) => [hash, position]),
    theirs.map(([, hash, position]) => [Number(hash), Number(position)]),
  );
  const names = [];
  for (const { block } of root.records) {
    const leaf = await inspector.block(block);
    assertEquals([leaf.kind, leaf.faults], ["directory", []]);
    names.push(...leaf.records.filter(({ inode }) => inode > 0).map(({ name }) => name));
  }
  assertEquals(names, text.match(/\d+-x+/g));
}

for (const type of ["ext4", "ext3"]) {
  testWith(TOOLS, `inspect lists the transactions that debugfs logged on ${type}`, async () => {
    await using image = await saveImage(await sample({ type }));
    const open = type === "ext4" ? "jo -c" : "jo";
    const log = [open, "jw -b 300,301 /dev/zero", "jw -r 301", "jw -c -b 9 /dev/zero"];
    await debugfs(image, [...log, "jc"], { write: true });
    const inspector = await Inspector.open(await loadImage(image));
    assertEquals((await inspector.volume()).state, "needs recovery");
    const { transactions } = await compareJournal(inspector, await debugfs(image, "logdump -a"));
    assertEquals(transactions.map(({ state }) => state), ["committed", "committed", "unfinished"]);
  });
}

testWith("debugfs", "inspect finds our checkpointed transactions, as logdump -O does", async () => {
  const device = await ours({ type: "ext4" });
  await using saved = await saveImage(device);
  const inspector = await Inspector.open(device);
  const { transactions } = await compareJournal(inspector, await dump(saved, "logdump -Oa"));
  assert(transactions.length >= 2);
  assert(transactions.every(({ state }) => state === "checkpointed"));
  const [{ sequence, descriptorBlocks, commitBlock, images }] = transactions;
  const image = images.find(({ path }) => path === "/a/b");
  assertEquals(image.kind, "directory");
  assertEquals(
    (await inspector.block(descriptorBlocks[0])).records,
    images.map(({ block, home }) => ({ block, home })),
  );
  const { fields } = await inspector.block(image.block);
  assertEquals(fields, { image_of_block: image.home, transaction: sequence });
  assertEquals((await inspector.block(commitBlock)).fields.record, "commit");
});

async function compareJournal(inspector, text) {
  const journal = await inspector.journal();
  const blocks = journal.runs.flatMap(expand);
  const all = (pattern) => [...text.matchAll(pattern)].map((match) => match.slice(1).map(Number));
  const { transactions } = journal;
  assertEquals(
    transactions.flatMap(({ images }) =>
      images.map(({ home, block }) => [home, blocks.indexOf(block)])
    ),
    all(/FS block (\d+) logged at journal block (\d+)/g),
  );
  assertEquals(
    transactions.filter((one) => one.commitBlock).map((
      one,
    ) => [one.sequence, blocks.indexOf(one.commitBlock)]),
    all(/sequence (\d+), type 2 \(commit block\) at block (\d+)/g),
  );
  assertEquals(
    transactions.flatMap(({ revoked }) => revoked),
    all(/Revoke FS block (\d+)/g).flat(),
  );
  assertEquals(journal.faults, []);
  return journal;
}
