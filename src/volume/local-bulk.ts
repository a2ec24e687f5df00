/** The calls of `bulk.ts`: the checks of `readFile` and `writeFile`, with one transaction for all. @module */

import { roundUp } from "../base/bytes.ts";
import { encodeName } from "../base/names.ts";
import type { Store } from "../cache/store.ts";
import type { Transaction } from "../cache/transaction.ts";
import type { FileWithData, Inode } from "../formats/format.ts";
import { checkAttributes } from "./arguments.ts";
import type { Bulk, BulkFile, ListedBulkFile, NewBulkFile } from "./bulk.ts";
import type { Connection } from "./connection.ts";
import { checkMayOpen } from "./contents.ts";
import { plan } from "./creation.ts";
import type { Caller } from "./mount.ts";
import { lookUp, resolve, walk } from "./paths.ts";
import { READ } from "./permissions.ts";

const MAX_NEW_FILES = 128;

/** Consecutive blocks of the disk, and their place in the buffer. */
interface Piece {
  readonly start: number;
  count: number;
  readonly offset: number;
  readonly owner: number;
}

/** A point in a volume's history. */
interface Moment {
  readonly store: Store;
  readonly transactions: number;
}

/** The bulk calls of a connection, if its volume suits them. */
export function localBulk(connection: Connection): Bulk | undefined {
  const format = connection.drive.mount?.format;
  if (!format?.createFiles || !format.store.io.immediate) return undefined;
  const now = { store: format.store, transactions: format.store.counters.transactions };
  return {
    blockBytes: format.info.blockBytes,
    read: (files, buffer) =>
      connection.run(undefined, (caller) => readAll(caller, files, buffer, now)),
    create: (files, buffer) =>
      connection.run(
        undefined,
        (caller) =>
          caller.mount.filesFor(caller.user).transact((tx) =>
            createSome(caller, tx, files, buffer)
          ),
      ),
  };
}

async function readAll(
  caller: Caller,
  files: ListedBulkFile[],
  buffer: Uint8Array,
  listed: Moment,
): Promise<boolean[]> {
  const { format, format: { store, info: { blockBytes } } } = caller.mount;
  const { done, reads } = await store.view((tx) => {
    const pieces: Piece[] = [];
    // Until something changes, every name still leads to the inode that it was listed with.
    const unchanged = store === listed.store && store.counters.transactions === listed.transactions;
    const done = files.map((file) => {
      const inode = unchanged
        ? format.inode(tx, file.inode)
        : walk(caller, tx, { at: file.directory, path: file.name }, "never").inode;
      return inode !== undefined && locate(caller, inode, file, pieces);
    });
    // The device never waits, so these end before anyone can change a file. Hence no locks.
    const reads = pieces.map(({ start, count, offset, owner }) =>
      store.readData(start, 0, buffer.subarray(offset, offset + count * blockBytes), owner)
    );
    return { done, reads };
  });
  await Promise.all(reads);
  return done;
}

/** Adds a file's blocks to the pieces, joined to the last where they adjoin it. */
function locate(caller: Caller, inode: Inode, file: BulkFile, pieces: Piece[]): boolean {
  const { format, format: { info: { blockBytes } }, locks } = caller.mount;
  if (inode.type !== "file" || inode.size !== file.size) return false;
  if (locks.isTaken(inode.number)) return false; // It may be half way through a change.
  checkMayOpen(caller, inode, READ, false);
  const map = format.blockMap(inode);
  for (let logical = 0, end = Math.ceil(file.size / blockBytes); logical < end;) {
    const { start, count, unwritten } = map.find(logical, end - logical);
    if (start === 0 || unwritten) return false;
    const offset = file.offset + logical * blockBytes;
    const last = pieces.at(-1);
    const adjoins = last !== undefined && last.start + last.count === start &&
      last.offset + last.count * blockBytes === offset;
    if (adjoins) last.count += count;
    else pieces.push({ start, count, offset, owner: inode.number });
    logical += count;
  }
  return true;
}

/** Makes the files of the first directory, up to a number that any journal has room for. */
function createSome(
  caller: Caller,
  tx: Transaction,
  files: NewBulkFile[],
  buffer: Uint8Array,
): boolean[] {
  const { format, format: { info: { blockBytes } }, accounts, tracedNames } = caller.mount;
  const directory = resolve(caller, tx, { at: files[0].directory, path: "" });
  const done: boolean[] = [];
  const made: FileWithData[] = [];
  for (const { directory: number, name: text, attributes, offset, size } of files) {
    if (number !== directory.number || done.length === MAX_NEW_FILES) break;
    checkAttributes(attributes);
    const name = encodeName(text);
    const file = plan(caller, directory, attributes, "file", true);
    const isPlain = lookUp(caller, directory, name) === undefined && !file.inherited &&
      tracedNames.size === 0;
    done.push(isPlain);
    if (!isPlain) continue;
    accounts.guardName(caller, { directory, name });
    // As whole blocks, files that adjoin in the buffer and on the disk go there as one write.
    const data = buffer.subarray(offset, offset + roundUp(size, blockBytes)).fill(0, size);
    made.push({ name, file, size, data });
  }
  if (made.length === 0) return done;
  format.createFiles!(directory, made);
  const now = made[made.length - 1].file.ctime;
  directory.update({ mtime: now, ctime: now });
  return done;
}
