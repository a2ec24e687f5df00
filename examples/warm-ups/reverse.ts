/**
 * The first warm-up: a server that reverses a line, and its client.
 *
 * ```sh
 * deno run --allow-net examples/warm-ups/reverse.ts serve 7701
 * deno run --allow-net examples/warm-ups/reverse.ts ask 7701 hello, world
 * ```
 *
 * @module
 */

import type { AddressLike } from "../../src/net/address.ts";
import type { Server } from "../../src/net/listener.ts";
import { main, serveLines } from "./one-line.ts";

/** Starts the server. It reverses characters as people see them, so an accent keeps its letter. */
function serveReverse(address: AddressLike): Server {
  return serveLines(address, (line) => {
    const characters = Array.from(new Intl.Segmenter().segment(line), ({ segment }) => segment);
    return `${characters.reverse().join("")}\n`;
  });
}

if (import.meta.main) await main("usage: reverse.ts serve PORT | ask PORT WORD...", serveReverse);
