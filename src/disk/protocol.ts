/** Our own disk protocol: the one table from which the server and the client are made. @module */

import { boolean, float, list, nothing, optional } from "../net/codec.ts";
import { string, struct, uint, word } from "../net/codec.ts";
import { call, type Protocol } from "../net/protocol.ts";
import type { DiskEvent } from "./disk.ts";

/** The port of a disk server that is given none. */
export const DEFAULT_DISK_PORT = 7780;

const welcome = struct({
  cylinders: uint,
  sectorsPerCylinder: uint,
  sectorBytes: uint,
  sizeBytes: uint,
  readOnly: boolean,
});

const granted = struct({
  /** The server's clock, in milliseconds since 1970. */
  nowMs: float,
  /** By that clock, when the image last changed before this server opened it. */
  imageChangedMs: optional(float),
});

/** The fields of a disk's counters. */
export const COUNTERS = {
  reads: uint,
  writes: uint,
  flushes: uint,
  readBytes: float,
  writtenBytes: float,
  travelCylinders: float,
  modelledMicroseconds: float,
};
const counters = struct(COUNTERS);

const served = struct({
  action: word<DiskEvent["action"]>(),
  offsetBytes: uint,
  lengthBytes: uint,
  cylinder: uint,
  travelCylinders: uint,
  modelledMicroseconds: float,
});

const range = struct({ offsetBytes: uint, lengthBytes: uint });

/** Reads and writes take whole sectors; clear and copy take any bytes. */
export const diskProtocol = {
  name: "disk server",
  version: 1,
  hello: call(0, struct({ token: optional(string) }), welcome),
  calls: {
    read: call(1, range, nothing, ({ lengthBytes }) => lengthBytes),
    write: call(2, struct({ offsetBytes: uint }), nothing),
    flush: call(3, nothing, nothing),
    clear: call(4, range, nothing),
    copy: call(5, struct({ fromBytes: uint, toBytes: uint, lengthBytes: uint }), nothing),
    claim: call(6, struct({ owner: string, exclusive: boolean, resuming: boolean }), granted),
    counters: call(7, nothing, counters),
    shutdown: call(8, nothing, nothing),
    startLog: call(9, nothing, struct({ log: uint })),
    endLog: call(10, struct({ log: uint }), struct({ events: list(served), totals: counters })),
  },
} satisfies Protocol;

/** The type of that table. */
export type DiskProtocol = typeof diskProtocol;
