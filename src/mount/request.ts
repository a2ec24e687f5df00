/**
 * One request and its reply, each in a buffer that the system call uses as it is. A handler takes
 * the arguments and puts the results in the order in which they lie.
 *
 * @module
 */

import { viewOf } from "../base/layout.ts";
import { decodeName } from "../base/names.ts";
import { InHeader, MAX_TRANSFER_BYTES, OutHeader, type Part } from "./protocol.ts";

/** The kernel refuses to read into less than the largest write and its headers. */
const BUFFER_BYTES = MAX_TRANSFER_BYTES + 4096;

/** A message to the kernel, built from the front. */
export class Message {
  readonly output: Uint8Array<ArrayBuffer>;
  /** How much of {@linkcode Message.output} is filled. */
  length: number = OutHeader.sizeBytes;
  readonly #view: DataView;
  readonly #header: InstanceType<typeof OutHeader>;

  constructor(capacityBytes: number) {
    this.output = new Uint8Array(capacityBytes);
    this.#view = viewOf(this.output);
    this.#header = new OutHeader(this.#view);
  }

  /** Adds a structure, all zeros, for the caller to fill in. */
  put<Fields>(Part: Part<Fields>): InstanceType<Part<Fields>> {
    const at = this.length;
    this.output.fill(0, at, this.length += Part.sizeBytes);
    return new Part(this.#view, at);
  }

  /** Adds bytes, and zeros after them up to `paddedBytes`. */
  putBytes(bytes: Uint8Array, paddedBytes: number = bytes.length): void {
    this.output.set(bytes, this.length);
    this.output.fill(0, this.length + bytes.length, this.length += paddedBytes);
  }

  /** The next bytes, to be filled in place. The caller adds the count to `length`. */
  room(sizeBytes: number): Uint8Array {
    return this.output.subarray(this.length, this.length + sizeBytes);
  }

  /** Fills in the header. A notice has no `unique`, and its code in place of an error. */
  seal(unique: number, error: number): void {
    const header = this.#header;
    if (error < 0) this.length = OutHeader.sizeBytes;
    header.len = this.length;
    header.error = error;
    header.unique = unique;
  }
}

/** A request, and the reply to it so far. It is used again for a later one. */
export class Request extends Message {
  readonly input: Uint8Array<ArrayBuffer> = new Uint8Array(BUFFER_BYTES);
  readonly #view = viewOf(this.input);
  readonly header: InstanceType<typeof InHeader> = new InHeader(this.#view);
  #taken = 0;

  constructor() {
    super(BUFFER_BYTES);
  }

  /** Goes back to the first argument, and to an empty reply. */
  rewind(): void {
    this.#taken = InHeader.sizeBytes;
    this.length = OutHeader.sizeBytes;
  }

  /** The next argument, a structure. */
  take<Fields>(Part: Part<Fields>): InstanceType<Part<Fields>> {
    const at = this.#taken;
    this.#taken += Part.sizeBytes;
    return new Part(this.#view, at);
  }

  /** The next argument, so many bytes. They last until the request is answered. */
  takeBytes(count: number): Uint8Array {
    return this.input.subarray(this.#taken, this.#taken += count);
  }

  /** The next argument, a name that ends with a zero. */
  takeName(): string {
    const name = decodeName(this.takeBytes(this.input.indexOf(0, this.#taken) - this.#taken));
    this.#taken++;
    return name;
  }
}
