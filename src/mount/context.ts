/** What the handlers of one mount share, and the two replies that many of them give. @module */

import { SfsError } from "../base/errors.ts";
import { type DeviceNumber, type FormatInfo, type Stat, TYPE_BITS } from "../formats/types.ts";
import type { FileHandle } from "../volume/handle.ts";
import type { Volume } from "../volume/volume.ts";
import type { Listing } from "./listing.ts";
import type { Node, Nodes } from "./nodes.ts";
import type { Owners } from "./owners.ts";
import { Attr, AttrOut, EntryOut, MAX_TRANSFER_BYTES } from "./protocol.ts";
import type { Request } from "./request.ts";

const SECTOR_BYTES = 512;

/** A regular file that a program has open. */
export interface OpenFile {
  readonly node: Node;
  readonly handle: FileHandle;
  /** Those of open(2). */
  readonly flags: number;
  /** Whether it bypasses the kernel's cache. */
  readonly uncached: boolean;
}

/** One mount. */
export interface Context {
  readonly volume: Volume;
  readonly info: FormatInfo;
  readonly nodes: Nodes;
  readonly owners: Owners;
  readonly files: Handles<OpenFile>;
  readonly listings: Handles<Listing>;
  /** How long the kernel may go by a name, its absence, or a file's attributes. */
  readonly cacheSeconds: number;
  readonly kernelChecksPermissions: boolean;
  /** The features that both sides have, from INIT on. */
  agreed: { readonly flags: number; readonly flags2: number };
  /** Tells the kernel that a file's attributes have changed behind its back. */
  expireAttributes(node: Node): void;
}

/** Answers one kind of request, or throws the error to answer with. */
export type Handler = (context: Context, request: Request) => Promise<void> | void;

/** Open things, by the numbers that the kernel calls them. */
export class Handles<T> {
  readonly #open = new Map<number, T>();
  #last = 0;

  add(thing: T): number {
    this.#open.set(++this.#last, thing);
    return this.#last;
  }

  get(number: number): T {
    const thing = this.#open.get(number);
    if (thing === undefined) throw new SfsError("EBADF", `nothing is open as handle ${number}`);
    return thing;
  }

  remove(number: number): T {
    const thing = this.get(number);
    this.#open.delete(number);
    return thing;
  }
}

/** Tells the kernel of a name, whose file the caller has held. */
export function putEntry(
  context: Context,
  request: Request,
  parent: Node,
  name: string,
  stat: Stat,
): Node {
  const node = context.nodes.add(stat, parent, name);
  const entry = request.put(EntryOut);
  entry.nodeid = node.id;
  entry.entry_valid = entry.attr_valid = context.cacheSeconds;
  putAttr(context, request, node, stat);
  return node;
}

/** The entry that names no file. */
export function putNoEntry({ cacheSeconds }: Context, request: Request): void {
  request.put(EntryOut).entry_valid = cacheSeconds;
  request.put(Attr);
}

/** Tells the kernel a file's attributes. */
export function putAttributes(context: Context, request: Request, node: Node, stat: Stat): void {
  request.put(AttrOut).attr_valid = context.cacheSeconds;
  putAttr(context, request, node, stat);
}

function putAttr({ owners, info }: Context, request: Request, node: Node, stat: Stat): void {
  const attr = request.put(Attr);
  node.mode = stat.mode;
  attr.ino = shownInode(stat.inode);
  attr.size = stat.size;
  attr.blocks = Math.ceil(stat.allocatedBytes / SECTOR_BYTES);
  attr.atime = stat.atime.seconds;
  attr.mtime = stat.mtime.seconds;
  attr.ctime = stat.ctime.seconds;
  attr.atimensec = stat.atime.nanoseconds;
  attr.mtimensec = stat.mtime.nanoseconds;
  attr.ctimensec = stat.ctime.nanoseconds;
  attr.mode = TYPE_BITS[stat.type] | stat.mode;
  attr.nlink = stat.links;
  attr.uid = owners.uid(stat.uid);
  attr.gid = owners.gid(stat.gid);
  if (stat.device) attr.rdev = encodeDevice(stat.device);
  // Programs size their buffers by this, and each buffer is a round trip.
  attr.blksize = stat.type === "file" ? MAX_TRANSFER_BYTES : info.blockBytes;
}

/** The course layouts have an inode 0, which to the C library marks an entry as deleted. */
export function shownInode(inode: number): number {
  return inode || 2 ** 32 - 1;
}

/** The major number lies between the minor's low byte and the rest of it. */
function encodeDevice({ major, minor }: DeviceNumber): number {
  return minor & 0xff | major << 8 | minor >> 8 << 20;
}

/** The device that the kernel means by a number. */
export function decodeDevice(rdev: number): DeviceNumber {
  return { major: rdev >> 8 & 0xfff, minor: rdev & 0xff | rdev >>> 20 << 8 };
}
