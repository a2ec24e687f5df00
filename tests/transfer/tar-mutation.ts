/** Damages tars at random, and reads them. Each must give a tree or an `SfsError`. @module */

import { assert } from "@std/assert";
import { SfsError } from "../../src/base/errors.ts";
import { Random } from "../../src/base/random.ts";
import { checksumOf, isHeader } from "../../src/transfer/tar/header.ts";
import { TarSource } from "../../src/transfer/tar/source.ts";
import { walk } from "../../src/transfer/walk.ts";
import { runOk, tempDir } from "../support/mod.ts";
import { archiveOf, encode, TIME } from "./support.ts";

const FORMATS = [
  "-H gnu -S",
  "-H pax -S",
  "-H pax --sparse-version=0.0",
  "-H pax --sparse-version=0.1",
];
const FIELDS = [0, 100, 108, 116, 124, 136, 156, 157, 257, 329, 345, 386, 398, 482, 483];
const NASTY = [
  "77777777777",
  "\xff\xff\xff\xff",
  "\x80\x7f\xff\xff",
  "-1",
  "../",
  "/",
  "\0",
  "9999999999 ",
  "\n",
  "=",
  ..."012567SLKxgDM",
];

/** Small tars by GNU tar, that use every kind of header. */
async function samples() {
  await using dir = await tempDir();
  const long = "n".repeat(120);
  const script = `mkdir -p t/d; cd t; echo a > d/${long}; ln d/${long} hard; ln -s ${long} soft
    mkfifo pipe; for i in 1 2 3 4 5 6; do printf x | dd of=holes bs=8k seek=$i 2> /dev/null; done`;
  await runOk("sh", ["-c", script], { cwd: dir.path });
  const tars = [];
  for (const format of FORMATS) {
    const extras = format.includes("pax")
      ? "--pax-option='SCHILY.xattr.user.a:=b,LIBARCHIVE.xattr.user.%41:=AP8,SCHILY.acl.access:=user::rw- user:1:rwx group::r-- mask::rwx other::---,mtime=5'"
      : "";
    await runOk("sh", [
      "-c",
      `tar -b1 --sort=name --hole-detection=raw ${format} ${extras} -cf a.tar t`,
    ], { cwd: dir.path });
    tars.push(Deno.readFileSync(dir.join("a.tar")));
  }
  return tars;
}

function mutate(sample, random) {
  const bytes = sample.slice();
  for (let count = 1 + random.below(3); count > 0; count--) {
    const block = bytes.subarray(512 * random.below(bytes.length / 512)).subarray(0, 512);
    const wasHeader = isHeader(block);
    const at = wasHeader
      ? random.pick(FIELDS) + random.below(2) * random.below(8)
      : random.below(200);
    block.set(
      random.below(2)
        ? random.bytes(1)
        : Uint8Array.from(random.pick(NASTY), (c) => c.charCodeAt(0)),
      at,
    );
    // With a wrong checksum, nothing after that check would be tried.
    if (wasHeader) block.set(encode(`${checksumOf(block).toString(8).padStart(6, "0")}\0 `), 148);
  }
  return random.below(10) === 0 ? bytes.subarray(0, random.below(bytes.length)) : bytes;
}

/** Checks that all that a sink is given makes sense. */
const checker = {
  top: { parent: undefined, name: "" },
  enter: async () => {},
  leave: async () => {},
  link: () => {},
  async add({ name, entry }, contents) {
    assert(!["", ".", ".."].includes(name) && !name.includes("/"));
    for (const number of [entry.size, entry.uid, entry.gid, entry.mode, entry.mtime.seconds]) {
      assert(Number.isSafeInteger(number));
    }
    let length = contents?.length ?? 0;
    for await (const chunk of contents?.chunks ?? []) length += chunk.length ?? chunk;
    assert(length === entry.size, `${length} bytes for a file of ${entry.size}`);
  },
};

/** Runs so many cases, and counts how they ended. */
export async function mutateTars(cases, seed) {
  const tars = await samples();
  const random = new Random(seed);
  const counts = { read: 0, refused: 0 };
  for (let i = 0; i < cases; i++) {
    try {
      const source = await TarSource.read(archiveOf(mutate(random.pick(tars), random)), TIME);
      (await walk(source, checker, { label: "tar" })).problems.throwIfAny();
      counts.read++;
    } catch (cause) {
      if (!(cause instanceof SfsError)) throw new Error(`case ${i} of seed ${seed}`, { cause });
      counts.refused++;
    }
  }
  return counts;
}
