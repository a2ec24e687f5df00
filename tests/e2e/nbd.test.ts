import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { Random } from "../../src/base/random.ts";
import { mainJob } from "../disk/nbd/main-job.ts";
import { nbdkit, qemuNbd, startPeer } from "../disk/nbd/peers.ts";
import { makeTree, run, runOk, sfs, sfsOk, startSfs, tempImage, testWith } from "../support/mod.ts";

const MIB = 1024 * 1024;

const blankImage = (sizeBytes: number) =>
  tempImage(async (path) => {
    await Deno.writeFile(path, new Uint8Array());
    await Deno.truncate(path, sizeBytes);
  });

testWith(
  ["nbdinfo", "nbdcopy", "qemu-img", "qemu-io", "fio"],
  "NBD tools work on sfs disk",
  async () => {
    await using image = await blankImage(8 * MIB);
    await using server = await startSfs(["disk", image.path, "--nbd", "0", "--scheduler", "clook"]);
    const url = `nbd://${server.address}`;
    const [info] = JSON.parse(await runOk("nbdinfo", ["--json", "--list", url])).exports;
    assertEquals(
      [info["export-size"], info.can_flush, info.can_fua, info.can_trim, info.can_zero],
      [8 * MIB, true, true, true, true],
    );
    const job = ["--rw=randwrite", "--bs=4k", "--iodepth=16", "--verify=crc32c", "--fsync=500"];
    await runOk("fio", ["--name=verify", "--ioengine=nbd", `--uri=${url}`, ...job], {
      cwd: image.dir.path,
    });

    const contents = new Random(1).bytes(8 * MIB).fill(0, MIB, 3 * MIB);
    const [source, copy] = [image.dir.join("source"), image.dir.join("copy")];
    await Deno.writeFile(source, contents);
    await runOk("nbdcopy", ["--flush", source, url]);
    await runOk("qemu-img", ["compare", "-f", "raw", "-F", "raw", source, url]);
    const edits = ["write -f -P 7 100 50", "write -z 4M 8k", "discard 5M 1M"];
    await runOk("qemu-io", ["-f", "raw", ...edits.flatMap((edit) => ["-c", edit]), url]);
    contents.fill(7, 100, 150).fill(0, 4 * MIB, 4 * MIB + 8192).fill(0, 5 * MIB, 6 * MIB);
    await runOk("nbdcopy", [url, copy]);
    assertEquals((await server.stop()).code, 0);
    for (const path of [copy, image.path]) {
      assert(
        Buffer.compare(await Deno.readFile(path), contents) === 0,
      );
    }
  },
);

testWith("qemu-io", "a disk's faults reach an NBD client", async () => {
  await using image = await blankImage(MIB);
  await using server = await startSfs(["disk", image.path, "--nbd", "0", "--write-errors", "1"]);
  const { code, stdout } = await run("qemu-io", [
    "-f",
    "raw",
    "-c",
    "write 0 4k",
    `nbd://${server.address}`,
  ]);
  assertEquals(code, 1);
  assertStringIncludes(stdout, "Input/output error");
});

Deno.test("a volume on our own NBD port has one writer, by either protocol", async () => {
  await using image = await blankImage(8 * MIB);
  await using disk = await startSfs(["disk", image.path, "--nbd", "0", "--listen", "0"]);
  const url = `nbd://${(await disk.waitFor(/NBD listening on (\S+)\s/))[1]}`;
  const [, native] = await disk.waitFor(/^listening on (\S+)\s/m);
  await sfsOk(["mkfs", url]);
  await using _server = await startSfs(["fs", url, "--listen", "0"]);
  for (const spec of [url, native]) {
    const { code, stderr } = await sfs(["mkfs", spec, "--force"]);
    assertEquals(code, 1);
    assertStringIncludes(stderr, "claimed");
  }
});

const PEERS = {
  // With this cache, killing the server really loses what was not flushed.
  nbdkit: (path: string) => nbdkit("--filter=cache", "file", path, "cache=writeback"),
  "qemu-nbd": qemuNbd,
};

for (const [program, command] of Object.entries(PEERS)) {
  testWith(
    [program, "qemu-img", "e2fsck"],
    `the main job outlives kills of ${program}`,
    async () => {
      await using image = await blankImage(64 * MIB);
      await using peer = await startPeer(command(image.path));
      makeTree(image.dir.join("tree"));
      await mainJob(peer, image.dir.join("tree"), 3);
    },
  );
}
