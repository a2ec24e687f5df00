import { assert, assertEquals, assertMatch } from "@std/assert";
import { hasCode } from "../../../src/base/errors.ts";
import { Random } from "../../../src/base/random.ts";
import type { MemoryDevice } from "../../../src/device/memory.ts";
import { sfsImageBytesFor } from "../../../src/formats/sfs/driver.ts";
import { ufsCountsFor } from "../../../src/formats/ufs/driver.ts";
import { openVolume } from "../../../src/volume/open.ts";
import { assertFails } from "../../support/mod.ts";
import { assertClean, BLOCK, sfsImage, text, ufsImage } from "./support.ts";

const LAYOUTS = [
  { type: "sfs", make: () => sfsImage(60), maxName: 240, maxFile: 4_214_784 },
  { type: "ufs", make: () => ufsImage(32, 50), maxName: 27, maxFile: 122_880 },
];

/** The same device, but one that has to wait, so that transactions are undone and run again. */
function waiting(device: MemoryDevice) {
  return Object.assign(device.clone(), {
    readNow: undefined,
    read: device.read.bind(device),
    write: device.write.bind(device),
  });
}

for (const { type, make, maxName, maxFile } of LAYOUTS) {
  Deno.test(`what ${type} cannot hold is a clear error, and leaves nothing behind`, async () => {
    const device = await make();
    {
      await using volume = await openVolume(device);
      const name = "n".repeat(maxName);
      await volume.writeFile(name, "kept");
      await assertFails(volume.writeFile(`${name}n`, ""), "ENAMETOOLONG", `${maxName}`);
      await assertFails(volume.rename(name, `${name}n`), "ENAMETOOLONG", `${maxName}`);
      await assertFails(volume.symlink("a", "b"), "ENOTSUP", type);
      await assertFails(volume.link(name, "b"), "ENOTSUP", type);
      await assertFails(volume.make("b", { type: "fifo" }), "ENOTSUP", type);
      await assertFails(volume.setAttributes(name, { uid: 7 }), "ENOTSUP", type);
      await assertFails(volume.truncate(name, maxFile + 1), "EFBIG", `${maxFile}`);
      await assertFails(volume.writeFile(name, new Uint8Array(maxFile + 1)), "EFBIG", `${maxFile}`);
      assertEquals(await volume.readTextFile(name), "kept");
    }
    const { inodes, freeInodes } = await assertClean(device);
    assertEquals(inodes - freeInodes, 2);
  });

  Deno.test(`a removed ${type} file lives until it is closed; after a crash it is found`, async () => {
    const device = await make();
    const empty = await assertClean(device);
    let crashed;
    {
      await using volume = await openVolume(device);
      await volume.writeFile("f", "still here");
      await using file = await volume.open("f");
      await volume.unlink("f");
      assertEquals([(await file.stat()).links, await file.read(0, new Uint8Array(99))], [0, 10]);
      await volume.sync();
      crashed = device.clone();
    }
    assertEquals(await assertClean(device), empty);
    const notes: string[] = [];
    for (let mounts = 0; mounts < 2; mounts++) {
      await using volume = await openVolume(crashed, { notify: (note) => notes.push(note) });
      assertEquals(await volume.readTextFile("#1"), "still here");
    }
    assertEquals(notes.length, 1);
    assertMatch(notes[0], /not closed cleanly.*repaired: 1/);
    await assertClean(crashed);
  });

  Deno.test(`a moved ${type} directory has its new parent, also after a remount`, async () => {
    const device = await make();
    for (const round of [1, 2]) {
      await using volume = await openVolume(device);
      if (round === 1) {
        await volume.mkdir("/a/b/c", { recursive: true });
        await volume.mkdir("/x/b", { recursive: true });
        await volume.rename("/a/b", "/x/b");
      }
      assertEquals((await volume.stat("/x/b/c/../..")).inode, (await volume.stat("/x")).inode);
      await assertFails(volume.rename("/x", "/x/b/c/x"), "EINVAL", "into itself");
    }
    await assertClean(device);
  });

  for (const waits of [false, true]) {
    const disk = waits ? "a disk that waits" : "a local disk";
    Deno.test(`random edits of ${type} on ${disk}, often full, match a model`, async () => {
      const random = new Random(waits ? 1 : 2);
      const device = await make();
      const files = new Map<string, Uint8Array>();
      const paths = ["a", "b", "c", "d/a", "d/b", "d/c", "d/e"];
      let refusals = 0;
      for (let mounts = 0; mounts < 10; mounts++) {
        await using volume = await openVolume(waits ? waiting(device) : device, { cacheBytes: 1 });
        await volume.mkdir("d", { recursive: true });
        for (let step = 0; step < 60; step++) {
          const [path, other] = [random.pick(paths), random.pick(paths)];
          const old = files.get(path);
          const data = random.bytes(random.below(random.pick([9, 6 * BLOCK, 20 * BLOCK])));
          const at = random.below((old?.length ?? 0) + 1);
          try {
            const action = old ? random.below(6) : 0;
            if (action === 0) {
              await volume.writeFile(path, data);
              files.set(path, data);
            } else if (action < 3) {
              const cut = random.below(2 * BLOCK);
              await volume.splice(path, at, cut, data);
              files.set(path, Buffer.concat([old!.subarray(0, at), data, old!.subarray(at + cut)]));
            } else if (action === 3) {
              await volume.truncate(path, data.length);
              files.set(path, Buffer.concat([old!], data.length));
            } else {
              await (action === 4 ? volume.unlink(path) : volume.rename(path, other));
              files.delete(path);
              if (action === 5) files.set(other, old!);
            }
          } catch (error) {
            if (!hasCode(error, "ENOSPC", "EFBIG")) throw error;
            refusals++;
          }
          for (const [path, contents] of files) {
            assertEquals(Buffer.compare(await volume.readFile(path), contents), 0, path);
          }
        }
        const { blocks, freeBlocks, inodes, freeInodes } = await volume.info();
        await volume.close();
        assertEquals(await assertClean(device), { blocks, freeBlocks, inodes, freeInodes });
        assertEquals(inodes - freeInodes, files.size + 2);
      }
      assert(refusals > 5);
    });
  }
}

Deno.test("an image sized for a load holds it, with no data block to spare", async () => {
  const fileSizes = [0, 1, 5 * BLOCK, 5 * BLOCK + 1, 122_880, ...new Array(125).fill(1)];
  const load = { fileSizes, directorySizes: [fileSizes.length] };
  const { inodes, dataBlocks } = ufsCountsFor(load);
  const sfsBlocks = sfsImageBytesFor(load) / BLOCK;
  for (const device of [await ufsImage(inodes, dataBlocks), await sfsImage(sfsBlocks)]) {
    await using volume = await openVolume(device);
    for (const [i, size] of fileSizes.entries()) await volume.writeFile(`${i}`, "x".repeat(size));
    await assertFails(volume.appendFile("0", text("x")), "ENOSPC");
  }
});
