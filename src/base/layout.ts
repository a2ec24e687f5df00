/**
 * Declares a binary structure once, as a view over its bytes. Reading a field reads the bytes and
 * assigning one writes them, so fields that are not declared survive untouched.
 *
 * ```ts
 * const Header = layout("big-endian", { magic: u32(0x0), length: u16(0x4) });
 * const bytes = new Uint8Array(6);
 * new Header(viewOf(bytes)).length = 258; // bytes[4] is now 1, and bytes[5] is 2.
 * ```
 *
 * @module
 */

/** The bytes that a structure lies over. */
export class Struct {
  declare readonly view: DataView;
  /** Where the structure starts within {@linkcode Struct.view}. */
  declare readonly at: number;

  constructor(view: DataView, at = 0) {
    this.view = view;
    this.at = at;
  }
}

interface Accessors<T> {
  get(this: Struct): T;
  set(this: Struct, value: T): void;
}

/** One field of a structure: given the byte order, how to read and write it. */
export type Field<T> = (littleEndian: boolean) => Accessors<T>;

/** The constructor of views with these fields. */
export type Layout<Fields> = new (view: DataView, at?: number) =>
  & Struct
  & { -readonly [Name in keyof Fields]: Fields[Name] extends Field<infer T> ? T : never };

/** Declares a structure. */
export function layout<Fields extends Record<string, Field<number> | Field<Uint8Array>>>(
  byteOrder: "big-endian" | "little-endian",
  fields: Fields,
): Layout<Fields> {
  class View extends Struct {}
  for (const [name, field] of Object.entries(fields)) {
    const accessors = field(byteOrder === "little-endian");
    Object.defineProperty(View.prototype, name, { ...accessors, enumerable: true });
  }
  return View as Layout<Fields>;
}

/** Every declared field of a structure, by name. */
export function fieldsOf(struct: Struct): Record<string, number | Uint8Array> {
  const fields: Record<string, number | Uint8Array> = {};
  for (const name in struct) {
    if (!Object.hasOwn(struct, name)) fields[name] = Reflect.get(struct, name);
  }
  return fields;
}

/** A `DataView` of exactly these bytes. */
export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** An unsigned byte. */
export function u8(offset: number): Field<number> {
  return () => ({
    get() {
      return this.view.getUint8(this.at + offset);
    },
    set(value) {
      this.view.setUint8(this.at + offset, value);
    },
  });
}

/** An unsigned 16-bit integer. */
export function u16(offset: number): Field<number> {
  return (littleEndian) => ({
    get() {
      return this.view.getUint16(this.at + offset, littleEndian);
    },
    set(value) {
      this.view.setUint16(this.at + offset, value, littleEndian);
    },
  });
}

/** An unsigned 32-bit integer. */
export function u32(offset: number): Field<number> {
  return (littleEndian) => ({
    get() {
      return this.view.getUint32(this.at + offset, littleEndian);
    },
    set(value) {
      this.view.setUint32(this.at + offset, value, littleEndian);
    },
  });
}

/** A signed 32-bit integer. */
export function i32(offset: number): Field<number> {
  return (littleEndian) => ({
    get() {
      return this.view.getInt32(this.at + offset, littleEndian);
    },
    set(value) {
      this.view.setInt32(this.at + offset, value, littleEndian);
    },
  });
}

/** An unsigned 64-bit integer as a number, exact up to 2^53. */
export function u64(offset: number): Field<number> {
  return (littleEndian) => {
    const [low, high] = littleEndian ? [offset, offset + 4] : [offset + 4, offset];
    return {
      get() {
        return this.view.getUint32(this.at + high, littleEndian) * 2 ** 32 +
          this.view.getUint32(this.at + low, littleEndian);
      },
      set(value) {
        this.view.setUint32(this.at + high, Math.floor(value / 2 ** 32), littleEndian);
        this.view.setUint32(this.at + low, value >>> 0, littleEndian);
      },
    };
  };
}

/** A fixed number of bytes. Reading gives a live view; assigning copies and pads with zeros. */
export function bytes(offset: number, length: number): Field<Uint8Array> {
  const window = ({ view, at }: Struct): Uint8Array =>
    new Uint8Array(view.buffer, view.byteOffset + at + offset, length);
  return () => ({
    get() {
      return window(this);
    },
    set(value) {
      window(this).fill(0, value.length).set(value);
    },
  });
}
