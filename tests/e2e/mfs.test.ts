import { assertEquals, assertStringIncludes } from "@std/assert";
import { join } from "node:path";
import { parseAddress } from "../../src/net/address.ts";
import { MfsClient } from "../../src/server/mfs/client.ts";
import { assertClean, text } from "../formats/course/support.ts";
import { startRelay, unreliable } from "../server/mfs/support.ts";
import {
  loadImage,
  ROOT,
  runOk,
  sfs,
  sfsOk,
  startSfs,
  tempImage,
  testWith,
} from "../support/mod.ts";

const ufsFile = () => tempImage((path) => sfsOk(["mkfs", "-t", "ufs", "-f", path]));

testWith(
  "cc",
  "a C program makes every MFS call, through a relay that loses datagrams",
  async () => {
    await using image = await ufsFile();
    const demo = image.dir.join("demo");
    const sources = ["demo.c", "mfs.c"].map((name) => join(ROOT, "examples/mfs-c", name));
    await runOk("cc", ["-std=c11", "-Wall", "-Wextra", "-Werror", "-o", demo, ...sources]);
    await using server = await startSfs(["fs", image.path, "--udp", "0"]);
    const { policy } = unreliable(3);
    // The reply to a shutdown is the one that cannot be asked for again, so from there on all pass.
    let stopping = false;
    await using relay = await startRelay(
      parseAddress(server.address),
      (deliver, bytes, isRequest) => {
        stopping ||= isRequest && bytes[23] === 7;
        if (stopping) deliver();
        else policy(deliver, bytes, isRequest);
      },
    );
    const env = { MFS_TIMEOUT_MS: "200" };
    assertEquals((await runOk(demo, ["localhost", `${relay.address.port}`], { env })).split("\n"), [
      "read: hello from C",
      ".: inode 1, directory, 128 bytes",
      "..: inode 0, directory, 96 bytes",
      "hello: inode 3, file, 4103 bytes",
      "unlink notes: Directory not empty",
      "",
    ]);
    assertEquals((await server.wait()).code, 0);
    assertStringIncludes(await sfsOk(["client", image.path, "-c", "cat notes/hello"]), "from C");
  },
);

Deno.test("an MFS client outlives kill -9 of its server, and loses nothing answered", async () => {
  await using image = await ufsFile();
  await using first = await startSfs(["fs", image.path, "--udp", "0"]);
  await using relay = await startRelay(parseAddress(first.address));
  await using client = new MfsClient(relay.address, { timeoutMs: 100, attempts: 1200 });
  const inode = await client.creat(0, "file", "f");
  await client.write(inode, 0, text("before, "));
  await first.kill();
  const unanswered = client.write(inode, 8, text("during"));
  await using second = await startSfs(["fs", image.path, "--udp", "0"]);
  relay.target = parseAddress(second.address);
  await unanswered;
  assertEquals(await client.read(inode, 0, 99), text("before, during"));
  assertEquals((await second.stop()).code, 0);
  await assertClean(await loadImage(image));
});

Deno.test("MFS on a missing image says so, and exits 1", async () => {
  await using image = await tempImage();
  const { code, stderr } = await sfs(["fs", image.path, "--udp", "0"]);
  assertEquals(code, 1);
  assertStringIncludes(stderr, "image does not exist");
});
