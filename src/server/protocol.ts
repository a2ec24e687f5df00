/**
 * The file protocol: one table, from which the server and the client both take their types and
 * bytes. Most calls are a method of `Volume` or of `FileHandle` under the same name.
 *
 * @module
 */

import { boolean, bytes, list, nothing, oneOf, optional } from "../net/codec.ts";
import { string, struct, uint } from "../net/codec.ts";
import { call, type Protocol } from "../net/protocol.ts";
import * as codecs from "./codecs.ts";
import { flag, path, stat, user } from "./codecs.ts";

/** Where a file server listens unless told otherwise. */
export const DEFAULT_FILE_PORT = 7790;
/** The long writes that one connection may have under way. */
export const MAX_UPLOADS = 16;

const file = struct({ path });
const listing = struct({ path, cursor: uint });
const attribute = struct({ path, name: string, follow: flag });
const account = struct({ name: string, password: string });
const handle = struct({ handle: uint });
const position = struct({ handle: uint, offset: uint });
const EDIT = { path, offset: uint, removeBytes: uint };

/** Every call of the file server. */
export const FILE_PROTOCOL = {
  name: "file server",
  version: 1,
  /** `instance` differs each time that a server starts. */
  hello: call(0, struct({}), struct({ instance: string })),
  calls: {
    stat: call(1, struct({ path, follow: flag, hold: flag }), stat),
    release: call(2, struct({ inode: uint, count: uint }), nothing),
    realPath: call(3, struct({ path: string }), string),
    access: call(4, struct({ path, rights: uint }), nothing),
    list: call(5, listing, codecs.page),
    listStats: call(6, listing, codecs.statPage),
    readLink: call(7, file, string),

    make: call(16, struct({ path, file: codecs.newFile, hold: flag }), stat),
    link: call(17, struct({ existing: path, path, hold: flag }), stat),
    unlink: call(18, file, nothing),
    rmdir: call(19, file, nothing),
    rename: call(20, struct({ from: path, to: path, replace: flag }), nothing),
    setAttributes: call(21, struct({ path, changes: codecs.attributeChanges, follow: flag }), stat),

    /** A file shorter than `roomBytes` is the reply's data. A longer one is opened instead. */
    readFile: call(
      32,
      struct({ path, roomBytes: uint }),
      optional(handle),
      ({ roomBytes }) => roomBytes,
    ),
    writeFile: call(33, struct({ path, options: codecs.writeFileOptions }), stat),
    splice: call(34, struct(EDIT), nothing),
    truncate: call(35, struct({ path, size: uint }), nothing),

    // What does not fit one request goes as an upload, under a number that the client picks.
    beginWriteFile: call(
      48,
      struct({ upload: uint, path, options: codecs.writeFileOptions }),
      nothing,
    ),
    beginSplice: call(49, struct({ upload: uint, ...EDIT, insertBytes: uint }), nothing),
    upload: call(50, struct({ upload: uint, offset: uint }), nothing),
    finishUpload: call(51, struct({ upload: uint, size: uint }), optional(stat)),
    cancelUpload: call(52, struct({ upload: uint }), nothing),

    open: call(64, struct({ path, options: codecs.openOptions }), struct({ handle: uint, stat })),
    statHandle: call(65, handle, stat),
    read: call(
      66,
      struct({ handle: uint, offset: uint, length: uint }),
      nothing,
      ({ length }) => length,
    ),
    write: call(67, position, nothing),
    truncateHandle: call(68, struct({ handle: uint, size: uint }), nothing),
    nextData: call(69, position, optional(codecs.byteRange)),
    closeHandle: call(70, handle, nothing),

    listXattrs: call(80, struct({ path, follow: flag }), list(string)),
    getXattr: call(81, attribute, bytes),
    setXattr: call(
      82,
      struct({
        path,
        name: string,
        value: bytes,
        follow: flag,
        only: optional(oneOf(["create", "replace"])),
      }),
      nothing,
    ),
    removeXattr: call(83, attribute, nothing),

    whoami: call(96, struct({}), codecs.identity),
    login: call(97, account, user),
    createAccount: call(98, account, user),
    removeAccount: call(99, account, nothing),
    setPassword: call(100, account, nothing),
    users: call(101, struct({}), list(user)),

    info: call(112, struct({}), codecs.volumeInfo),
    stats: call(113, struct({}), codecs.volumeStats),
    format: call(114, struct({ type: optional(codecs.formatType), bare: flag }), nothing),
    sync: call(115, struct({}), nothing),
    /** Whether it was as good as a sync. */
    commit: call(116, struct({}), boolean),
    shutdown: call(117, struct({}), nothing),
    close: call(118, struct({}), nothing),
    startTrace: call(119, struct({}), nothing),
    stopTrace: call(120, struct({}), codecs.trace),
  },
} satisfies Protocol;

/** The type of the table. */
export type FileProtocol = typeof FILE_PROTOCOL;
