/**
 * The server's side of TLS, over a socket that was accepted plainly. `Deno.listenTls` would be
 * shorter, but its sockets cannot turn off Nagle's algorithm, which holds the end of a long reply
 * back for 40 ms, and closing one does not end a handshake that a peer leaves hanging.
 *
 * @module
 */

import { messageOf, SfsError } from "../base/errors.ts";
import type { Transport } from "./connection.ts";
import type { ListenOptions } from "./listener.ts";
import { READ_BUFFER_BYTES } from "./reader.ts";

/** A certificate chain and its private key, as PEM text. */
type Credentials = NonNullable<ListenOptions["tls"]>;

/** Checks the credentials, and gives the function that secures each socket. */
export function tlsAcceptor(credentials: Credentials): (socket: Transport) => Transport {
  // These load slowly, and most servers never need them.
  const { createSecureContext, TLSSocket } = process.getBuiltinModule("node:tls");
  const { Duplex } = process.getBuiltinModule("node:stream");
  const { createPrivateKey, X509Certificate } = process.getBuiltinModule("node:crypto");
  try {
    if (!new X509Certificate(credentials.cert).checkPrivateKey(createPrivateKey(credentials.key))) {
      throw new Error("they do not belong together");
    }
  } catch (error) {
    throw new SfsError("EINVAL", `bad certificate or key: ${messageOf(error)}`);
  }
  const secureContext = createSecureContext(credentials);

  return (socket) => {
    const buffer = new Uint8Array(READ_BUFFER_BYTES);
    const encrypted = new Duplex({
      read(): void {
        socket.read(buffer).then(
          (count) => this.push(count === null ? null : buffer.slice(0, count)),
          (error) => secured.destroy(error),
        );
      },
      write(bytes: Uint8Array, _encoding, done): void {
        writeAll(socket, bytes).then(() => done(), done);
      },
    });
    const secured = new TLSSocket(encrypted, { isServer: true, secureContext });
    const pieces: AsyncIterator<Uint8Array> = secured[Symbol.asyncIterator]();
    for (const stream of [encrypted, secured]) stream.on("error", () => {}); // Reads report it.
    let piece: Uint8Array = new Uint8Array(0);
    let failWrite: ((error: Error) => void) | undefined;
    return {
      async read(into): Promise<number | null> {
        if (piece.length === 0) {
          const { done, value } = await pieces.next();
          if (done) return null;
          piece = value;
        }
        const count = Math.min(piece.length, into.length);
        into.set(piece.subarray(0, count));
        piece = piece.subarray(count);
        return count;
      },
      write: (bytes) =>
        new Promise((resolve, reject) => {
          failWrite = reject;
          secured.write(bytes, (error) => error ? reject(error) : resolve(bytes.length));
        }),
      closeWrite: async () => void secured.end(),
      close(): void {
        failWrite?.(new Error("the connection is closed"));
        secured.destroy();
        socket.close();
      },
    };
  };
}

async function writeAll(socket: Transport, bytes: Uint8Array): Promise<void> {
  for (let at = 0; at < bytes.length;) at += await socket.write(bytes.subarray(at));
}
