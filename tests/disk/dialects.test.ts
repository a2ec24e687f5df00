import { assert, assertEquals } from "@std/assert";
import { isZero } from "../../src/base/bytes.ts";
import { Random } from "../../src/base/random.ts";
import { readBytes } from "../../src/device/device.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { shutdownDisk } from "../../src/disk/control.ts";
import { Disk } from "../../src/disk/disk.ts";
import { SECTOR_SIZES } from "../../src/disk/geometry.ts";
import { openDisk } from "../../src/disk/open.ts";
import { serveDisk } from "../../src/disk/server.ts";
import { formatAddress } from "../../src/net/address.ts";
import { readLine, writeMessage } from "../../src/net/dialect.ts";
import { listen } from "../../src/net/listener.ts";
import { type Dialect, DIALECTS } from "../../src/net/requests.ts";
import { connectPeer, framed, latin1, spelled } from "../net/peer.ts";
import { assertFails } from "../support/errors.ts";

function start(dialect: Dialect, sectorBytes = dialect === "codes" ? 128 : 256) {
  const image = new MemoryDevice(10 * 20 * sectorBytes, { sectorBytes });
  const disk = new Disk(image, { geometry: { cylinders: 10 } });
  const server = serveDisk(disk, { listen: 0, dialect: dialect === "codes" ? dialect : "yesno" });
  return { ...server, image, disk, spec: formatAddress(server.address) };
}

const sector = (text: string, size = 256) => text.padEnd(size, "\0");
const BINARY = "a\nb\0 \xff\r\n";
const inFrames = (rows: string[][]) => rows.map((row) => row.map(framed));

const ROWS: Record<Dialect, string[][]> = {
  framed: inFrames([
    ["I", "10 20"],
    ["I\n\0", "10 20"],
    ["R 9 19", `Yes ${sector("")}`],
    [`W 1 2 8 ${BINARY}`, "Yes"],
    ["R 1 2\n\0", `Yes ${sector(BINARY)}`],
    ["W 1 2 3  x \n\0", "Yes"],
    ["R 1 2", `Yes ${sector(" x ")}`],
    ["W 1 2 3 x\n\0", "Yes"],
    ["R 1 2", `Yes ${sector("x\n\0")}`],
    ["W 1 2 0", "Yes"],
    ["W 1 2 0 \n\0", "Yes"],
    ["R 1 2", `Yes ${sector("")}`],
    [`W 9 19 256 ${"z".repeat(256)}`, "Yes"],
    ["R 10 0", "No"],
    ["E", "Goodbye!"],
  ]),
  yesno: [
    ["I\n", "10 20\n"],
    ["I\r\n", "10 20\n"],
    ["R 9 19\n", `Yes ${sector("")}\n`],
    ["W 1 2 3 two  words\xff\r\n", "Yes\n"],
    ["R 1 2\n", `Yes ${sector("3 two  words\xff")}\n`],
    ["W 1 2 \n", "Yes\n"],
    ["R 1 2\n", `Yes ${sector("")}\n`],
    [`W 9 19 ${"z".repeat(256)}\r\n`, "Yes\n"],
    ["R 0 20\n", "No\n"],
    ["E\n", "Goodbye!\n"],
  ],
  codes: [
    ["I\n", "10 20\n"],
    ["\nR 9 19\r\n", `1${sector("", 128)}`],
    [`W 1 2 8\n${BINARY}\n`, "1\n"],
    ["R 1 2\n", `1${sector(BINARY, 128)}`],
    ["W 1 2 3\r\nabc\r\n", "1\n"],
    ["W 1 3 2 xy\n", "1\n"],
    ["R 1 3\n", `1${sector("xy", 128)}`],
    ["W 1 2 0\n\n", "1\n"],
    ["R 1 2\n", `1${sector("", 128)}`],
    [`W 9 19 128\n${"z".repeat(128)}`, "1\n"],
    ["R 10 0\n", "0\n"],
    ["W 1 3 1 q", "1\n"],
    ["E\n", "Goodbye!\n"],
  ],
};

const BAD_ANYWHERE = ["R", "R 0", "R 0 0 0", "R -1 0", "R 0 1e1", `R ${"9".repeat(30)} 0`, "I 1"]
  .concat("E 1", "X", "constructor", "W", "W 0", "W 0 0", `R ${"0".repeat(20_000)} 0`);
const BAD: Record<Dialect, string[]> = {
  framed: [...BAD_ANYWHERE, "", "W 10 0 1 x", "W 0 0 2 x", "W 0 0 1 xy", "W 0 0 -1 x", "W 0 0 x x"]
    .concat("I\nE", `W 0 0 257 ${"x".repeat(257)}`, `W 0 0 99999 ${"x".repeat(99999)}`).map(framed),
  yesno: [...BAD_ANYWHERE, "", "W 10 0 x", "W 0 -1 x", `W 0 0 ${"x".repeat(257)}`]
    .concat(`W 0 0 ${"x".repeat(99999)}`).map((line) => `${line}\n`),
  codes: [...BAD_ANYWHERE, "W 10 0 2\nE\n", "W x 0 1\nE", "W 0 0 2\nabcd", "W 0 0 0\nabc"]
    .concat("W 0 0 -1\nabc", "W 0 0 -1 abc", `W 0 0 ${"9".repeat(20)}\nabc`)
    .concat(`W 0 0 130\n${"E\n".repeat(65)}`, `W 0 0 100000\n${"E\n".repeat(50_000)}`)
    .map((line) => `${line}\n`),
};
const NO = { framed: framed("No"), yesno: "No\n", codes: "0\n" };

for (const dialect of DIALECTS) {
  for (const manner of ["one by one", "a byte at a time", "all at once"]) {
    const byteAtATime = manner === "a byte at a time";
    const merged = (rows: string[][]) =>
      manner === "all at once" ? [[0, 1].map((i) => rows.map((row) => row[i]).join(""))] : rows;

    Deno.test(`${dialect}: every disk row has its exact bytes, sent ${manner}`, async () => {
      await using server = start(dialect);
      await using peer = await connectPeer(server.address, { byteAtATime });
      for (const [request, reply] of merged(ROWS[dialect])) await peer.exchange(request, reply);
      assertEquals(await peer.rest(), "");
      await server.finished;
      const { sizeBytes, sectorBytes } = server.image;
      const last = await readBytes(server.image, sizeBytes - sectorBytes, sectorBytes);
      assertEquals(spelled(last), "z".repeat(sectorBytes));
    });

    Deno.test(`${dialect}: bad requests sent ${manner} are refused in step`, async () => {
      await using server = start(dialect);
      await using peer = await connectPeer(server.address, { byteAtATime });
      const rows = BAD[dialect].filter((request) => !byteAtATime || request.length < 1000)
        .flatMap((request) => [[request, NO[dialect]], ROWS[dialect][0]]);
      for (const [request, reply] of merged(rows)) await peer.exchange(request, reply);
      assertEquals(server.disk.counters.writes, 0);
    });
  }

  Deno.test(`${dialect}: a device on such a server keeps any bytes, at any sector size`, async () => {
    for (const sectorBytes of SECTOR_SIZES) {
      await using server = start(dialect, sectorBytes);
      await using disk = await openDisk(server.spec, { dialect });
      assertEquals(disk.sizeBytes, server.image.sizeBytes / (dialect === "yesno" ? 2 : 1));
      const bytes = new Random(1).bytes(8192).fill(0x0a, 0, 300);
      await Promise.all([disk.write(4096, bytes), disk.zero(8192, disk.sectorBytes)]);
      bytes.fill(0, 4096, 4096 + disk.sectorBytes);
      assertEquals(await readBytes(disk, 4096, 8192), bytes);
      assert(isZero(await readBytes(disk, 0, 4096)));
      if (dialect !== "yesno") assertEquals(await readBytes(server.image, 4096, 8192), bytes);
      await shutdownDisk(disk);
      await server.finished;
    }
  });
}

Deno.test("codes: data that stops short of its length is refused, not waited for", async () => {
  await using server = start("codes");
  await Promise.all(["W 0 0 9\nabc\n", "W 0 0 99999\n"].map(async (request) => {
    await using peer = await connectPeer(server.address);
    await peer.exchange(request, "0\n");
    await peer.exchange("I\n", "10 20\n");
  }));
  assertEquals(server.disk.counters.writes, 0);
});

Deno.test("yesno: a write that is half sent when the server stops changes nothing", async () => {
  await using server = start("yesno");
  await using peer = await connectPeer(server.address);
  await peer.exchange("W 0 0 kept\nW 0 0 ha", "Yes\n");
  await server.close();
  assertEquals(spelled(await readBytes(server.image, 0, 256)), sector("kept"));
});

Deno.test("one head serves every connection and dialect", async () => {
  await using server = start("yesno");
  await using first = await connectPeer(server.address);
  await using second = await connectPeer(server.address);
  await first.exchange("W 7 0 x\n", "Yes\n");
  await second.exchange(framed("W 2 0 1 x"), framed("Yes"));
  assertEquals(server.disk.counters.travelCylinders, 12);
});

Deno.test("an ordinary volume behind a yesno server can be read, but not changed", async () => {
  await using server = start("yesno");
  const start1024 = latin1(sector("\n".repeat(56) + "\x53\xef"));
  server.image.writeNow(1024, start1024);
  await assertFails(openDisk(server.spec, { dialect: "yesno" }), "EROFS", "--read-only");
  await using disk = await openDisk(server.spec, { dialect: "yesno", readOnly: true });
  assertEquals(await readBytes(disk, 1024, 256), start1024);
});

Deno.test("a server that loses bytes, or speaks another dialect, is found out", async () => {
  await using forgetful = listen({
    async serve({ reader, writer }) {
      const replies: Record<string, string> = {
        I: "10 20\n",
        R: `1${sector("", 128)}\n`,
        W: "1\n",
      };
      for (let line; (line = await readLine(reader)) !== undefined;) {
        writeMessage(writer, replies[line[0]] ?? "");
      }
    },
  }, { listen: 0 });
  const spec = formatAddress(forgetful.address);
  await using disk = await openDisk(spec, { dialect: "codes" });
  await assertFails(disk.write(0, new Uint8Array(128).fill(1)), "EIO", "did not keep sector 0");
  await assertFails(openDisk(spec, { dialect: "yesno" }), "EPROTO", "not of this dialect");
});
