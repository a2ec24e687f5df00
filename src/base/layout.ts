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
export interface Struct {
  readonly view: DataView;
  /** Where the structure starts within {@linkcode Struct.view}. A scan may move it along. */
  at: number;
}

/** One field of a structure: the code that reads it, and that writes `value` to it. */
export interface Field<T> {
  readonly get: string;
  readonly set: string;
  /** Never present: it tells the type checker what the field holds. */
  readonly holds?: T;
}

/** The constructor of views with these fields. */
export type Layout<Fields> = new (view: DataView, at?: number) =>
  & Struct
  & { -readonly [Name in keyof Fields]: Fields[Name] extends Field<infer T> ? T : never };

/**
 * Declares a structure. Its class is compiled from text, all of which is in this file, because V8
 * optimises by source: accessors that every structure shared would be slow for all, and no view
 * could be optimised away.
 */
export function layout<Fields extends Record<string, Field<number> | Field<Uint8Array>>>(
  byteOrder: "big-endian" | "little-endian",
  fields: Fields,
): Layout<Fields> {
  const accessors = Object.entries(fields).map(([name, { get, set }]) =>
    `get ${name}() { return ${get}; } set ${name}(value) { ${set}; }`
  );
  return new Function(`
    const littleEndian = ${byteOrder === "little-endian"};
    const LOW = littleEndian ? 0 : 4, HIGH = 4 - LOW;
    return class {
      static fieldNames = ${JSON.stringify(Object.keys(fields))};
      constructor(view, at = 0) { this.view = view; this.at = at; }
      ${accessors.join("\n")}
    };
  `)();
}

/** Every declared field of a structure, by name. */
export function fieldsOf(struct: Struct): Record<string, number | Uint8Array> {
  const names: string[] = Reflect.get(struct.constructor, "fieldNames");
  return Object.fromEntries(names.map((name) => [name, Reflect.get(struct, name)]));
}

/** A `DataView` of exactly these bytes. */
export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** An unsigned byte. */
export function u8(offset: number): Field<number> {
  return unsigned(8, offset);
}

/** An unsigned 16-bit integer. */
export function u16(offset: number): Field<number> {
  return unsigned(16, offset);
}

/** An unsigned 32-bit integer. */
export function u32(offset: number): Field<number> {
  return unsigned(32, offset);
}

/** A signed 32-bit integer. */
export function i32(offset: number): Field<number> {
  return integer("Int32", offset);
}

/** An unsigned 64-bit integer as a number, exact up to 2^53. */
export function u64(offset: number): Field<number> {
  return twoWords("Uint32", offset);
}

/** A signed 64-bit integer, held to the range in which a number is exact. */
export function i64(offset: number): Field<number> {
  const { get, set } = twoWords("Int32", offset);
  return { get: `Math.max(1 - 2 ** 53, Math.min(2 ** 53 - 1, ${get}))`, set };
}

/** A fixed number of bytes. Reading gives a live view; assigning copies and pads with zeros. */
export function bytes(offset: number, length: number): Field<Uint8Array> {
  const get =
    `new Uint8Array(this.view.buffer, this.view.byteOffset + this.at + ${offset}, ${length})`;
  return { get, set: `${get}.fill(0, value.length).set(value)` };
}

function integer(type: string, offset: number | string, value = "value"): Field<number> {
  return {
    get: `this.view.get${type}(this.at + ${offset}, littleEndian)`,
    set: `this.view.set${type}(this.at + ${offset}, ${value}, littleEndian)`,
  };
}

/** V8's quick compiler inlines only the signed accessors, and the slow one comes late or never. */
function unsigned(bits: number, offset: number): Field<number> {
  const { get, set } = integer(`Int${bits}`, offset);
  return { get: bits === 32 ? `${get} >>> 0` : `${get} & ${2 ** bits - 1}`, set };
}

function twoWords(highType: string, offset: number): Field<number> {
  const high = integer(highType, `${offset} + HIGH`, "Math.floor(value / 2 ** 32)");
  const low = integer("Uint32", `${offset} + LOW`);
  return { get: `${high.get} * 2 ** 32 + ${low.get}`, set: `${high.set}; ${low.set}` };
}
