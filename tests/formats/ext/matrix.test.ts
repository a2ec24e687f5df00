/** For each kind of volume: we read what Linux reads, we change it, and Linux reads our changes. */

import { assert, assertEquals, assertMatch } from "@std/assert";
import { Buffer } from "node:buffer";
import { Random } from "../../../src/base/random.ts";
import type { Volume } from "../../../src/volume/volume.ts";
import {
  assertE2fsckClean,
  assertFails,
  assertSameTree,
  debugfs,
  loopMount,
  makeTree,
  mke2fs,
  type Mke2fsOptions,
  outsideImage,
  runOk,
  snapshotTree,
  tempDir,
  tempImage,
  testWith,
} from "../../support/mod.ts";
import { edit, KIB, names, text, volumeTree } from "./support.ts";

const NEEDS = ["mke2fs", "e2fsck", "debugfs", "loop", "setfattr", "setfacl"];

const WRITABLE: Record<string, Mke2fsOptions> = {
  "ext2, 1 KiB blocks": { type: "ext2", blockBytes: 1024 },
  "ext2, 4 KiB blocks": { type: "ext2", blockBytes: 4096 },
  "ext2, revision 0": { type: "ext2", args: ["-r", "0"] },
  "ext3, 128-byte inodes, 2 KiB blocks": { type: "ext3", inodeBytes: 128, blockBytes: 2048 },
  "ext4": { blockBytes: 4096 },
  "ext4, checksum seed and orphan file": { features: ["metadata_csum_seed", "orphan_file"] },
  "ext4, 32 bits, no flex_bg, 128-byte inodes": {
    features: ["^64bit", "^flex_bg"],
    inodeBytes: 128,
  },
  "ext4, meta_bg": { features: ["meta_bg", "^resize_inode"], args: ["-g", "512"] },
  "ext4, uninit_bg": { features: ["^metadata_csum", "uninit_bg"], args: ["-g", "1024"] },
  "ext4, inline_data": { features: ["inline_data"] },
  "ext4, inline_data, 1 KiB inodes, no extents": {
    features: ["inline_data", "^extent", "^64bit"],
    inodeBytes: 1024,
    blockBytes: 4096,
  },
  "ext4, large_dir, sparse_super2, fast_commit": {
    features: ["large_dir", "sparse_super2", "fast_commit"],
  },
  "ext4, no journal, index or types": { features: ["^has_journal", "^dir_index", "^filetype"] },
  "ext4, encrypt": { features: ["encrypt"] },
};

/** Adds what mke2fs cannot: an index, attributes, device nodes, odd times, unwritten extents. */
const LINUX_SCRIPT = `
  mkdir many tiny tiny/sub; echo x > tiny/x; echo tiny > small; head -c 100 large > medium
  (cd many && seq -f 'a-fairly-long-file-name-%g-ü' 300 | xargs touch)
  mknod null c 1 3; mknod disk b 259 70000; mkfifo pipe; ln -s "$(printf %070d 1)" link70
  touch -d '2001-02-03 04:05:06.789' small
  fallocate -l 100000 reserved 2>/dev/null || truncate -s 100000 reserved
  for i in $(seq 0 2 40); do dd if=large of=comb bs=4096 count=1 seek=$i conv=notrunc status=none; done
  setfattr -n user.small -v one large; setfattr -n user.big -v "$(printf %0500d 7)" large
  setfacl -m u:70000:r,g:12:rw large
`;

async function populated(options: Mke2fsOptions) {
  await using source = await tempDir();
  makeTree(source.path, { files: 15 });
  const image = await mke2fs({ size: "24M", ...options, from: source.path });
  await using mount = await loopMount(image, { write: true });
  await runOk("sh", ["-ec", LINUX_SCRIPT], { cwd: mount.path });
  return image;
}

async function assertWeReadAsLinux(image: { path: string }) {
  const ours = await edit(image, (volume) => volumeTree(volume), { readOnly: true });
  await using mount = await loopMount(image);
  assertSameTree(ours, mount.path);
}

/** Changes of every kind, on top of `makeTree` or on an empty volume. Gives what was written. */
async function change(volume: Volume) {
  const random = new Random(7);
  const written = new Map<string, Uint8Array>();
  await volume.mkdir("/ours/deep/er", { recursive: true });
  for (const size of [0, 1, 59, 1024, 5000, 70_000, 700_000]) {
    written.set(`ours/${size}`, random.bytes(size));
  }
  for (let i = 0; i < 200; i++) {
    written.set(`ours/deep/имя-${"x".repeat(i % 50)}-${i}`, text(`${i}`));
  }
  for (const [path, bytes] of written) await volume.writeFile(path, bytes);
  await volume.link("/ours/5000", "/ours/deep/er/again");
  await volume.symlink("y".repeat(200), "/ours/long");
  await volume.make("/ours/tty", { type: "characterDevice", device: { major: 300, minor: 4000 } });
  await volume.setAttributes("/ours/1", { uid: 100_000, gid: 200_000, mode: 0o4711 });
  await volume.setXattr("/ours/1", "user.note", text("kept"));
  await volume.setXattr("/ours/1", "user.long", text("z".repeat(600)));
  await volume.rename("/ours/deep/er", "/er");
  return written;
}

/** Changes to what Linux wrote. */
async function changeTheirs(volume: Volume, written: Map<string, Uint8Array>) {
  const large = await volume.readFile("/large");
  await volume.splice("/large", 100_000, 10, text("inserted"));
  written.set(
    "large",
    Uint8Array.from([
      ...large.subarray(0, 100_000),
      ...text("inserted"),
      ...large.subarray(100_010),
    ]),
  );
  await volume.appendFile("/small", text("er"));
  written.set("small", text("tiny\ner"));
  await volume.truncate("/medium", 70);
  written.set("medium", large.subarray(0, 70));
  {
    await using file = await volume.open("/reserved", { write: true });
    await file.write(50_000, text("middle"));
    written.set("reserved", new Uint8Array(100_000));
    written.get("reserved")!.set(text("middle"), 50_000);
  }
  await volume.truncate("/comb", 50_000);
  for (const name of (await names(volume, "/many")).slice(20)) await volume.unlink(`/many/${name}`);
  await volume.rename("/tiny/sub", "/many/sub");
  await volume.unlink("/tiny/x");
  for (let i = 0; i < 12; i++) await volume.writeFile(`/tiny/outgrown-${i}`, "");
  for (const path of ["/link70", "/null", "/dangling", "/a"]) {
    await volume.remove(path, { recursive: true });
  }
  await volume.removeXattr("/large", "user.small");
}

for (const [name, options] of Object.entries(WRITABLE)) {
  testWith(NEEDS, `Linux and we agree on ${name}`, async () => {
    await using image = await populated(options);
    await assertWeReadAsLinux(image);
    const written = await edit(image, async (volume) => {
      assertEquals(await volume.getXattr("/large", "user.big"), text("7".padStart(500, "0")));
      await volume.setXattr(
        "/pipe",
        "system.posix_acl_access",
        await volume.getXattr("/large", "system.posix_acl_access"),
      );
      const written = await change(volume);
      await changeTheirs(volume, written);
      return written;
    });
    await assertE2fsckClean(image);
    await assertWeReadAsLinux(image);
    await using mount = await loopMount(image);
    for (const [path, bytes] of written) {
      assert(Buffer.from(await Deno.readFile(mount.join(path))).equals(bytes), path);
    }
    assertMatch(
      await runOk("getfattr", ["-d", mount.join("ours/1")]),
      /long="z{600}"\nuser.note="kept"/,
    );
    assertMatch(
      await runOk("getfacl", ["-n", mount.join("pipe")]),
      /user:70000:r--\n.*\ngroup:12:rw-/,
    );
  });
}

// Linux mounts no block larger than a page, so debugfs is the reader here.
for (const blockBytes of [8 * KIB, 16 * KIB, 32 * KIB, 64 * KIB]) {
  testWith(NEEDS, `debugfs and we agree on ${blockBytes / KIB} KiB blocks`, async () => {
    await using source = await tempDir();
    makeTree(source.path, { files: 15 });
    const features = blockBytes === 64 * KIB ? ["^metadata_csum"] : [];
    await using image = await mke2fs({ size: "160M", blockBytes, features, from: source.path });
    const written = await edit(image, async (volume) => {
      assertSameTree(await volumeTree(volume), source.path, { wholeSeconds: true });
      for (let i = 0; i < 600; i++) {
        await volume.link("/large", `/empty/${`${i}`.padEnd(250, "n")}`);
      }
      for (const name of await names(volume, "/empty")) await volume.unlink(`/empty/${name}`);
      return await change(volume);
    });
    await assertE2fsckClean(image);
    await debugfs(image, `rdump /ours ${image.dir.path}`);
    for (const [path, bytes] of written) {
      assert(Buffer.from(await Deno.readFile(image.dir.join(path))).equals(bytes), path);
    }
  });
}

for (const feature of ["bigalloc", "quota", "ea_inode", "casefold", "verity"]) {
  testWith(NEEDS, `a volume with ${feature} opens read-only, saying why`, async () => {
    await using source = await tempDir();
    makeTree(source.path, { files: 15 });
    await using image = await mke2fs({ size: "32M", features: [feature], from: source.path });
    const before = await Deno.readFile(image.path);
    await edit(image, async (volume) => {
      assertSameTree(await volumeTree(volume), source.path, { wholeSeconds: true });
      await assertFails(volume.writeFile("/new", ""), "EROFS", feature);
    });
    assert(Buffer.from(await Deno.readFile(image.path)).equals(before));
  });
}

testWith(NEEDS, "an attribute that has an inode of its own is read", async () => {
  await using image = await mke2fs({ features: ["ea_inode"] });
  const value = "0123456789".repeat(900);
  {
    await using mount = await loopMount(image, { write: true });
    await runOk("setfattr", ["-n", "user.huge", "-v", `"${value}"`, mount.path]);
  }
  assertEquals(await edit(image, (volume) => volume.getXattr("/", "user.huge")), text(value));
});

testWith(NEEDS, "a casefolded directory finds names in any case", async () => {
  await using image = await mke2fs({ features: ["casefold"] });
  await debugfs(image, ["mkdir d", "sif d flags 0x40080000", "mkdir d/Straße"], { write: true });
  assertEquals((await edit(image, (volume) => volume.stat("/d/STRASSE"))).type, "directory");
});

testWith(NEEDS, "any other feature is refused by name", async () => {
  await using image = await mke2fs({ features: ["mmp"] });
  await assertFails(edit(image, (volume) => volume.info()), "ENOTSUP", "mmp");
  await using unknown = await mke2fs();
  await debugfs(unknown, "feature FEATURE_I25", { write: true });
  await assertFails(edit(unknown, (volume) => volume.info()), "ENOTSUP", "incompat 0x2000000");
});

for (
  const name of ["test_disk_ext2", "test_disk_ext3", "test_disk1", "test_disk_4k_block_journal"]
) {
  testWith([...NEEDS, "images", "zstd"], `Linux and we agree on ${name}`, async () => {
    await using image = await outsideImage(name);
    // Without the key, Linux shows an encrypted directory's names as ciphertext. We refuse it.
    const secret = name === "test_disk1" ? ["encrypted_dir"] : [];
    const linuxTree = async () => {
      await using copy = await tempImage((path) => Deno.copyFile(image.path, path));
      await using mount = await loopMount(copy, { write: true });
      for (const path of secret) await Deno.remove(mount.join(path), { recursive: true });
      return snapshotTree(mount.path);
    };
    const read = () => edit(image, (volume) => volumeTree(volume, secret), { readOnly: true });
    assertSameTree(await read(), await linuxTree());

    await edit(image, async (volume) => {
      for (const path of secret) await assertFails(names(volume, path), "ENOKEY", "encrypted");
      await change(volume);
    });
    await assertE2fsckClean(image);
    assertSameTree(await read(), await linuxTree());
  });
}
