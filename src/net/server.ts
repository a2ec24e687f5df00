/**
 * The one request/reply server. It reads a connection's requests in order, runs them at once, and
 * answers each when it is done. A client that asks for more than its share simply waits unread.
 *
 * @module
 */

import { hasCode, messageOf, SfsError } from "../base/errors.ts";
import { decode, Input, nothing } from "./codec.ts";
import type { Connection } from "./connection.ts";
import { checkSizes, type FrameHeader, HELLO_ID, NOTICE_ID, readHeader } from "./frames.ts";
import { STATUS, writeFailure, writeFrame } from "./frames.ts";
import { DEFAULT_LIMITS } from "./limits.ts";
import { listen, type ListenOptions, type Server } from "./listener.ts";
import { Allowance, type BufferPool, NO_BYTES, SharedMemory } from "./memory.ts";
import { type ArgsOf, type Call, type Exchange, greeting, type Protocol } from "./protocol.ts";
import type { Session } from "./protocol.ts";
import { READ_BUFFER_BYTES } from "./reader.ts";
import { sniff } from "./sniff.ts";

/** Longer fields count against a connection's memory, for their decoded copy lives as long. */
const MAX_FREE_FIELDS_BYTES = 1024;
/** Less data than this is quicker to copy than to share. */
const MIN_SHARED_BYTES = 64 * 1024;

/** What a server does for its clients. */
export interface ProtocolService<P extends Protocol> {
  /** If anyone who connects gets in: what would stop that, such as "a token (--token)". */
  readonly lacks?: string;
  /** Greets a client of our own protocol, or refuses it by throwing. */
  open(hello: ArgsOf<P["hello"]>, connection: Connection): Session<P> | Promise<Session<P>>;
  /** Serves a client of a course dialect, from its first byte. Without this, they are dropped. */
  dialect?(connection: Connection, speech: "framed" | "text", memory: Allowance): Promise<void>;
}

/** Starts a server for a protocol. */
export function serve<P extends Protocol>(
  protocol: P,
  service: ProtocolService<P>,
  options: ListenOptions,
): Server {
  const memory = new SharedMemory({ ...DEFAULT_LIMITS, ...options.limits });
  return listen({
    lacks: service.lacks,
    refuse: ({ writer }, error) => writeFailure(writer, NOTICE_ID, error),
    async serve(connection): Promise<void> {
      // A person may connect and then think, but a TLS client is a program, and may be anyone's.
      connection.expect(options.tls !== undefined);
      if (!await connection.reader.fill(1)) return;
      connection.expect(true);
      const speech = await sniff(connection.reader);
      if (speech === "native") {
        return await new Responder(protocol, connection, memory).run(service);
      }
      if (speech === "HTTP" || speech === "TLS" || service.dialect === undefined) {
        throw new SfsError("EPROTO", `dropped a connection that speaks ${speech}`);
      }
      await service.dialect(connection, speech, new Allowance(memory));
    },
  }, options);
}

interface Route {
  readonly call: Call;
  readonly handler: (args: unknown, exchange: Exchange) => unknown;
}

/** A failure that is not an `SfsError` is our bug. It must not take the other clients with it. */
function reportable(error: unknown): SfsError {
  if (error instanceof SfsError) return error;
  console.error(error);
  return new SfsError("EIO", `the server met a bug: ${messageOf(error)}`);
}

/** Serves one connection. */
class Responder<P extends Protocol> {
  readonly #routes = new Map<number, Route>();
  readonly #memory: Allowance;
  readonly #pool: BufferPool;
  readonly #maxRunning: number;
  #running = 0;
  #accepting = false;
  #onFinish: (() => void) | undefined;

  constructor(readonly protocol: P, readonly connection: Connection, memory: SharedMemory) {
    this.#memory = new Allowance(memory);
    this.#pool = memory.pool;
    this.#maxRunning = memory.limits.requestsPerConnection;
  }

  async run(service: ProtocolService<P>): Promise<void> {
    const { connection, connection: { writer } } = this;
    let session: Session<P> | undefined;
    connection.onStall = (error) => writeFailure(writer, NOTICE_ID, error);
    try {
      session = await service.open(await this.#readHello(), connection);
      this.#welcome(session);
      while (await connection.nextMessage()) {
        await this.#accept(await readHeader(connection.reader));
        while (this.#running >= this.#maxRunning) await this.#oneFinishes();
        if (writer.queuedBytes > 0) await writer.pace();
      }
    } catch (error) {
      await this.#drain(session);
      writeFailure(writer, NOTICE_ID, reportable(error));
      throw error;
    }
    await this.#drain(session);
  }

  async #readHello(): Promise<ArgsOf<P["hello"]>> {
    const { protocol, connection: { reader } } = this;
    const { fieldsBytes, dataBytes } = await readHeader(reader);
    if (fieldsBytes + dataBytes > READ_BUFFER_BYTES) {
      throw new SfsError("EMSGSIZE", `a hello may have at most ${READ_BUFFER_BYTES} bytes`);
    }
    const input = new Input(await reader.read(fieldsBytes + dataBytes));
    const { name, version } = greeting.read(input);
    if (name !== protocol.name) {
      throw new SfsError("EPROTO", `this is a ${protocol.name}, not a ${name}: check the port`);
    }
    if (version !== protocol.version) {
      const versions = `speaks version ${protocol.version} and the client version ${version}`;
      throw new SfsError("EPROTO", `the ${name} ${versions}: upgrade the older one`);
    }
    return protocol.hello.args.read(input) as ArgsOf<P["hello"]>;
  }

  #welcome({ welcome, handlers }: Session<P>): void {
    const { protocol, connection, connection: { writer } } = this;
    for (const [name, call] of Object.entries(protocol.calls)) {
      const handler = (handlers[name] as Route["handler"]).bind(handlers);
      this.#routes.set(call.code, { call, handler });
    }
    writeFrame(writer, { id: HELLO_ID, code: STATUS.done }, protocol.hello.result, welcome);
    // The client can then tell a slow request from a dead server.
    connection.onTick = () => {
      if (writer.queuedBytes > 0 || (this.#running === 0 && !this.#accepting)) return;
      writeFrame(writer, { id: NOTICE_ID, code: STATUS.done }, nothing, undefined);
    };
  }

  /**
   * Reads the rest of a request and starts it. A bad one is answered, and the stream stays in step.
   */
  async #accept({ id, code, fieldsBytes, dataBytes }: FrameHeader): Promise<void> {
    const { reader, writer } = this.connection;
    const held: Uint8Array[] = [];
    const hold = async (lengthBytes: number): Promise<Uint8Array> => {
      held.push(await this.#memory.take(lengthBytes));
      return held[held.length - 1];
    };
    let unreadBytes = fieldsBytes + dataBytes;
    this.#accepting = true;
    try {
      const route = this.#routes.get(code);
      if (route === undefined) {
        throw new SfsError("ENOTSUP", `the ${this.protocol.name} has no call ${code}: upgrade it`);
      }
      const fields = fieldsBytes > MAX_FREE_FIELDS_BYTES
        ? await reader.readInto(await hold(fieldsBytes))
        : await reader.read(fieldsBytes);
      unreadBytes = dataBytes;
      const args = decode(route.call.args, fields);
      const replyBytes = route.call.replyBytes?.(args) ?? 0;
      checkSizes(0, replyBytes);
      // One buffer for both, so that no request holds memory while it waits for more.
      const room = dataBytes + replyBytes === 0 ? NO_BYTES : await hold(dataBytes + replyBytes);
      const data = dataBytes === 0 ? NO_BYTES : await reader.readInto(room.subarray(0, dataBytes));
      if (dataBytes >= MIN_SHARED_BYTES && replyBytes === 0) this.#pool.freeze(data);
      const reply = replyBytes === 0 ? NO_BYTES : room.subarray(dataBytes);
      void this.#answer(id, route, args, { data, reply }, held);
    } catch (error) {
      this.#release(held);
      if (hasCode(error, "ECONNRESET", "ETIMEDOUT")) throw error;
      await reader.skip(unreadBytes);
      writeFailure(writer, id, reportable(error));
    } finally {
      this.#accepting = false;
    }
  }

  async #answer(
    id: number,
    { call, handler }: Route,
    args: unknown,
    exchange: Exchange,
    held: Uint8Array[],
  ): Promise<void> {
    const { writer } = this.connection;
    this.#running++;
    try {
      const result = await handler(args, exchange);
      const dataBytes = exchange.reply.length;
      writeFrame(writer, { id, code: STATUS.done, dataBytes }, call.result, result);
      if (dataBytes > 0) writer.lend(exchange.reply, () => this.#release(held));
      else this.#release(held);
    } catch (error) {
      this.#release(held);
      writeFailure(writer, id, reportable(error));
    }
    this.#running--;
    this.#onFinish?.();
  }

  #release(held: Uint8Array[]): void {
    for (const bytes of held) this.#memory.give(bytes);
  }

  #oneFinishes(): Promise<void> {
    return new Promise((resolve) => this.#onFinish = resolve);
  }

  async #drain(session: Session<P> | undefined): Promise<void> {
    session?.abort?.();
    while (this.#running > 0) await this.#oneFinishes();
    await session?.close?.();
  }
}
