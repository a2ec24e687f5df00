/**
 * A protocol is one table, from which both the server's handlers and the client's calls take their
 * types and their bytes.
 *
 * ```ts
 * import { nothing, string, uint } from "./codec.ts";
 *
 * const notes = {
 *   name: "notes",
 *   version: 1,
 *   hello: call(0, nothing, string),
 *   calls: {
 *     write: call(1, string, nothing), // The note itself travels as the request's data.
 *     read: call(2, uint, nothing, (lengthBytes) => lengthBytes),
 *   },
 * } satisfies Protocol;
 * ```
 *
 * @module
 */

import { type Codec, string, struct, uint, type ValueOf } from "./codec.ts";

/** One kind of request. */
export interface Call<Args = unknown, Result = unknown> {
  /** Its number on the wire: 0 for the hello, else 1 to 255. */
  readonly code: number;
  readonly args: Codec<Args>;
  readonly result: Codec<Result>;
  /** For a call that answers with bulk data: the most that these arguments ask for. */
  replyBytes?(args: Args): number;
}

/** Declares a call. */
export function call<Args, Result>(
  code: number,
  args: Codec<Args>,
  result: Codec<Result>,
  replyBytes?: (args: Args) => number,
): Call<Args, Result> {
  return { code, args, result, replyBytes };
}

/** Everything that a client and a server agree on. */
export interface Protocol {
  /** What the server is, as messages name it: "disk server". */
  readonly name: string;
  /**
   * Changes only when an old peer could not follow. New calls and optional fields need no change.
   */
  readonly version: number;
  /** The first request of a connection. */
  readonly hello: Call;
  readonly calls: Readonly<Record<string, Call>>;
}

/** What a call takes. */
export type ArgsOf<C extends Call> = ValueOf<C["args"]>;
/** What a call gives. */
export type ResultOf<C extends Call> = ValueOf<C["result"]>;

/** What every hello starts with, before the protocol's own arguments. */
export const greeting: Codec<{ name: string; version: number }> = struct({
  name: string,
  version: uint,
});

/** The bulk data of one request. The buffers are reused as soon as the handler is done. */
export interface Exchange {
  /** What the client sent. It must not be changed: lower layers may keep it instead of a copy. */
  readonly data: Uint8Array;
  /**
   * Room for the call's `replyBytes`. It holds old bytes, so the handler fills all of it, or
   * replaces it with the part that it filled.
   */
  reply: Uint8Array;
}

/** A function for each call. They start in the order of the requests, and may finish in any. */
export type Handlers<P extends Protocol> = {
  readonly [Name in keyof P["calls"]]: (
    args: ArgsOf<P["calls"][Name]>,
    exchange: Exchange,
  ) => ResultOf<P["calls"][Name]> | Promise<ResultOf<P["calls"][Name]>>;
};

/** A server's side of one connection. */
export interface Session<P extends Protocol> {
  /** The answer to the hello. */
  readonly welcome: ResultOf<P["hello"]>;
  readonly handlers: Handlers<P>;
  /** No more requests will come: a handler that is waiting for one must give up. */
  abort?(): void;
  /** Every handler has finished. */
  close?(): void | Promise<void>;
}
