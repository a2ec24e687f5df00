/**
 * POSIX access control lists, in the form that Linux's system calls take: a version, then entries
 * of a tag, three bits of rights and an id.
 *
 * An access ACL and the mode are two views of one thing. The mode's owner and other bits are the
 * entries for those, and its group bits are the mask, or the owning group's entry if there is none.
 *
 * @module
 */

import { layout, u16, u32, viewOf } from "../base/layout.ts";
import { Refusal } from "./refusal.ts";

/** The extended attribute that says who may use a file. */
export const ACCESS_ACL = "system.posix_acl_access";
/** The extended attribute that a directory hands down to what is made in it. */
export const DEFAULT_ACL = "system.posix_acl_default";

const VERSION = 2;
const HEADER_BYTES = 4;
const ENTRY_BYTES = 8;
const NO_ID = 0xffff_ffff;
const Entry = layout("little-endian", { e_tag: u16(0x0), e_perm: u16(0x2), e_id: u32(0x4) });
type Entry = InstanceType<typeof Entry>;

const Tag = { owner: 0x01, user: 0x02, owningGroup: 0x04, group: 0x08, mask: 0x10, other: 0x20 };

/** One entry of an ACL. Only a "user" or a "group" entry has an id. */
export interface AclEntry {
  readonly tag: keyof typeof Tag;
  readonly id?: number;
  readonly rights: number;
}

/** One ACL. It works on a copy of the bytes that it is given. */
export class Acl {
  readonly bytes: Uint8Array;
  readonly #entries: Entry[] = [];

  /** Refuses bytes that are not a valid ACL. */
  constructor(bytes: Uint8Array) {
    const view = viewOf(this.bytes = new Uint8Array(bytes));
    if (bytes.length % ENTRY_BYTES !== HEADER_BYTES) throw invalid("its length is wrong");
    if (view.getUint32(0, true) !== VERSION) {
      throw new Refusal("ENOTSUP", `only version ${VERSION} of the ACL format is known`);
    }
    for (let at = HEADER_BYTES; at < bytes.length; at += ENTRY_BYTES) {
      this.#entries.push(new Entry(view, at));
    }
    this.#check();
  }

  /** The ACL with these entries, in any order. */
  static of(entries: readonly AclEntry[]): Acl {
    const bytes = new Uint8Array(HEADER_BYTES + entries.length * ENTRY_BYTES);
    const view = viewOf(bytes);
    view.setUint32(0, VERSION, true);
    const sorted = entries.toSorted((a, b) => Tag[a.tag] - Tag[b.tag] || a.id! - b.id!);
    for (const [i, { tag, id = NO_ID, rights }] of sorted.entries()) {
      const entry = new Entry(view, HEADER_BYTES + i * ENTRY_BYTES);
      Object.assign(entry, { e_tag: Tag[tag], e_perm: rights, e_id: id });
    }
    return new Acl(bytes);
  }

  /** Whether these bytes, given as an ACL, ask for there to be none. */
  static isBlank(bytes: Uint8Array): boolean {
    return bytes.length === 0 ||
      (bytes.length === HEADER_BYTES && viewOf(bytes).getUint32(0, true) === VERSION);
  }

  /** Its entries, in order. */
  get entries(): AclEntry[] {
    const tags = Object.keys(Tag) as AclEntry["tag"][];
    return this.#entries.map(({ e_tag, e_id, e_perm }) => ({
      tag: tags.find((tag) => Tag[tag] === e_tag)!,
      id: e_id === NO_ID ? undefined : e_id,
      rights: e_perm,
    }));
  }

  /** Whether it says more than a mode can. */
  get isExtended(): boolean {
    return this.#find(Tag.mask) !== undefined;
  }

  /** The nine permission bits that stand for it. */
  get mode(): number {
    return this.#modeEntries().reduce((mode, { e_perm }) => mode << 3 | e_perm, 0);
  }

  set mode(mode: number) {
    this.#modeEntries().forEach((entry, i) => entry.e_perm = mode >> (6 - 3 * i) & 7);
  }

  /** Whether it gives all of `rights` to a user who is not the owner of the file. */
  allows(uid: number, inGroup: (gid: number) => boolean, fileGid: number, rights: number): boolean {
    const mask = this.#find(Tag.mask)?.e_perm ?? 7;
    const own = this.#entries.find(({ e_tag, e_id }) => e_tag === Tag.user && e_id === uid);
    const matches = own
      ? [own]
      : this.#entries.filter(({ e_tag, e_id }) =>
        e_tag === Tag.owningGroup ? inGroup(fileGid) : e_tag === Tag.group && inGroup(e_id)
      );
    if (matches.length === 0) return (this.#find(Tag.other)!.e_perm & rights) === rights;
    return matches.some(({ e_perm }) => (e_perm & mask & rights) === rights);
  }

  #modeEntries(): Entry[] {
    const group = this.#find(Tag.mask) ?? this.#find(Tag.owningGroup)!;
    return [this.#find(Tag.owner)!, group, this.#find(Tag.other)!];
  }

  #find(tag: number): Entry | undefined {
    return this.#entries.find(({ e_tag }) => e_tag === tag);
  }

  #check(): void {
    let previous = 0;
    for (const entry of this.#entries) {
      const { e_tag: tag } = entry;
      const named = tag === Tag.user || tag === Tag.group;
      if (!Object.values(Tag).includes(tag)) throw invalid(`it has the unknown tag ${tag}`);
      if (entry.e_perm > 7) throw invalid("it has rights other than read, write and execute");
      if (tag < previous || (tag === previous && !named)) throw invalid("it is out of order");
      if (named && entry.e_id === NO_ID) throw invalid("a user or a group has no id");
      if (named && !this.isExtended) throw invalid("it names a user or a group but has no mask");
      if (!named) entry.e_id = NO_ID;
      previous = tag;
    }
    if (![Tag.owner, Tag.owningGroup, Tag.other].every((tag) => this.#find(tag))) {
      throw invalid("it lacks the entry for the owner, the group or others");
    }
  }
}

function invalid(fault: string): Refusal {
  return new Refusal("EINVAL", `the ACL is not valid: ${fault}`);
}
