import { assert, assertEquals, assertMatch } from "@std/assert";
import { Random } from "../../../src/base/random.ts";
import type { BlockDevice } from "../../../src/device/device.ts";
import { NbdDisk } from "../../../src/disk/nbd/remote.ts";
import { listen } from "../../../src/net/listener.ts";
import { assertFails, tempImage, testWith } from "../../support/mod.ts";
import { nbdkit, startPeer } from "./peers.ts";

const SIZE = 2 * 1024 * 1024;

const randomImage = (seed = 1) =>
  tempImage((path) => Deno.writeFile(path, new Random(seed).bytes(SIZE)));
const same = (a: Uint8Array, b: Uint8Array) => assert(Buffer.compare(a, b) === 0);

/** Overlapping calls, all made at once: they must take effect in the order in which they were made. */
async function scribble(disk: BlockDevice, model: Uint8Array, seed: number) {
  const random = new Random(seed);
  await Promise.all(Array.from({ length: 60 }, () => {
    const offset = 512 * random.below(600);
    const length = 512 * (1 + random.below(random.pick([4, 400])));
    const part = model.subarray(offset, offset + length);
    const bytes = random.bytes(length);
    switch (random.below(3)) {
      case 0:
        part.set(bytes);
        return disk.write(offset, bytes);
      case 1:
        part.fill(0);
        return disk.zero(offset, length);
      default: {
        const expected = part.slice();
        return disk.read(offset, bytes).then(() => same(bytes, expected));
      }
    }
  }));
}

const policy = (minimum: string, maximum: string) => [
  `blocksize-minimum=${minimum}`,
  `blocksize-preferred=${maximum}`,
  `blocksize-maximum=${maximum}`,
  "blocksize-error-policy=error",
];

const SERVERS: Record<string, [before: string[], after: string[]]> = {
  "no limits": [[], []],
  "blocks of 4 to 16 KiB": [["--filter=blocksize-policy"], policy("4K", "16K")],
  "blocks of 64 KiB only": [["--filter=blocksize-policy"], policy("64K", "64K")],
  "no write-zeroes": [["--filter=nozero"], []],
  "the handshake before fixed newstyle": [["--mask-handshake=0"], []],
};

for (const [name, [before, after]] of Object.entries(SERVERS)) {
  testWith("nbdkit", `overlapping calls keep their order on a server with ${name}`, async () => {
    await using image = await randomImage();
    const model = await Deno.readFile(image.path);
    await using peer = await startPeer(nbdkit(...before, "file", image.path, ...after));
    await using disk = await NbdDisk.connect(peer.url);
    await scribble(disk, model, 2);
    await disk.flush();
    same(await Deno.readFile(image.path), model);
  });
}

testWith("nbdkit", "writes that a killed server had not flushed are sent again", async () => {
  await using image = await randomImage();
  const model = await Deno.readFile(image.path);
  await using peer = await startPeer(
    nbdkit("--filter=cache", "file", image.path, "cache=writeback"),
  );
  await using disk = await NbdDisk.connect(peer.url);
  await scribble(disk, model, 3);
  await peer.kill();
  assert(Buffer.compare(await Deno.readFile(image.path), model) !== 0, "nothing was lost");
  await Promise.all([scribble(disk, model, 4), peer.start()]);
  await disk.flush();
  same(await Deno.readFile(image.path), model);
});

testWith("nbdkit", "a server that comes back with another disk is not written to", async () => {
  await using image = await randomImage();
  await using other = await randomImage(2);
  await using peer = await startPeer(nbdkit("file", image.path));
  await using disk = await NbdDisk.connect(peer.url);
  await disk.write(SIZE / 2, new Uint8Array(512));
  await peer.kill();
  await peer.start(nbdkit("file", other.path));
  await assertFails(disk.flush(), "ESTALE", "not as we left it");
  same(await Deno.readFile(other.path), new Random(2).bytes(SIZE));
});

testWith("nbdkit", "a read-only, failing, lost or oldstyle server is a clear error", async () => {
  const sector = new Uint8Array(512);
  await using peer = await startPeer(
    nbdkit("-r", "--filter=error", "memory", "1M", "error-rate=1"),
  );
  const notes: string[] = [];
  const notify = (note: string) => void notes.push(note);
  await using disk = await NbdDisk.connect(peer.url, { retryMs: 50, notify });
  await assertFails(disk.write(0, sector), "EROFS");
  await assertFails(disk.read(1024, sector), "EIO", "could not read at byte 1024");
  await peer.kill();
  await assertFails(disk.read(0, sector), "ETIMEDOUT", "gave up on the NBD server");
  assertMatch(notes[0], /the NBD server/);
  await disk.close();
  await peer.start(nbdkit("--oldstyle", "memory", "1M"));
  await assertFails(NbdDisk.connect(peer.url), "EPROTO", "oldstyle");
});

Deno.test("a bad URL, and a port that is not NBD, are clear errors", async () => {
  for (
    const url of [
      "nbds://localhost",
      "nbd+unix:///?socket=x",
      "nbd://localhost:99999",
      "nbd://localhost/%",
    ]
  ) {
    await assertFails(NbdDisk.connect(url), "EINVAL", "nbd://HOST[:PORT][/EXPORT]");
  }
  for (
    const [greeting, code] of [["", "ETIMEDOUT"], ["220 some other service\r\n", "EPROTO"]] as const
  ) {
    await using server = listen({
      async serve({ reader, writer }) {
        writer.write(new TextEncoder().encode(greeting));
        await reader.fill(1);
      },
    }, { listen: 0 });
    const options = greeting ? {} : { timeoutMs: 300 };
    const error = await assertFails(
      NbdDisk.connect(`nbd://localhost:${server.address.port}`, options),
      code,
    );
    assertEquals(error.message.includes("NBD"), true);
  }
});

testWith("nbdkit", "with no flush every write has FUA, and ESHUTDOWN means try again", async () => {
  await using image = await tempImage();
  const log = image.dir.join("log");
  await using peer = await startPeer(nbdkit(
    "eval",
    "get_size=echo 1M",
    "pread=head -c $3 /dev/zero",
    "can_fua=echo native",
    `pwrite=cat >/dev/null; echo "$4 $5" >>${log}; [ $(wc -l <${log}) -gt 1 ] || { echo ESHUTDOWN >&2; exit 1; }`,
  ));
  await using disk = await NbdDisk.connect(peer.url);
  await disk.write(65_536, new Uint8Array(512));
  await disk.flush();
  assertEquals(await Deno.readTextFile(log), "65536 fua\n65536 fua\n");
});
