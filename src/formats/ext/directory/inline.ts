/**
 * A directory that is small enough to live in its inode (`inline_data`). `i_block` holds the parent's
 * number and then entries; more may follow in an extended attribute. There is no "." or "..".
 *
 * @module
 */

import { discardInlineData } from "../block-map.ts";
import type { ExtInode } from "../inode.ts";
import { I_BLOCK_BYTES, I_BLOCK_OFFSET } from "../structures.ts";
import { inlineTail } from "../xattr.ts";
import type { Directory, EntryPage } from "./directory.ts";
import { type Entry, EntryArea } from "./entries.ts";
import { LinearDirectory } from "./linear.ts";

/** A directory in an inode. */
export class InlineDirectory implements Directory {
  readonly #areas: EntryArea[];

  constructor(private readonly inode: ExtInode) {
    const { block } = inode;
    const at = inode.at + I_BLOCK_OFFSET;
    this.#areas = [new EntryArea(inode, block, at + 4, at + I_BLOCK_BYTES).verify()];
    const tail = inlineTail(inode);
    const tailAt = tail.byteOffset - block.bytes.byteOffset;
    if (tail.length > 0) {
      this.#areas.push(new EntryArea(inode, block, tailAt, tailAt + tail.length).verify());
    }
  }

  get parent(): number {
    return this.inode.view.getUint32(this.inode.at + I_BLOCK_OFFSET, true);
  }
  set parent(parent: number) {
    this.inode.edit().view.setUint32(this.inode.at + I_BLOCK_OFFSET, parent, true);
  }

  lookup(name: Uint8Array): number | undefined {
    return this.#areas[0].lookup(name) ?? this.#areas[1]?.lookup(name);
  }

  list(): EntryPage {
    return { entries: this.#areas.flatMap((area) => area.list()) };
  }

  add(entry: Entry): void {
    if (this.#areas[0].insert(entry)) return;
    const { inode, parent } = this;
    const entries = this.#areas.flatMap((area) => area.copy());
    discardInlineData(inode);
    inode.size = 0;
    // What fitted in an inode fits in a block, so only the new entry can change the form again.
    const linear = LinearDirectory.create(inode, parent);
    for (const moved of [...entries, entry]) linear.add(moved);
  }

  repoint(entry: Entry): boolean {
    return this.#areas.some((area) => area.repoint(entry));
  }

  remove(name: Uint8Array): boolean {
    return this.#areas.some((area) => area.remove(name));
  }
}
