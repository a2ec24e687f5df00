/**
 * The files that the kernel knows, by the ids that it has been given for them. The kernel counts the
 * times that it is told of a node and gives the count back when it forgets it. Until then the inode
 * is held, which is what keeps a file usable after it has lost its last name.
 *
 * An id is never used twice, and so is not the inode's number: a file server that restarts drops
 * its holds, and may then give the number to another file.
 *
 * @module
 */

import { hasCode, SfsError } from "../base/errors.ts";
import type { Stat } from "../formats/types.ts";
import type { Path } from "../volume/types.ts";
import type { Volume } from "../volume/volume.ts";
import { ROOT_NODE_ID } from "./protocol.ts";

const MAX_DEPTH = 2048;

/** A file that the kernel knows. */
export class Node {
  readonly inode: number;
  readonly generation: number;
  readonly type: Stat["type"];
  /** A crash can take a generation back, so that a later file gets the same. */
  readonly bornMs: number;
  /** The mode that the kernel was last told. */
  mode: number;
  lookups = 0;
  holds = 0;
  /** How many of its open files bypass the kernel's cache. */
  uncachedFiles = 0;
  /** Whether the pages that the kernel has cached may be out of date. */
  hasStalePages = false;

  /** `parent` and `name` are where it was last seen. */
  constructor(readonly id: number, stat: Stat, public parent?: Node, public name = "") {
    this.inode = stat.inode;
    this.generation = stat.generation;
    this.type = stat.type;
    this.bornMs = bornMsOf(stat);
    this.mode = stat.mode;
  }

  /** The file itself or, given a name, a place in this directory. */
  path(name = ""): Path {
    return { at: this.inode, path: name };
  }

  /** Whether these are the attributes of this very file. */
  is(stat: Stat): boolean {
    return stat.inode === this.inode && stat.generation === this.generation &&
      stat.type === this.type && bornMsOf(stat) === this.bornMs;
  }
}

/** Every node of one mount. */
export class Nodes {
  readonly #byId = new Map<number, Node>();
  readonly #byInode = new Map<number, Node>();
  #lastId = ROOT_NODE_ID;

  constructor(private readonly volume: Volume, root: Stat) {
    this.#byId.set(ROOT_NODE_ID, new Node(ROOT_NODE_ID, root));
  }

  /** The node with this id. */
  get(id: number): Node {
    const node = this.#byId.get(id);
    if (node === undefined) throw gone();
    return node;
  }

  /** Takes over a hold on a file that the kernel is about to be told of. */
  add(stat: Stat, parent: Node, name: string): Node {
    let node = this.#byInode.get(stat.inode);
    if (node?.is(stat)) this.moved(stat, parent, name);
    else {
      const deadHolds = node ? this.#remove(node) : 0;
      node = new Node(++this.#lastId, stat, parent, name);
      node.holds = deadHolds; // The volume counts them by the inode's number.
      this.#byId.set(node.id, node);
      this.#byInode.set(node.inode, node);
    }
    node.lookups++;
    node.holds++;
    return node;
  }

  /** Hears where a file is now. */
  moved(stat: Stat, parent: Node, name: string): void {
    const node = this.#byInode.get(stat.inode);
    if (node?.is(stat)) Object.assign(node, { parent, name });
  }

  /** Takes back look-ups, and with the last lets go of the inode. */
  forget(id: number, lookups: number): Promise<void> | undefined {
    const node = this.#byId.get(id);
    if (node === undefined || id === ROOT_NODE_ID || (node.lookups -= lookups) > 0) return;
    return this.volume.release(node.inode, this.#remove(node));
  }

  /** Holds a node anew after a reconnection, if it is still where it was last seen. */
  async recover(id: number): Promise<void> {
    if (id === ROOT_NODE_ID) return;
    const node = this.get(id);
    const names: string[] = [];
    for (let step = node; step.parent && names.length < MAX_DEPTH; step = step.parent) {
      names.push(step.name);
    }
    const stat = await this.volume.stat(names.reverse().join("/"), { follow: false, hold: true })
      .catch((error) => Promise.reject(hasCode(error, "ENOENT", "ENOTDIR") ? gone() : error));
    const found = this.#byInode.get(stat.inode);
    if (found?.is(stat)) found.holds++;
    else await this.volume.release(stat.inode, 1 + (found ? this.#remove(found) : 0));
    if (!this.#byId.has(id) || found !== node) throw gone();
  }

  /** Drops a node, and gives the count of its holds, which are now the caller's. */
  #remove({ id, inode, holds }: Node): number {
    this.#byId.delete(id);
    this.#byInode.delete(inode);
    return holds;
  }
}

function bornMsOf({ birthtime }: Stat): number {
  return birthtime ? birthtime.seconds * 1000 + birthtime.nanoseconds / 1e6 : 0;
}

function gone(): SfsError {
  return new SfsError("ESTALE", "the file went while the server was out of reach");
}
