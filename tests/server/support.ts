/** File servers in this process, and raw sockets to them. @module */

import { assert } from "@std/assert";
import { equalBytes } from "../../src/base/bytes.ts";
import type { MemoryDevice } from "../../src/device/memory.ts";
import type { AddressLike } from "../../src/net/address.ts";
import { dial } from "../../src/net/dial.ts";
import { connectVolume, type ConnectVolumeOptions } from "../../src/server/connect.ts";
import { type FileServerOptions, serveFiles } from "../../src/server/server.ts";
import type { Volume } from "../../src/volume/volume.ts";
import { fresh, hostOn } from "../volume/fixture.ts";

type Options = NonNullable<Parameters<typeof fresh>[0]> & FileServerOptions;

/** A file server on a new volume, or on this device. Disposing of it closes its clients too. */
export async function served(options: Options = {}, device?: MemoryDevice) {
  const local = await (device ? hostOn(device, options) : fresh(options));
  const server = serveFiles(local.host, { listen: 0, ...options });
  const clients: Volume[] = [];
  return {
    ...local,
    server,
    address: server.address,
    async connect(options?: ConnectVolumeOptions, address: AddressLike = server.address) {
      const volume = await connectVolume(address, options);
      clients.push(volume);
      return volume;
    },
    async [Symbol.asyncDispose]() {
      await Promise.allSettled(clients.map((volume) => volume.close()));
      await server.close();
      await local.host.close();
    },
  };
}

/** A connection that speaks no protocol by itself. */
export function rawConnection(address: AddressLike) {
  return dial(address, { name: "server" });
}

/** As `assertEquals`, without a diff of megabytes. */
export function assertBytes(actual: Uint8Array, expected: Uint8Array, what = "the contents"): void {
  assert(
    equalBytes(actual, expected),
    `${what}: ${actual.length} bytes differ from the ${expected.length} expected`,
  );
}
