/** Today's client and server, against peers that know more. @module */

import { assertEquals } from "@std/assert";
import { Client } from "../../src/net/client.ts";
import { type Codec, encode, string, struct, uint } from "../../src/net/codec.ts";
import { decodeFailure } from "../../src/net/frames.ts";
import { call } from "../../src/net/protocol.ts";
import { serve } from "../../src/net/server.ts";
import { connectVolume } from "../../src/server/connect.ts";
import { FILE_PROTOCOL } from "../../src/server/protocol.ts";
import { assertFails } from "../support/mod.ts";
import { served } from "./support.ts";

/** A struct's codec that writes one more field at the struct's end. */
function longer<T>(codec: Codec<T>): Codec<T> {
  return {
    ...codec,
    write(output, value) {
      const start = output.length;
      codec.write(output, value);
      string.write(output, "a later field");
      output.view.setUint32(start, output.length - start - 4);
    },
  };
}

Deno.test("a client survives a newer server's format, kinds and fields", async () => {
  await using stack = await served();
  const today = await stack.connect();
  const info = { ...await today.info(), type: "ext5" };
  await today.startTrace();
  const trace = {
    ...await today.stopTrace(),
    blocks: [{ cache: "prefetched", changed: false, block: 1, count: 1, kind: "quota" }],
    requests: [{ action: "trim", block: 1, count: 1 }],
  };
  const { hello, calls } = FILE_PROTOCOL;
  const newer = {
    ...FILE_PROTOCOL,
    hello: { ...hello, result: longer(hello.result) },
    calls: {
      ...calls,
      info: { ...calls.info, result: longer(calls.info.result) },
      stopTrace: { ...calls.stopTrace, result: longer(calls.stopTrace.result) },
    },
  };
  const handlers = {
    ...Object.fromEntries(Object.keys(calls).map((name) => [name, () => {}])),
    info: () => info,
    stopTrace: () => trace,
  };
  const open = () => ({ welcome: { instance: "newer" }, handlers });
  await using server = serve(newer, { open }, { listen: 0 });
  await using volume = await connectVolume(server.address, { retryMs: 0 });
  assertEquals(await volume.info(), info);
  await volume.startTrace();
  assertEquals(await volume.stopTrace(), trace);
});

Deno.test("an error that a client does not know is EIO, with the server's words", () => {
  const failure = longer(struct({ errno: uint, message: string }));
  const error = decodeFailure(encode(failure, { errno: 4000, message: "the quota is used up" }));
  assertEquals([error.code, error.message], ["EIO", "the quota is used up"]);
});

Deno.test("a server refuses a newer client's format and call, and carries on", async () => {
  await using stack = await served();
  const { hello, calls } = FILE_PROTOCOL;
  const newer = {
    ...FILE_PROTOCOL,
    hello: { ...hello, args: longer(hello.args) },
    calls: {
      ...calls,
      stat: { ...calls.stat, args: longer(calls.stat.args) },
      snapshot: call(255, struct({}), struct({})),
    },
  };
  await (await stack.connect()).writeFile("/kept", "abc");
  await using client = await Client.connect(newer, stack.address, {});
  await assertFails(client.call("format", { type: "ext5" }), "EINVAL", "one of ext4");
  await assertFails(client.call("snapshot", {}), "ENOTSUP", "upgrade it");
  assertEquals((await client.call("stat", { path: "/kept" })).size, 3);
});
