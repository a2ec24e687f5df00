/**
 * A tar, as a source. Its headers are read once into a tree, which is what unpacking it would give:
 * a later member replaces an earlier one, and a directory that is only implied is made. The tree is
 * listed by name, so the order of the members does not show.
 *
 * @module
 */

import { SfsError } from "../../base/errors.ts";
import type { Timestamp } from "../../formats/types.ts";
import { Pace } from "../pace.ts";
import { showPath } from "../problems.ts";
import { changedWhileRead } from "../stream.ts";
import type { Entry, Reader, Source } from "../tree.ts";
import type { Archive } from "./archive.ts";
import { type Member, membersOf } from "./members.ts";

const BATCH_ENTRIES = 1024;

/** A file, which may have several names. */
interface Node {
  member: Member;
  /** At least as many as it has. */
  links: number;
  readonly id: number;
  readonly children?: Map<string, Node>;
}

interface TarEntry extends Entry, Member {
  readonly node: Node;
}

/** The tree in a tar. */
export class TarSource implements Source<TarEntry> {
  readonly remote = false;
  readonly #implied: Member;
  readonly #root: Node;
  #nodes = 0;

  /** Reads all headers. `time` is for the directories that have none. */
  static async read(archive: Archive, time: Timestamp, signal?: AbortSignal): Promise<TarSource> {
    const source = new TarSource(archive, time);
    const pace = new Pace(signal);
    let early: Member[] = [];
    for (const member of membersOf(archive)) {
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
    this.#implied = { path: "", type: "directory", size: 0, dataOffset: 0, ...attributes };
    this.#root = this.#nodeOf(this.#implied);
  }

  get root(): TarEntry {
    return entryOf("", this.#root);
  }

  async *list({ node }: TarEntry): AsyncGenerator<TarEntry[]> {
    const children = node.children!;
    const names = [...children.keys()].sort();
    for (let at = 0; at < names.length; at += BATCH_ENTRIES) {
      yield names.slice(at, at + BATCH_ENTRIES).map((name) => entryOf(name, children.get(name)!));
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
    const linked = member.hardLinkTo === undefined
      ? undefined
      : this.#split(member, member.hardLinkTo)
        .reduce<Node | undefined>((node, name) => node?.children?.get(name), this.#root);
    if (member.hardLinkTo !== undefined && linked === undefined) return false;
    if (linked?.children) throw this.#refusal(member, "is a hard link to a directory");
    const name = names.pop();
    const siblings = names.reduce((node, name) => this.#descend(node, name, member), this.#root)
      .children!;
    const old = name === undefined ? this.#root : siblings.get(name);
    if (old?.children && member.type === "directory") old.member = member;
    else if (name === undefined || old?.children?.size) {
      throw this.#refusal(member, "is not a directory, yet other entries lie inside it");
    } else {
      if (linked !== undefined) linked.links++;
      siblings.set(name, linked ?? this.#nodeOf(member));
    }
    return true;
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

  #descend({ children }: Node, name: string, member: Member): Node {
    let child = children!.get(name);
    if (child === undefined) children!.set(name, child = this.#nodeOf(this.#implied));
    if (child.children) return child;
    const kind = child.member.type === "symlink"
      ? "a symbolic link, and could escape the root"
      : "not a directory";
    throw this.#refusal(member, `lies inside ${name}, which is ${kind}`);
  }

  #nodeOf(member: Member): Node {
    const children = member.type === "directory" ? new Map() : undefined;
    return { member, links: 1, id: this.#nodes++, children };
  }

  #refusal({ path }: Member, fault: string): SfsError {
    return new SfsError("EINVAL", showPath(`${this.archive.label}: the entry "${path}" ${fault}`));
  }
}

function entryOf(name: string, node: Node): TarEntry {
  const { member, id, links } = node;
  return { ...member, name, node, id, links, sparse: member.ranges !== undefined };
}
