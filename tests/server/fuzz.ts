/**
 * A seeded mutation test of what both servers read from a socket: our own frames, and the requests
 * of every course dialect. A case is one mutated request. No case may hang a server or reach a bug
 * in it, every request that is still a frame must be answered once, and the volume must stay sound.
 *
 * @module
 */

import { assert, assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import { SfsError } from "../../src/base/errors.ts";
import { Random } from "../../src/base/random.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { Disk } from "../../src/disk/disk.ts";
import { diskProtocol } from "../../src/disk/protocol.ts";
import { serveDisk } from "../../src/disk/server.ts";
import type { Address } from "../../src/net/address.ts";
import { encode } from "../../src/net/codec.ts";
import { HELLO_ID, NOTICE_ID } from "../../src/net/frames.ts";
import type { ArgsOf, Call } from "../../src/net/protocol.ts";
import { FILE_PROTOCOL } from "../../src/server/protocol.ts";
import { bytes, MIB } from "../volume/fixture.ts";
import { framed, helloOf, rawFrame } from "./frames.ts";
import { served } from "./support.ts";

const CASES_PER_CONNECTION = 10;
const CONNECTIONS_PER_SERVER = 25;
const HANG_MS = 60_000;
const NONE = new Uint8Array();
const DATA = new Random(0).bytes(512);

function sample<C extends Call>(call: C, args: ArgsOf<C>, data: Uint8Array = NONE) {
  return { code: call.code, fields: encode(call.args, args), data };
}

const { calls: file } = FILE_PROTOCOL;
const { calls: disk } = diskProtocol;
const time = { seconds: 1, nanoseconds: 2 };
const at = { path: "d/f", offset: 3, removeBytes: 2 };

/** Accounts are left out: each would cost a password hash, and their fields are two strings. */
const FILE_SAMPLES = [
  sample(file.stat, { path: "d/f", follow: true, hold: true }),
  sample(file.stat, { path: { at: 2, path: "d/../l" } }),
  sample(file.release, { inode: 13, count: 1 }),
  sample(file.realPath, { path: "l" }),
  sample(file.access, { path: "d", rights: 7 }),
  sample(file.list, { path: "d", cursor: 0 }),
  sample(file.listStats, { path: "/", cursor: 12 }),
  sample(file.readLink, { path: "l" }),
  sample(file.make, { path: "d/e", file: { type: "directory", mode: 0o755, atime: time } }),
  sample(file.make, { path: "l", file: { type: "symlink", target: "d/f" } }),
  sample(file.make, { path: "n", file: { type: "blockDevice", device: { major: 1, minor: 2 } } }),
  sample(file.link, { existing: "d/f", path: "g" }),
  sample(file.unlink, { path: "g" }),
  sample(file.rmdir, { path: "d/e" }),
  sample(file.rename, { from: "g", to: "d/e", replace: true }),
  sample(file.setAttributes, { path: "d/f", changes: { uid: 5, atime: "now", mtime: time } }),
  sample(file.readFile, { path: "d/f", roomBytes: 100 }),
  sample(file.writeFile, { path: "d/f", options: { mode: 0o600, mtime: time } }, DATA),
  sample(file.splice, at, DATA),
  sample(file.truncate, { path: "d/f", size: 70_000 }),
  sample(file.beginWriteFile, { upload: 0, path: "d/u", options: {} }),
  sample(file.beginSplice, { upload: 0, ...at, insertBytes: 512 }),
  sample(file.upload, { upload: 0, offset: 0 }, DATA),
  sample(file.finishUpload, { upload: 0, size: 512 }),
  sample(file.cancelUpload, { upload: 0 }),
  sample(file.open, { path: "d/f", options: { read: true, write: true, create: true } }),
  sample(file.statHandle, { handle: 1 }),
  sample(file.read, { handle: 1, offset: 1, length: 5000 }),
  sample(file.write, { handle: 1, offset: 5000 }, DATA),
  sample(file.truncateHandle, { handle: 1, size: 9 }),
  sample(file.nextData, { handle: 1, offset: 0 }),
  sample(file.closeHandle, { handle: 1 }),
  sample(file.setXattr, { path: "d/f", name: "user.a", value: DATA.subarray(0, 9) }),
  sample(file.getXattr, { path: "d/f", name: "user.a" }),
  sample(file.removeXattr, { path: "d/f", name: "user.a" }),
  sample(file.listXattrs, { path: "d/f" }),
  sample(file.commit, {}),
];

const DISK_SAMPLES = [
  sample(disk.read, { offsetBytes: 512, lengthBytes: 1024 }),
  sample(disk.write, { offsetBytes: 1024 }, DATA),
  sample(disk.flush, undefined),
  sample(disk.clear, { offsetBytes: 100, lengthBytes: 5000 }),
  sample(disk.copy, { fromBytes: 1, toBytes: 700, lengthBytes: 3000 }),
  sample(disk.claim, { owner: "me", exclusive: true, resuming: false }),
  sample(disk.counters, undefined),
];

const SJTU =
  "mk a|mkdir e|rm a|rmdir e|cd d|cd ..|ls|cat d/f|w d/f 5 hello|i d/f 2 3 a b|d d/f 1 2";
const REQUESTS = {
  file: {
    framed: `${SJTU}|chmod d/f 640|w d/f 1 x\n\0`,
    yesno: `${SJTU}|r`,
    codes: "C a|D a|W d/f 5\nhello|W d/f 2 hi|R d/f|L 0|L 1|mkdir e|rmdir e|cd d|pwd",
  },
  disk: {
    framed: "I|R 1 2|W 1 2 5 hello|W 0 0 1 x\n\0",
    yesno: "I|R 1 2|W 1 2 hello",
    codes: "I|R 1 2|W 1 2 5\nhello|W 1 2 2 hi",
  },
};

const SPLINTERS = [[0], [0xff], [0x7f], [0x80], [1], [0xff, 0xff, 0xff, 0xff, 0x0f], [0, 0, 0, 0]]
  .map((each) => Uint8Array.from(each))
  .concat([" ", "\n", "\r\n", "-1", "/", "..", "4294967296", "9007199254740993"].map(bytes));

/** A mutant that is the request to stop would rightly end the run, so it is drawn again. */
function mutate(random: Random, original: Uint8Array, stops?: (mutant: Buffer) => boolean): Buffer {
  let mutant = Buffer.from(original);
  do {
    const at = random.below(mutant.length + 1);
    const splinter = random.below(4) ? random.pick(SPLINTERS) : random.bytes(1 + random.below(8));
    const replace = (count: number, by: Uint8Array) =>
      mutant = Buffer.concat([mutant.subarray(0, at), by, mutant.subarray(at + count)]);
    random.pick([
      () => mutant[at] ^= 1 << random.below(8),
      () => mutant[at] ^= 1 << random.below(8),
      () => replace(splinter.length, splinter),
      () => replace(0, splinter),
      () => replace(1 + random.below(4), NONE),
      () => replace(0, mutant.subarray(at, at + random.below(20))),
    ])();
  } while (random.below(3) === 0);
  return stops?.(mutant) ? mutate(random, original, stops) : mutant;
}

const mayStop = (request: Buffer) => request.includes("E");

/** Sends everything, ends the sending, and gives all that the server says before it closes. */
async function converse(address: Address, sent: Uint8Array[]): Promise<Buffer> {
  const socket = await Deno.connect(address);
  const signal = AbortSignal.timeout(HANG_MS);
  const received: Uint8Array[] = [];
  const collect = new WritableStream({ write: (chunk) => void received.push(chunk) });
  const reading = socket.readable.pipeTo(collect, { signal }).catch(() => {});
  try {
    for (let rest: Uint8Array = Buffer.concat(sent); rest.length > 0;) {
      rest = rest.subarray(await socket.write(rest));
    }
    await socket.closeWrite();
  } catch {
    // The server has hung up already, which it may.
  }
  await reading;
  assert(!signal.aborted, `no end to ${Buffer.concat(sent).toString("hex")}`);
  return Buffer.concat(received);
}

/** What a run did. */
export interface FuzzCounts {
  cases: number;
  /** Mutated frames of our own protocols, by how they were answered. */
  done: number;
  refused: number;
  dialectCases: number;
}

/** Mutates the inside of some frames, which keeps the stream in step, and then one whole frame. */
async function fuzzNative(
  random: Random,
  address: Address,
  target: "file" | "disk",
  counts: FuzzCounts,
) {
  const samples = target === "file" ? FILE_SAMPLES : DISK_SAMPLES;
  const hello = target === "file" ? helloOf(FILE_PROTOCOL, {}) : helloOf(diskProtocol, {});
  if (random.below(20) === 0) {
    counts.cases++;
    return void await converse(address, [mutate(random, hello, mayStop)]);
  }
  const frames: Uint8Array[] = [];
  const mutated = new Set<number>();
  for (let id = 1; mutated.size < CASES_PER_CONNECTION - 1; id++) {
    const { code, fields, data } = random.pick(samples);
    const how = random.pick(["not", "not", "not", "fields", "fields", "fields", "data", "code"]);
    if (how !== "not") mutated.add(id);
    frames.push(rawFrame(
      id,
      how === "code" ? random.pick([random.pick(samples).code, 0, 255]) : code,
      how === "fields" ? mutate(random, fields) : fields,
      (how === "data" ? mutate(random, data) : data).slice(),
    ));
  }
  const { code, fields } = random.pick(samples);
  const stop = (target === "file" ? file : disk).shutdown.code;
  const last = mutate(random, rawFrame(0x55aa55aa, code, fields), (frame) => frame[8] === stop);
  const replies = await converse(address, [hello, ...frames, last]);
  counts.cases += CASES_PER_CONNECTION;

  assert(!replies.includes("met a bug"), `a bug answered ${Buffer.concat(frames).toString("hex")}`);
  const unanswered = new Set(frames.map((_, i) => i + 1));
  for (let at = 0; at < replies.length; at += 4 + replies.readUInt32BE(at)) {
    const id = replies.readUInt32BE(at + 4);
    if (id === HELLO_ID || id === NOTICE_ID || !unanswered.delete(id) || !mutated.has(id)) continue;
    counts[replies[at + 8] === 0 ? "done" : "refused"]++;
  }
  assertEquals([...unanswered], [], "requests that were never answered");
}

async function fuzzDialect(random: Random, address: Address, requests: string, inFrames: boolean) {
  const sent = Array.from({ length: CASES_PER_CONNECTION }, (_, i) => {
    const request = random.pick(requests.split("|"));
    if (!inFrames) return mutate(random, bytes(`${request}\n`), mayStop);
    if (i === CASES_PER_CONNECTION - 1) return mutate(random, framed(bytes(request)), mayStop);
    return framed(mutate(random, bytes(request), mayStop));
  });
  await converse(address, sent);
}

/** Runs at least that many cases. `judge` sees each volume that the file server has left. */
export async function fuzzFrames(
  seed: number,
  cases: number,
  judge: (device: MemoryDevice) => Promise<void>,
): Promise<FuzzCounts> {
  const random = new Random(seed);
  const counts: FuzzCounts = { cases: 0, done: 0, refused: 0, dialectCases: 0 };
  const speeches = ["native", "framed", "native", "yesno", "native", "codes"] as const;
  for (let round = 0; counts.cases < cases; round++) {
    const target = round % 2 ? "disk" : "file";
    const speech = speeches[Math.floor(round / 2) % speeches.length];
    const bugs: unknown[] = [];
    const options = {
      listen: 0,
      dialect: speech === "codes" ? speech : "yesno" as const,
      onError: (error: unknown) => void (error instanceof SfsError || bugs.push(error)),
    };
    await using stack = target === "file" ? await served({ ...options, sizeBytes: 4 * MIB }) : null;
    await stack?.root.mkdir("d");
    await stack?.root.writeFile("d/f", DATA);
    await using server = stack?.server ?? serveDisk(new Disk(new MemoryDevice(MIB)), options);
    for (let n = 0; n < CONNECTIONS_PER_SERVER; n++) {
      if (speech === "native") await fuzzNative(random, server.address, target, counts);
      else {
        await fuzzDialect(random, server.address, REQUESTS[target][speech], speech === "framed");
        counts.cases += CASES_PER_CONNECTION;
        counts.dialectCases += CASES_PER_CONNECTION;
      }
    }
    await server.close();
    assertEquals(bugs, [], `in round ${round} of seed ${seed}`);
    await stack?.host.close();
    if (stack) await judge(stack.device);
  }
  return counts;
}
