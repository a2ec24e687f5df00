/** `get -r` writes nothing outside its target, whatever is listed and whatever is already there. */

import { assertEquals, assertStringIncludes } from "@std/assert";
import { getTree } from "../../src/transfer/copy.ts";
import { assertFails, assertSameTree, snapshotTree, tempDir, testWith } from "../support/mod.ts";
import { emptyVolume, laggy, namesIn } from "./support.ts";

/** Runs a test with a volume, a `get` into "target", and a neighbour that must stay as it is. */
function testContained(name, body) {
  testWith("unix", name, async () => {
    for (const remote of [false, true]) {
      await using dir = await tempDir();
      await using volume = await emptyVolume();
      const [target, outside] = [dir.join("target"), dir.join("outside")];
      for (const path of [target, outside]) Deno.mkdirSync(path);
      Deno.writeTextFileSync(`${outside}/victim`, "untouched");
      const others = () =>
        new Map([...snapshotTree(dir.path)].filter(([path]) => !path.startsWith("target")));
      await volume.mkdir("/top/dir", { recursive: true, mode: 0o777 });
      await volume.writeFile("/top/dir/victim", "overwritten");
      await volume.writeFile("/top/file", "overwritten", { mode: 0o777 });
      await volume.symlink(outside, "/top/link");
      let before;
      const get = () => {
        before ??= others();
        return getTree(remote ? laggy(volume) : volume, "/top/.", target, { recursive: true });
      };
      await body({ volume, target, outside, get });
      const withoutLinks = { ignore: ["hardLinkTo"] };
      assertSameTree(others(), before, withoutLinks);
    }
  });
}

/** Makes the first page of /top whatever `edit` makes of the true entries, given by name. */
async function listAs(volume, edit) {
  const top = await volume.stat("/top");
  const list = volume.listStats.bind(volume);
  const { entries } = await list("/top");
  const real = Object.fromEntries(entries.map((entry) => [entry.name, entry]));
  volume.listStats = async (path, cursor) =>
    path.at === top.inode ? edit(real, cursor) : await list(path, cursor);
}

testContained("names that are paths are refused", async ({ volume, target, outside, get }) => {
  const names = ["..", ".", "", "../outside/victim", `${outside}/victim`, "link/victim", "a\0b"];
  await listAs(volume, ({ file, dir, link }) => ({
    entries: [link, file, ...names.flatMap((name) => [{ ...file, name }, { ...dir, name }])],
  }));
  await assertFails(get(), "EUCLEAN", "14 entries were left out");
  assertEquals(namesIn(target), ["file", "link"]);
});

testContained("a name listed as a link and again as a directory", async ({ volume, get }) => {
  await listAs(volume, ({ dir, link }) => ({
    entries: [link, { ...dir, name: "link", stat: { ...dir.stat, inode: 1e6 } }],
  }));
  await assertFails(get(), "EUCLEAN", "listed twice");
});

testContained(
  "links that are already in the target are not followed",
  async ({ volume, target, outside, get }) => {
    await volume.writeFile("/top/large", new Uint8Array(2 ** 21).fill(1));
    await volume.writeFile("/top/hard", "overwritten");
    await volume.writeFile("/top/dangling", "made outside");
    Deno.symlinkSync(outside, `${target}/dir`);
    Deno.symlinkSync(`${outside}/victim`, `${target}/file`);
    Deno.symlinkSync(`${outside}/victim`, `${target}/large`);
    Deno.symlinkSync(`${outside}/new`, `${target}/dangling`);
    Deno.linkSync(`${outside}/victim`, `${target}/hard`);
    await assertFails(get(), "ENOTDIR", "dir exists and is not a directory");
    assertEquals(Deno.readTextFileSync(`${target}/file`), "overwritten");
    assertEquals(Deno.lstatSync(`${target}/large`).size, 2 ** 21);
  },
);

testContained("a link that an earlier get planted is not followed", async ({ volume, get }) => {
  await get();
  await volume.unlink("/top/link");
  await volume.rename("/top/dir", "/top/link");
  await assertFails(get(), "ENOTDIR");
});

testContained(
  "a link's own owner and times never reach what it points to",
  async ({ volume, outside, get }) => {
    for (const seconds of [5, -5]) {
      const attributes = { uid: 9, gid: 9, mtime: { seconds, nanoseconds: 5e8 } };
      await volume.make(`/top/${seconds}`, {
        type: "symlink",
        target: `${outside}/victim`,
        ...attributes,
      });
    }
    await get();
  },
);

testContained("a directory that holds itself is entered once", async ({ volume, target, get }) => {
  const [stat, top] = [volume.stat.bind(volume), await volume.stat("/top")];
  await listAs(volume, ({ dir }) => ({ entries: [{ ...dir, name: "again", stat: top }] }));
  volume.stat = (path, options) => stat(path.path === "again" ? "/top" : path, options);
  await assertFails(get(), "EUCLEAN", "met before");
  assertEquals(namesIn(`${target}/again`), []);
});

testContained("a listing that goes round in a circle ends", async ({ volume, get }) => {
  await listAs(volume, (_, cursor) => ({ entries: [], next: (cursor + 1) % 3 }));
  assertStringIncludes((await assertFails(get(), "EUCLEAN")).message, "never ends");
});
