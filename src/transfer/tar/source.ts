/**
 * A tar, as a source. Its headers are read once into a tree, which is what unpacking it would give:
 * a later member replaces an earlier one, and a directory that is only implied is made. The tree is
 * listed by name, so the order of the members does not show.
 *
 * @module
 */

import { SfsError } from "../../base/errors.ts";
import { escapeControls } from "../../base/escape.ts";
import type { Timestamp } from "../../formats/types.ts";
import { Pace } from "../pace.ts";
import { changedWhileRead } from "../stream.ts";
import {
  type BundleReader,
  bytesIn,
  type Entry,
  MAX_REMEMBERED,
  type Reader,
  type Source,
} from "../tree.ts";
import type { Archive } from "./archive.ts";
import { Cursor, type Member } from "./members.ts";

const BATCH_ENTRIES = 1024;

interface Directory {
  member: Member;
  readonly children: Map<string, Node>;
}

/** Anything but a directory is just the offset of its member, which keeps a large tree small. */
type Node = Directory | number;

interface TarEntry extends Entry, Pick<Member, "dataOffset" | "ranges"> {
  readonly node: Node;
}

/** The tree in a tar. */
export class TarSource implements Source<TarEntry> {
  readonly remote = false;
  readonly sorted = true;
  readonly bundles: BundleReader<TarEntry> = {
    read: async (parcels, buffer) => {
      for (const parcel of parcels) {
        const { ranges, size } = parcel.entry;
        if (ranges !== undefined && bytesIn(ranges) < size) continue;
        this.readWhole(parcel.entry, buffer.subarray(parcel.offset));
        parcel.state = "read";
      }
    },
  };
  readonly #cursor: Cursor;
  readonly #implied: Member;
  readonly #root: Directory;
  readonly #remembered = new Map<number, Member>();
  /** For each file with several names, at least as many as it has. */
  readonly #links = new Map<number, number>();

  /** Reads all headers. `time` is for the directories that have none. */
  static async read(archive: Archive, time: Timestamp, signal?: AbortSignal): Promise<TarSource> {
    const source = new TarSource(archive, time);
    const pace = new Pace(signal);
    let early: Member[] = [];
    for (const member of source.#cursor) {
      if (!source.#add(member)) early.push(member);
      const pause = pace.breathe();
      if (pause !== undefined) await pause;
    }
    // A hard link may come before its file, or even before another such link that it names.
    for (let before = Infinity; early.length > 0; await pace.breathe()) {
      if (early.length === before) {
        throw source.#refusal(
          early[0],
          `is a hard link to ${early[0].hardLinkTo}, which is not in it`,
        );
      }
      before = early.length;
      early = early.filter((link) => !source.#add(link));
    }
    return source;
  }

  private constructor(private readonly archive: Archive, time: Timestamp) {
    const attributes = { mode: 0o755, uid: 0, gid: 0, atime: time, mtime: time };
    this.#implied = {
      path: "",
      type: "directory",
      size: 0,
      offset: 0,
      dataOffset: 0,
      ...attributes,
    };
    this.#root = { member: this.#implied, children: new Map() };
    this.#cursor = new Cursor(archive);
  }

  get root(): TarEntry {
    return this.#entryOf("", this.#root);
  }

  async *list({ node }: TarEntry): AsyncGenerator<TarEntry[]> {
    const { children } = node as Directory;
    const names = [...children.keys()].sort();
    for (let at = 0; at < names.length; at += BATCH_ENTRIES) {
      yield names.slice(at, at + BATCH_ENTRIES).map((name) =>
        this.#entryOf(name, children.get(name)!)
      );
    }
  }

  readWhole({ dataOffset, size }: TarEntry, buffer: Uint8Array): Uint8Array {
    const bytes = buffer.subarray(0, size);
    if (this.archive.read(dataOffset, bytes) < size) throw changedWhileRead();
    return bytes;
  }

  async open(
    { dataOffset, size, ranges = [{ offset: 0, length: size }] }: TarEntry,
  ): Promise<Reader> {
    let index = 0;
    let rangeStart = dataOffset;
    return {
      size,
      ranges,
      read: async (offset, into) => {
        while (offset >= ranges[index].offset + ranges[index].length) {
          rangeStart += ranges[index++].length;
        }
        return this.archive.read(rangeStart + offset - ranges[index].offset, into);
      },
      [Symbol.asyncDispose]: async () => {},
    };
  }

  /** Puts a member in the tree. False for a hard link to what is not there yet. */
  #add(member: Member): boolean {
    const names = this.#split(member, member.path);
    const node = member.hardLinkTo === undefined ? this.#nodeOf(member) : this.#linkedBy(member);
    if (node === undefined) return false;
    const name = names.pop();
    const { children } = names.reduce(
      (parent, name) => this.#descend(parent, name, member),
      this.#root,
    );
    const old = name === undefined ? this.#root : children.get(name);
    if (typeof old === "object" && member.type === "directory") old.member = member;
    else if (name === undefined || (typeof old === "object" && old.children.size > 0)) {
      throw this.#refusal(member, "is not a directory, yet other entries lie inside it");
    } else children.set(name, node);
    return true;
  }

  #nodeOf(member: Member): Node {
    if (member.type === "directory") return { member, children: new Map() };
    if (this.#remembered.size < MAX_REMEMBERED) this.#remembered.set(member.offset, member);
    return member.offset;
  }

  /** The file that a hard link names, which it counts as having one more name. */
  #linkedBy(link: Member): number | undefined {
    let node: Node | undefined = this.#root;
    for (const name of this.#split(link, link.hardLinkTo!)) {
      node = typeof node === "object" ? node.children.get(name) : undefined;
    }
    if (typeof node === "object") throw this.#refusal(link, "is a hard link to a directory");
    if (node !== undefined) this.#links.set(node, (this.#links.get(node) ?? 1) + 1);
    return node;
  }

  /** The names in a path. One from "/" starts at the root of the tree, as with any tar. */
  #split(member: Member, path: string): string[] {
    const names = path.split("/").filter((name) => name !== "" && name !== ".");
    if (names.includes("..")) {
      const how = path === member.path ? "" : `, as a hard link to ${path}`;
      throw this.#refusal(member, `escapes the root${how}: a path may not have ".." in it`);
    }
    return names;
  }

  #descend({ children }: Directory, name: string, member: Member): Directory {
    let child = children.get(name);
    if (child === undefined) children.set(name, child = this.#nodeOf(this.#implied));
    if (typeof child === "object") return child;
    const kind = this.#memberOf(child).type === "symlink"
      ? "a symbolic link, and could escape the root"
      : "not a directory";
    throw this.#refusal(member, `lies inside ${name}, which is ${kind}`);
  }

  #memberOf(node: Node): Member {
    if (typeof node === "object") return node.member;
    return this.#remembered.get(node) ?? this.#cursor.memberAt(node);
  }

  #entryOf(name: string, node: Node): TarEntry {
    const member = this.#memberOf(node);
    const links = typeof node === "object" ? 1 : this.#links.get(node) ?? 1;
    const { type, size, mode, uid, gid, atime, mtime, target, device, xattrs, dataOffset, ranges } =
      member;
    const sparse = ranges !== undefined;
    return {
      name,
      node,
      id: member.offset,
      links,
      sparse,
      type,
      size,
      mode,
      uid,
      gid,
      atime,
      mtime,
      target,
      device,
      xattrs,
      dataOffset,
      ranges,
    };
  }

  #refusal({ path }: Member, fault: string): SfsError {
    return new SfsError(
      "EINVAL",
      escapeControls(`${this.archive.label}: the entry "${path}" ${fault}`),
    );
  }
}
