/**
 * A directory of a volume, as a sink. A new file is one call, which sets its contents and attributes
 * together and resolves one name, because each directory is held while it is filled.
 *
 * @module
 */

import { hasCode, SfsError } from "../base/errors.ts";
import type { Attributes, Stat } from "../formats/types.ts";
import { type Bulk, bulkOf } from "../volume/bulk.ts";
import type { Path } from "../volume/types.ts";
import type { Volume } from "../volume/volume.ts";
import {
  type BundleWriter,
  childPath,
  type Entry,
  type Item,
  markDone,
  type Parcel,
  type Sink,
  type Stream,
} from "./tree.ts";

const SET_ID_BITS = 0o6000;
const OWNER_ALL = 0o700;
const OWNER_WRITE = 0o200;
const NO_FOLLOW = { follow: false };

interface VolumeDirectory {
  readonly path: string;
  /** The inode that is held. The directory that the root goes into has none. */
  readonly held?: number;
}

/** How to fill a volume. */
export interface VolumeSinkOptions {
  /** The source is this volume too, so an entry's id is its inode number. */
  sameVolume?: boolean;
  /** Changes the attributes that an entry is given. */
  adjust?: (attributes: Required<Attributes>) => Attributes;
}

/** Makes trees on a volume. */
export class VolumeSink implements Sink<VolumeDirectory> {
  readonly remote: boolean;
  readonly bundles: BundleWriter<VolumeDirectory> | undefined;

  /** A sink whose root goes to this name in this directory. */
  static async at(
    volume: Volume,
    directory: string,
    name: string,
    options: VolumeSinkOptions = {},
  ): Promise<VolumeSink> {
    const [{ posix }, { user }] = await Promise.all([volume.info(), volume.whoami()]);
    return new VolumeSink(volume, { parent: { path: directory }, name }, posix, user, options);
  }

  private constructor(
    private readonly volume: Volume,
    readonly top: { parent: VolumeDirectory; name: string },
    private readonly posix: boolean,
    private readonly user: { uid: number; gid: number } | undefined,
    private readonly options: VolumeSinkOptions,
  ) {
    this.remote = volume.remote;
    const bulk = bulkOf.get(volume)?.();
    this.bundles = bulk && {
      blockBytes: bulk.blockBytes,
      readsAhead: 3,
      writesBehind: 0,
      write: (parcels, buffer) => this.#addBundle(bulk, parcels, buffer),
    };
  }

  async enter(item: Item<VolumeDirectory>): Promise<VolumeDirectory> {
    const path = childPath(item.parent.path, item.name);
    const { mode, uid, gid } = this.#attributesOf(item.entry);
    const writable = mode === undefined ? {} : { mode: mode | OWNER_ALL, uid, gid };
    if (item.name !== "") {
      try {
        const directory = { type: "directory", ...writable } as const;
        return {
          path,
          held: (await this.volume.make(placeOf(item), directory, { hold: true })).inode,
        };
      } catch (error) {
        if (!hasCode(error, "EEXIST")) throw error;
      }
    }
    // With no name it is the directory that the user named, which may be reached by a link.
    const old = await this.volume.stat(placeOf(item), { follow: item.name === "", hold: true });
    try {
      if (old.type !== "directory") {
        throw new SfsError("ENOTDIR", `${path} exists and is not a directory`);
      }
      if (this.posix && old.uid === this.user?.uid && (old.mode & OWNER_ALL) !== OWNER_ALL) {
        await this.volume.setAttributes({ at: old.inode, path: "" }, {
          mode: old.mode | OWNER_ALL,
        });
      }
      return { path, held: old.inode };
    } catch (error) {
      await this.abandon({ path, held: old.inode });
      throw error;
    }
  }

  async leave(directory: VolumeDirectory, entry: Entry): Promise<void> {
    const place = { at: directory.held!, path: "" };
    try {
      // Only now, or the entries would have inherited a default ACL that they do not have.
      await this.#setXattrs(place, entry);
      if (this.posix) await this.volume.setAttributes(place, this.#attributesOf(entry));
    } finally {
      await this.abandon(directory);
    }
  }

  async abandon({ held }: VolumeDirectory): Promise<void> {
    // If this fails the connection is gone, and the hold with it.
    await this.volume.release(held!).catch(() => {});
  }

  async add(item: Item<VolumeDirectory>, contents?: Uint8Array | Stream): Promise<void> {
    const { entry } = item;
    const place = placeOf(item);
    const attributes = this.#attributesOf(entry);
    const { mode } = attributes;
    if (entry.xattrs && mode !== undefined) attributes.mode = mode | OWNER_WRITE;
    if (contents instanceof Uint8Array || contents === undefined) {
      try {
        await this.#make(place, entry, attributes, contents, true);
      } catch (error) {
        if (!hasCode(error, "EEXIST")) throw error;
        await this.#make(place, entry, attributes, contents, await this.#clear(item, attributes));
      }
    } else {
      // A stream can be read only once, so it cannot be offered on the chance that the name is free.
      await this.#make(place, entry, attributes, contents, await this.#clear(item, attributes));
    }
    if (entry.xattrs === undefined) return;
    await this.#setXattrs(place, entry);
    if (this.posix && entry.type !== "symlink") await this.volume.setAttributes(place, { mode });
  }

  async link(item: Item<VolumeDirectory>, first: Item<VolumeDirectory>): Promise<void> {
    const existing = childPath(first.parent.path, first.name);
    try {
      await this.volume.link(existing, placeOf(item));
    } catch (error) {
      if (!hasCode(error, "EEXIST")) throw error;
      await this.#lookAt(item);
      await this.volume.unlink(placeOf(item));
      await this.volume.link(existing, placeOf(item));
    }
  }

  async #addBundle(
    bulk: Bulk,
    parcels: Parcel<Entry, VolumeDirectory>[],
    buffer: Uint8Array,
  ): Promise<void> {
    const files = parcels.map(({ parent, name, entry, offset }) => {
      const attributes = this.#attributesOf(entry);
      return { directory: parent.held!, name, offset, size: entry.size, attributes };
    });
    try {
      while (files.length > 0) {
        const done = await bulk.create(files, buffer);
        markDone(parcels.splice(0, done.length), done, "made");
        files.splice(0, done.length);
      }
    } catch (error) {
      // These turn the volume read-only. Any other has left no trace, and will show again singly.
      if (hasCode(error, "EIO", "EUCLEAN")) throw error;
    }
  }

  #make(
    place: Path,
    { type, target, device }: Entry,
    attributes: Attributes,
    contents: Uint8Array | Stream | undefined,
    createNew: boolean,
  ): Promise<Stat> {
    if (contents === undefined) {
      return this.volume.make(place, { type, target, device, ...attributes });
    }
    const { mode, uid, gid, atime, mtime } = attributes;
    const data = contents instanceof Uint8Array ? contents : contents.chunks;
    return this.volume.writeFile(place, data, { createNew, mode, uid, gid, atime, mtime });
  }

  /**
   * Makes way for an entry, and says whether its name is now free. One regular file is left to be
   * replaced by another, which is atomic; if it is someone else's, `attributes` is emptied.
   */
  async #clear(item: Item<VolumeDirectory>, attributes: Attributes): Promise<boolean> {
    const old = await this.#lookAt(item);
    if (old === undefined) return true;
    if (old.type !== "file" || item.entry.type !== "file") {
      await this.volume.unlink(placeOf(item));
      return true;
    }
    if (this.user?.uid !== 0 && this.user?.uid !== old.uid) {
      attributes.mode = attributes.atime = attributes.mtime = undefined;
    }
    return false;
  }

  /** What has the item's name, if anything does. It fails if that must not be replaced. */
  async #lookAt(item: Item<VolumeDirectory>): Promise<Stat | undefined> {
    const path = childPath(item.parent.path, item.name);
    const old = await statIfAny(this.volume, placeOf(item), false);
    if (old?.type === "directory") {
      throw new SfsError("EISDIR", `${path} exists and is a directory`);
    }
    if (this.options.sameVolume && old?.inode === item.entry.id) {
      throw new SfsError("EINVAL", `${path} is the same file`);
    }
    return old;
  }

  async #setXattrs(place: Path, { xattrs }: Entry): Promise<void> {
    for (const [name, value] of xattrs ?? []) {
      await this.volume.setXattr(place, name, value, NO_FOLLOW);
    }
  }

  /** What can be kept of an entry's attributes. Only root can give a file away. */
  #attributesOf({ mode, uid, gid, atime, mtime }: Entry): Attributes {
    const { user, options: { adjust } } = this;
    if (!this.posix) return {};
    if (user?.uid !== 0) {
      const own = uid === user?.uid && gid === user.gid;
      return { mode: own ? mode : mode & ~SET_ID_BITS, atime, mtime };
    }
    const attributes = { mode, uid, gid, atime, mtime };
    return adjust?.(attributes) ?? attributes;
  }
}

/** A file's attributes, unless there is no such file. */
export async function statIfAny(
  volume: Volume,
  path: Path,
  follow = true,
): Promise<Stat | undefined> {
  try {
    return await volume.stat(path, { follow });
  } catch (error) {
    if (hasCode(error, "ENOENT")) return undefined;
    throw error;
  }
}

function placeOf({ parent: { held, path }, name }: Item<VolumeDirectory>): Path {
  return held === undefined ? childPath(path, name) : { at: held, path: name };
}
