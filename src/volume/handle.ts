/** An open file: reads and writes at any offset, and streams built on those. @module */

import type { ByteRange, Chunk, Stat } from "../formats/types.ts";

const STREAM_CHUNK_BYTES = 1024 * 1024;

/** An open regular file. It has no position: every call names its offset. */
export abstract class FileHandle implements AsyncDisposable {
  /** The file's attributes at the moment it was opened. */
  abstract readonly opened: Stat;

  /** The file's attributes now. */
  abstract stat(): Promise<Stat>;
  /** Reads into a buffer, and gives the count, which is short only at the end of the file. */
  abstract read(offset: number, into: Uint8Array): Promise<number>;
  /** Writes in place, so unlike `writeFile` a crash may keep part of it. */
  abstract write(offset: number, bytes: Uint8Array): Promise<void>;
  /** Shortens the file, or lengthens it with a hole. */
  abstract truncate(size: number): Promise<void>;
  /** The next stretch at or after `offset` that is not a hole. More may follow with no gap. */
  abstract nextData(offset: number): Promise<ByteRange | undefined>;
  /** Closes the file. Closing twice is harmless. */
  abstract close(): Promise<void>;

  /** The same as {@linkcode FileHandle.close}, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** The contents with their holes, as `writeFile` takes them. One buffer serves every chunk. */
  async *chunks(): AsyncGenerator<Chunk> {
    const { size } = await this.stat();
    const buffer = new Uint8Array(Math.min(size, STREAM_CHUNK_BYTES));
    for (let offset = 0; offset < size;) {
      const data = await this.nextData(offset) ?? { offset: size, length: 0 };
      const end = Math.min(size, data.offset + data.length);
      if (data.offset > offset) yield Math.min(size, data.offset) - offset;
      for (offset = data.offset; offset < end;) {
        const count = await this.read(offset, buffer.subarray(0, end - offset));
        if (count === 0) return;
        yield buffer.subarray(0, count);
        offset += count;
      }
    }
  }

  /** A stream of the contents from this offset to the end. It leaves the file open. */
  readable(offset = 0): ReadableStream<Uint8Array> {
    return new ReadableStream({
      pull: async (controller) => {
        const expected = Math.max(this.opened.size - offset, 4096);
        const buffer = new Uint8Array(Math.min(expected, STREAM_CHUNK_BYTES));
        const count = await this.read(offset, buffer);
        offset += count;
        if (count === 0) controller.close();
        else controller.enqueue(buffer.subarray(0, count));
      },
    }, { highWaterMark: 0 });
  }

  /** A stream that writes from this offset on. It leaves the file open. */
  writable(offset = 0): WritableStream<Uint8Array> {
    return new WritableStream({
      write: async (bytes) => {
        await this.write(offset, bytes);
        offset += bytes.length;
      },
    });
  }
}
