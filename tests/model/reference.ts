/**
 * The reference model: a file system as a tree of maps, with no disk, no blocks and one user, root.
 * It never runs out of space. It is written to be plainly right, and shares no code with sfs.
 *
 * @module
 */

import { Buffer } from "node:buffer";
import type { FormatInfo } from "../../src/formats/types.ts";
import { bytesOf, type Content, Digest, resize, sizeOf, slice } from "./content.ts";
import { listing, type Operation, type Outcome } from "./operations.ts";
import { describe, type Snapshot } from "./snapshot.ts";

export type Limits = Pick<FormatInfo, "blockBytes" | "maxFileBytes" | "maxNameBytes" | "posix">;

type File = { type: "file"; mode: number; content: Content };
type Directory = { type: "directory"; mode: number; entries: Map<string, Node> };
export type Node = File | Directory | { type: "symlink"; mode: number; target: string };

interface Place {
  /** From the model's root down to the directory that has the name. */
  readonly above: Directory[];
  readonly entries: Map<string, Node>;
  readonly name: string;
  readonly node: Node | undefined;
}

class Failure {
  constructor(readonly code: string) {}
}

function fail(code: string): never {
  throw new Failure(code);
}

/** What the directory `top` of a volume should hold. It starts empty. */
export class Model {
  #root: Directory = { type: "directory", mode: 0o755, entries: new Map() };
  #kept: File | undefined;

  constructor(readonly limits: Limits, readonly top = "") {}

  /** An independent copy. Contents are shared, so it is cheap. */
  clone(): Model {
    const copies = new Map<Node, Node>();
    const copy = <T extends Node>(node: T): T => {
      if (!copies.has(node)) {
        const entries = node.type === "directory" &&
          { entries: new Map([...node.entries].map(([name, child]) => [name, copy(child)])) };
        copies.set(node, { ...node, ...entries });
      }
      return copies.get(node) as T;
    };
    const model = new Model(this.limits, this.top);
    model.#root = copy(this.#root);
    model.#kept = this.#kept && copy(this.#kept);
    return model;
  }

  /** Does an operation, and gives what a volume should. One that fails changes nothing. */
  apply(operation: Operation): Outcome {
    try {
      return this.#act(operation) ?? "ok";
    } catch (error) {
      if (error instanceof Failure) return error.code;
      throw error;
    }
  }

  /** Every path under the top, parents first. */
  *walk(directory = this.#root, path = this.top): Generator<[path: string, node: Node]> {
    for (const [name, node] of directory.entries) {
      yield [`${path}/${name}`, node];
      if (node.type === "directory") yield* this.walk(node, `${path}/${name}`);
    }
  }

  /** What `snapshotOf` should find on the volume. */
  snapshot(): Snapshot {
    const all = [...this.walk()];
    const names = Map.groupBy(all, ([, node]) => node);
    return Object.fromEntries(all.map(([path, node]) => {
      const holds = node.type === "file"
        ? Digest.of(node.content)
        : node.type === "symlink"
        ? node.target
        : "";
      return [path, describe({ ...node, links: names.get(node)!.length }, holds)];
    }));
  }

  #act(o: Operation): Outcome | void {
    switch (o.op) {
      case "mk":
        return this.#add(o.path, { type: "file", mode: 0o644, content: [] });
      case "mkdir":
        return this.#add(o.path, { type: "directory", mode: 0o755, entries: new Map() });
      case "symlink":
        return this.#add(o.path, { type: "symlink", mode: 0o777, target: o.target }, true);
      case "link": {
        const node = this.#find(o.path, false).node ?? fail("ENOENT");
        if (node.type !== "directory") return this.#add(o.to, node, true);
        return fail(
          this.#find(o.to, false).node ? "EEXIST" : this.limits.posix ? "EPERM" : "ENOTSUP",
        );
      }
      case "unlink":
      case "rmdir": {
        const { entries, name, node = fail("ENOENT") } = this.#find(o.path, false);
        checkRemovable(node, o.op === "rmdir");
        return void entries.delete(name);
      }
      case "rename":
        return this.#rename(this.#find(o.path, false), this.#find(o.to, false));
      case "chmod": {
        const { node = fail("ENOENT") } = this.#find(o.path, true);
        if (!this.limits.posix && o.mode !== node.mode) fail("ENOTSUP");
        return void (node.mode = o.mode);
      }
      case "list": {
        const { node = fail("ENOENT") } = this.#find(o.path, true);
        return node.type === "directory" ? listing(node.entries.keys()) : fail("ENOTDIR");
      }
      case "read":
        return Digest.of(this.#file(o.path).content);
      case "write": {
        const { entries, name, node } = this.#find(o.path, true);
        const file: File = node || !o.create
          ? this.#file(o.path)
          : { type: "file", mode: 0o644, content: [] };
        this.#set(file, [bytesOf(o.data)]);
        return void entries.set(name, file);
      }
      case "append": {
        const file = this.#file(o.path);
        return this.#set(file, [...file.content, bytesOf(o.data)]);
      }
      case "splice": {
        const file = this.#file(o.path);
        const tail = slice(file.content, o.offset + o.removeBytes);
        return this.#set(file, [...slice(file.content, 0, o.offset), bytesOf(o.data), ...tail]);
      }
      case "truncate": {
        const file = this.#file(o.path);
        return this.#set(file, resize(file.content, o.size));
      }
      case "poke":
      case "pokeKept": {
        const file = o.op === "poke" ? this.#file(o.path) : this.#kept;
        if (file === undefined) return;
        const tail = slice(file.content, o.offset + o.data.length);
        return this.#set(file, [...resize(file.content, o.offset), bytesOf(o.data), ...tail]);
      }
      case "keep":
        this.#kept = undefined;
        return void (this.#kept = this.#file(o.path));
      case "readKept":
        return this.#kept && Digest.of(this.#kept.content);
    }
  }

  /** A link's target is always one name in the link's own directory. */
  #find(path: string, follow: boolean): Place {
    const names = path.slice(this.top.length + 1).split("/");
    const above = [this.#root];
    for (let links = 0;;) {
      const name = names.shift()!;
      if (Buffer.byteLength(name) > this.limits.maxNameBytes) fail("ENAMETOOLONG");
      const { entries } = above.at(-1)!;
      const node = entries.get(name);
      if (node?.type === "symlink" && (follow || names.length > 0)) {
        if (++links > 40) fail("ELOOP");
        names.unshift(node.target);
      } else if (names.length === 0) return { above, entries, name, node };
      else if (node?.type === "directory") above.push(node);
      else fail(node ? "ENOTDIR" : "ENOENT");
    }
  }

  #file(path: string): File {
    const { node = fail("ENOENT") } = this.#find(path, true);
    return node.type === "file" ? node : fail("EISDIR");
  }

  #add(path: string, node: Node, isLink = false): void {
    const place = this.#find(path, false);
    if (place.node) fail("EEXIST");
    if (isLink && !this.limits.posix) fail("ENOTSUP");
    place.entries.set(place.name, node);
  }

  #set(file: File, content: Content): void {
    if (sizeOf(content) > this.limits.maxFileBytes) fail("EFBIG");
    file.content = content;
  }

  #rename(from: Place, to: Place): void {
    const { node = fail("ENOENT") } = from;
    if (to.above.some((directory) => directory === node)) fail("EINVAL");
    if (from.above.some((directory) => directory === to.node)) fail("ENOTEMPTY");
    if (to.node === node) return;
    if (to.node) checkRemovable(to.node, node.type === "directory");
    from.entries.delete(from.name);
    to.entries.set(to.name, node);
  }
}

function checkRemovable(node: Node, asDirectory: boolean): void {
  if (node.type !== "directory") return asDirectory ? fail("ENOTDIR") : undefined;
  if (!asDirectory) fail("EISDIR");
  if (node.entries.size > 0) fail("ENOTEMPTY");
}
