/**
 * Typed binary messages. A codec is declared once, and gives both ends the type and the bytes.
 *
 * ```ts
 * const range = struct({ offset: uint, length: uint, note: optional(string) });
 * decode(range, encode(range, { offset: 4096, length: 512 }));
 * ```
 *
 * A struct may gain optional fields at its end, and a `word` new values, without a new protocol
 * version. Decoding checks every length, and its result never shares the input's memory.
 *
 * @module
 */

import { SfsError } from "../base/errors.ts";
import { viewOf } from "../base/layout.ts";
import { decodeName, encodeName } from "../base/names.ts";

/** How values of one type are written and read. */
export interface Codec<T> {
  write(output: Output, value: T): void;
  read(input: Input): T;
}

/** The type of a codec's values. */
export type ValueOf<C> = C extends Codec<infer T> ? T : never;

/** A message being written. */
export class Output {
  bytes: Uint8Array = new Uint8Array(1024);
  view: DataView = viewOf(this.bytes);
  length = 0;

  /** Adds room for `count` bytes and says where it starts. It may replace `bytes` and `view`. */
  extend(count: number): number {
    const at = this.length;
    this.length += count;
    if (this.length > this.bytes.length) {
      const larger = new Uint8Array(2 * this.length);
      larger.set(this.bytes);
      this.view = viewOf(this.bytes = larger);
    }
    return at;
  }

  /** Adds one byte. */
  byte(value: number): void {
    const at = this.extend(1);
    this.bytes[at] = value;
  }
}

/** A message being read. */
export class Input {
  at = 0;
  /** Where the innermost struct ends. */
  end: number;

  constructor(readonly bytes: Uint8Array) {
    this.end = bytes.length;
  }

  /** Passes over `count` bytes and says where they start. */
  advance(count: number): number {
    if (count > this.end - this.at) throw malformed("it ends too soon");
    return (this.at += count) - count;
  }

  /** The next byte. */
  byte(): number {
    return this.bytes[this.advance(1)];
  }

  /** A view of the next bytes. */
  take(count: number): Uint8Array {
    return this.bytes.subarray(this.advance(count), this.at);
  }
}

function malformed(fault: string): SfsError {
  return new SfsError("EPROTO", `malformed message: ${fault}`);
}

/** The bytes of a value. */
export function encode<T>(codec: Codec<T>, value: T): Uint8Array {
  const output = new Output();
  codec.write(output, value);
  return output.bytes.subarray(0, output.length);
}

/** The value at the start of these bytes. */
export function decode<T>(codec: Codec<T>, bytes: Uint8Array): T {
  return codec.read(new Input(bytes));
}

/** No value, and no bytes. */
export const nothing: Codec<void> = { write(): void {}, read(): void {} };

/** One byte, 0 or 1. */
export const boolean: Codec<boolean> = {
  write: (output, value) => output.byte(value ? 1 : 0),
  read: (input) => input.byte() !== 0,
};

/** A whole number from 0 to 2^53 - 1: seven bits a byte, low bits first (LEB128). */
export const uint: Codec<number> = {
  write(output, value): void {
    if (!Number.isSafeInteger(value) || value < 0) {
      throw new SfsError("EINVAL", `${value} is not a whole number from 0 to 2^53 - 1`);
    }
    for (; value >= 0x80; value = Math.floor(value / 0x80)) output.byte(value % 0x80 | 0x80);
    output.byte(value);
  },
  read(input): number {
    for (let value = 0, scale = 1; scale < 2 ** 53; scale *= 0x80) {
      const byte = input.byte();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80 && value <= Number.MAX_SAFE_INTEGER) return value;
    }
    throw malformed("a number is too large");
  },
};

/** Any number, negative or fractional too: a big-endian IEEE 754 double. */
export const float: Codec<number> = {
  write(output, value): void {
    const at = output.extend(8);
    output.view.setFloat64(at, value);
  },
  read: (input) => viewOf(input.take(8)).getFloat64(0),
};

/** A count, then that many bytes. They are copied, so bulk data travels beside the message. */
export const bytes: Codec<Uint8Array> = {
  write(output, value): void {
    uint.write(output, value.length);
    const at = output.extend(value.length);
    output.bytes.set(value, at);
  },
  read: (input) => input.take(uint.read(input)).slice(),
};

/** Text as UTF-8. A name that is not UTF-8 crosses without loss. */
export const string: Codec<string> = {
  write: (output, value) => bytes.write(output, encodeName(value)),
  read: (input) => decodeName(input.take(uint.read(input))),
};

/** A boolean, then the value if there is one. At the end of a struct it may be missing whole. */
export function optional<T>(codec: Codec<T>): Codec<T | undefined> {
  return {
    write(output, value): void {
      boolean.write(output, value !== undefined);
      if (value !== undefined) codec.write(output, value);
    },
    read: (input) => input.at < input.end && boolean.read(input) ? codec.read(input) : undefined,
  };
}

/** A count, then that many values. */
export function list<T>(codec: Codec<T>): Codec<T[]> {
  return {
    write(output, values): void {
      uint.write(output, values.length);
      for (const value of values) codec.write(output, value);
    },
    read(input): T[] {
      const count = uint.read(input);
      if (count > input.end - input.at) throw malformed("a list is longer than its message");
      return Array.from({ length: count }, () => codec.read(input));
    },
  };
}

/** One of a list that may grow, as its name. A reader gets even a name that its type lacks. */
export function word<T extends string>(): Codec<T> {
  return string as Codec<T>;
}

/** One of a list that is fixed for good, as its position in the list. Any other is malformed. */
export function oneOf<const T>(choices: readonly T[]): Codec<T> {
  return {
    write(output, value): void {
      const index = choices.indexOf(value);
      if (index < 0) throw new SfsError("EINVAL", `"${value}" is not one of ${choices.join(", ")}`);
      uint.write(output, index);
    },
    read(input): T {
      const index = uint.read(input);
      if (index >= choices.length) throw malformed(`there is no choice ${index}`);
      return choices[index];
    },
  };
}

/** A value that travels as another: a union as a struct of optional fields, for example. */
export function mapped<T, Wire>(
  codec: Codec<Wire>,
  toWire: (value: T) => Wire,
  fromWire: (wire: Wire) => T,
): Codec<T> {
  return {
    write: (output, value) => codec.write(output, toWire(value)),
    read: (input) => fromWire(codec.read(input)),
  };
}

type OptionalKeys<F> = { [K in keyof F]: undefined extends ValueOf<F[K]> ? K : never }[keyof F];

/** The object that a struct of these fields stands for. */
export type StructOf<F> =
  & { [K in Exclude<keyof F, OptionalKeys<F>>]: ValueOf<F[K]> }
  & { [K in OptionalKeys<F>]?: ValueOf<F[K]> };

/** A 4-byte big-endian length, then the fields in order. Fields past the known ones are skipped. */
export function struct<F extends Record<string, Codec<unknown>>>(fields: F): Codec<StructOf<F>> {
  const entries = Object.entries(fields);
  return {
    write(output, value: Record<string, unknown>): void {
      const at = output.extend(4);
      for (const [name, codec] of entries) codec.write(output, value[name]);
      output.view.setUint32(at, output.length - at - 4);
    },
    read(input): StructOf<F> {
      const length = input.byte() * 2 ** 24 + (input.byte() << 16 | input.byte() << 8) +
        input.byte();
      const outerEnd = input.end;
      input.at = input.advance(length);
      input.end = input.at + length;
      const value: Record<string, unknown> = {};
      for (const [name, codec] of entries) {
        const field = codec.read(input);
        if (field !== undefined) value[name] = field;
      }
      input.at = input.end;
      input.end = outerEnd;
      return value as StructOf<F>;
    },
  };
}
