import { assert, assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import { DiskLink } from "../../src/disk/link.ts";
import { ours } from "../inspect/support.ts";
import {
  makeTree,
  runOk,
  saveImage,
  sfs,
  sfsOk,
  startSfs,
  tempDir,
  tempImage,
  testWith,
} from "../support/mod.ts";

Deno.test("through real servers, the totals of each trace equal the disk server's counters", async () => {
  await using dir = await tempDir();
  await Deno.mkdir(dir.join("tree"));
  makeTree(dir.join("tree"));
  await Deno.writeFile(dir.join("huge"), new Uint8Array(12 * 2 ** 20).fill(1));
  await using image = await saveImage(await ours({ type: "ext4" }, 64 * 2 ** 20));
  const timing = ["--delay", "2", "--rpm", "600000", "--scheduler", "clook"];
  await using disk = await startSfs(["disk", image.path, "--listen", "0", ...timing]);
  await using fs = await startSfs(["fs", disk.address, "--listen", "0", "--cache", "256K"]);
  await using link = await DiskLink.connect(disk.address);
  const commands = ["ls -l many", "mk new", "w new 5 hello", "put -r tree", "put huge", "cat huge"];
  const lines = [...commands, "rm -r tree"].flatMap((line) => [`trace ${line}`, "stats"]);
  let before = await link.counters();
  const output = await sfsOk(["client", fs.address, "--json"], {
    stdin: lines.join("\n"),
    cwd: dir.path,
  });
  const results = output.trimEnd().split("\n").map((line) => JSON.parse(line).result);
  assertEquals(results.length, lines.length);
  for (let i = 0; i < results.length; i += 2) {
    const [{ totals, requests, truncated }, { disk: after }] = results.slice(i);
    const sum = (field, action?) =>
      requests.filter((request) => !action || request.action === action)
        .reduce((all, request) => all + (field ? request[field] : 1), 0);
    const listed = {
      ...{ reads: sum("", "read"), writes: sum("", "write"), flushes: sum("", "flush") },
      ...{ readBytes: 4096 * sum("count", "read"), writtenBytes: 4096 * sum("count", "write") },
      travelCylinders: sum("travelCylinders"),
    };
    for (const name of Object.keys(after)) {
      assertEquals(totals[name], after[name] - before[name], `${name} of ${lines[i]}`);
      if (name in listed) assertEquals(listed[name], totals[name], `listed ${name} of ${lines[i]}`);
    }
    assertAlmostEquals(sum("modelledMicroseconds"), totals.modelledMicroseconds, 1e-3);
    assert(!truncated && totals.travelCylinders > 0 && totals.modelledMicroseconds > 0, lines[i]);
    assertEquals(requests.filter(({ action, kind }) => action !== "flush" && !kind), []);
    before = after;
  }
  assertEquals(await link.counters(), before);
});

Deno.test("sfs inspect reads an image, a disk server and NBD alike, and changes nothing", async () => {
  await using image = await saveImage(await ours({ type: "ext4", label: "a\x1bb" }, 8 * 2 ** 20));
  const bytes = await Deno.readFile(image.path);
  const text = await sfsOk(["inspect", image.path]);
  assertMatch(
    text,
    /^ext4 volume of 8 MiB\n {2}label +"a\\x1bb"\n[^]*\nGroups\n[^]*\nBlock map[^]*\nFree space/,
  );
  await using disk = await startSfs(["disk", image.path, "--listen", "0"]);
  const { type, map, freeSpace, usage } = JSON.parse(
    await sfsOk(["inspect", disk.address, "--json"]),
  );
  assertEquals([type, map.count, freeSpace.blocks], ["ext4", usage.blocks, usage.freeBlocks]);
  await disk.stop();
  await using nbd = await startSfs(["disk", image.path, "--nbd", "0"]);
  assertEquals(await sfsOk(["inspect", `nbd://${nbd.address}`]), text);
  await nbd.stop();
  assertEquals((await Deno.readFile(image.path)).toHex(), bytes.toHex());

  const [both, missing] = await Promise.all([
    sfs(["inspect", image.path, "--block", "0", "--journal"]),
    sfs(["inspect", image.path, "--path", "no\x1bpe"]),
  ]);
  assertEquals([both.code, missing.code], [2, 1]);
  assertEquals(missing.stderr, `sfs inspect: /no\\x1bpe: / (inode 2) has no "no\\x1bpe"\n`);
});

Deno.test("inspect and fsck advise only what they can do about a disk in use", async () => {
  await using dir = await tempDir();
  const image = dir.join("disk.img");
  await using up = await startSfs([
    "up",
    image,
    "--listen",
    "0",
    "--disk-listen",
    "0",
    "--web",
    "0",
  ]);
  const [, disk] = await up.waitFor(/the disk server is at (\S+)\s/);
  const advice = "is in use: stop the server or program that has it open";
  for (const spec of [image, disk]) {
    assertEquals(
      (await sfs(["inspect", spec])).stderr,
      `sfs inspect: ${spec} ${advice}, or inspect a copy of the image, with --replay for its latest changes\n`,
    );
    assertEquals(
      (await sfs(["fsck", spec])).stderr,
      `sfs fsck: ${spec} ${advice}, or check a copy of the image\n`,
    );
    assertEquals((await sfs(["fsck", spec, "--repair"])).stderr, `sfs fsck: ${spec} ${advice}\n`);
  }
  await sfsOk(["client", up.address, "-c", "mk latest"]);
  const copy = dir.join("copy.img");
  Deno.copyFileSync(image, copy);
  assertMatch(await sfsOk(["inspect", copy, "--replay", "--path", "latest"]), /latest/);
  await sfsOk(["fsck", copy]);
});

testWith(
  ["sfdisk", "mke2fs"],
  "sfs inspect finds a volume in a partition, or lists the choices",
  async () => {
    await using image = await tempImage((path) => runOk("truncate", ["-s", "12M", path]));
    const table = "label: dos\n1M,2M\n3M,,E\n4M,2M\n7M,2M\n";
    await runOk("sfdisk", ["-q", image.path], { stdin: table });
    const makeExt = (label, mib) =>
      runOk("mke2fs", ["-qF", "-L", label, "-E", `offset=${mib * 2 ** 20}`, image.path, "2M"]);
    const report = async (...flags) =>
      JSON.parse(await sfsOk(["inspect", image.path, "--json", ...flags]));
    await makeExt("five", 4);
    assertEquals((await report()).label, "five");
    await makeExt("six", 7);
    assertMatch((await sfs(["inspect", image.path])).stderr, /5 .*"five"\n +6 .*"six"/);
    const { label, faults } = await report("--partition", "6");
    assertEquals([label, faults], ["six", []]);
    const superblock = Deno.readFileSync(image.path).subarray(7 * 2 ** 20 + 1024).subarray(0, 1024);
    assertEquals((await report("--partition", "6", "--block", "1")).hex, superblock.toHex());
    const blank = await sfs(["inspect", image.path, "--partition", "1"]);
    assertMatch(blank.stderr, /partition 1 is blank.*--partition 1"/);
  },
);
