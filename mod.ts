/**
 * sfs as a library: block devices, a simulated disk, ext2/3/4 volumes, and servers for both. One
 * file API, {@linkcode Volume}, serves a local image and a remote server alike. Every failure is an
 * {@linkcode SfsError} with an errno-style code, and whatever is opened works with `await using`.
 *
 * @example Make an image that Linux can mount, and put a file in it
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { FileDevice, mkfs, openVolume } from "@sfs/sfs";
 *
 * const path = await Deno.makeTempFile();
 * {
 *   await using device = await FileDevice.open(path, { createBytes: 64 * 2 ** 20 });
 *   await mkfs(device, { type: "ext4" });
 * }
 * {
 *   await using volume = await openVolume(path);
 *   await volume.mkdir("/etc/ssh", { recursive: true });
 *   await volume.writeFile("/etc/hostname", "box\n", { mode: 0o444 });
 *   assertEquals(await volume.readTextFile("/etc/hostname"), "box\n");
 * }
 * await Deno.remove(path);
 * ```
 *
 * @example Handles, streams and error codes
 * ```ts
 * import { assert, assertEquals } from "@std/assert";
 * import { hasCode, MemoryDevice, mkfs, openVolume } from "@sfs/sfs";
 *
 * const device = new MemoryDevice(8 * 2 ** 20);
 * await mkfs(device);
 * await using volume = await openVolume(device);
 *
 * await using file = await volume.open("/log", { read: true, write: true, create: true });
 * await new Blob(["first line"]).stream().pipeTo(file.writable());
 * assertEquals(await new Response(file.readable(6)).text(), "line");
 *
 * assert(hasCode(await volume.stat("/missing").catch((error) => error), "ENOENT"));
 * ```
 *
 * @example All three tiers: a disk server, a file server on it, and a client
 * ```ts
 * import { assert, assertEquals } from "@std/assert";
 * import * as sfs from "@sfs/sfs";
 *
 * await using disk = new sfs.Disk(new sfs.MemoryDevice(8 * 2 ** 20));
 * await using diskServer = sfs.serveDisk(disk, { listen: 0 });
 * await using remoteDisk = await sfs.openDisk(String(diskServer.address.port));
 * await using host = await sfs.VolumeHost.open(remoteDisk);
 * await using fileServer = sfs.serveFiles(host, { listen: 0 });
 * await using volume = await sfs.connectVolume(fileServer.address);
 *
 * await volume.format();
 * await volume.writeFile("/hello", "over two sockets");
 * assertEquals(await volume.readTextFile("/hello"), "over two sockets");
 * assert((await volume.stats()).disk!.writes > 0);
 * ```
 *
 * @example Cut the power, and recover
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { FaultyDevice, MemoryDevice, mkfs, openVolume } from "@sfs/sfs";
 *
 * const platter = new MemoryDevice(8 * 2 ** 20);
 * await mkfs(platter);
 * const drive = new FaultyDevice(platter, { seed: 7, powerLoss: "tear" });
 * const doomed = await openVolume(drive);
 * await doomed.writeFile("/kept", "synced");
 * await doomed.sync();
 * await drive.cutPower();
 * await doomed.close().catch(() => {}); // Its disk is dead.
 *
 * await using recovered = await openVolume(platter); // Replays the journal.
 * assertEquals(await recovered.readTextFile("/kept"), "synced");
 * ```
 *
 * @module
 */

// Errors.
export { ERRNO, type ErrorCode, hasCode, SfsError } from "./src/base/errors.ts";

// Devices.
export type { BlockDevice } from "./src/device/device.ts";
export { type FaultOptions, FaultyDevice, type PowerLossMode } from "./src/device/faulty.ts";
export { FileDevice, type FileDeviceOptions } from "./src/device/file.ts";
export { MemoryDevice, type MemoryDeviceOptions } from "./src/device/memory.ts";
export { selectPartition } from "./src/device/partition.ts";

// The simulated disk and its server.
export { diskCounters, shutdownDisk } from "./src/disk/control.ts";
export type { DiskCounters } from "./src/disk/counters.ts";
export { Disk, type DiskEvent, type DiskOptions } from "./src/disk/disk.ts";
export type { Geometry } from "./src/disk/geometry.ts";
export { type NbdServerOptions, serveNbd } from "./src/disk/nbd/server.ts";
export { openDisk, type OpenDiskOptions } from "./src/disk/open.ts";
export type { Scheduler } from "./src/disk/scheduler.ts";
export { type DiskServerOptions, serveDisk } from "./src/disk/server.ts";

// Making and checking volumes.
export type {
  CheckOptions,
  CheckReport,
  MkfsOptions,
  MountOptions,
  Problem,
} from "./src/formats/format.ts";
export { fsck, mkfs } from "./src/formats/registry.ts";

// The file API.
export type { CacheCounters } from "./src/cache/events.ts";
export type {
  Attributes,
  ByteRange,
  Chunk,
  Contents,
  DeviceNumber,
  DirEntry,
  FileType,
  FormatInfo,
  FormatType,
  NewFile,
  Page,
  Stat,
  Timestamp,
  Usage,
} from "./src/formats/types.ts";
export { timestamp } from "./src/formats/types.ts";
export type { FileHandle } from "./src/volume/handle.ts";
export { type ConnectOptions, type HostOptions, VolumeHost } from "./src/volume/host.ts";
export { openVolume, type OpenVolumeOptions } from "./src/volume/open.ts";
export type { Credentials } from "./src/volume/permissions.ts";
export type * from "./src/volume/types.ts";
export type { Volume } from "./src/volume/volume.ts";

// Seeing the file system work.
export type { Run } from "./src/cache/block.ts";
export type { BlockKind } from "./src/cache/events.ts";
export type { Mapping } from "./src/formats/format.ts";
export { type InspectOptions, Inspector } from "./src/inspect/inspector.ts";
export type {
  BlockReport,
  BlockUse,
  Branch,
  Decoded,
  Fields,
  FileReport,
  FreeSpaceReport,
  GroupReport,
  JournalReport,
  LoggedImage,
  MapKind,
  MapNode,
  MapOptions,
  MapReport,
  TransactionReport,
  VolumeReport,
} from "./src/inspect/types.ts";
export type {
  Trace,
  TracedBlocks,
  TracedRequest,
  TracedRun,
  TraceTotals,
} from "./src/volume/trace/types.ts";

// Whole trees and images.
export { buildImage, type BuildOptions, type BuildSummary } from "./src/transfer/build.ts";
export { copyTree, getTree, putTree } from "./src/transfer/copy.ts";
export { exportTar } from "./src/transfer/export.ts";
export type {
  Progress,
  TransferOptions,
  TransferSummary,
  WatchOptions,
} from "./src/transfer/tree.ts";

// The file server.
export type { Address, AddressLike } from "./src/net/address.ts";
export type { DialOptions } from "./src/net/dial.ts";
export type { Limits } from "./src/net/limits.ts";
export type { ListenOptions, Server } from "./src/net/listener.ts";
export {
  connectVolume,
  type ConnectVolumeOptions,
  type RemoteVolume,
} from "./src/server/connect.ts";
export { type FileServerOptions, serveFiles } from "./src/server/server.ts";

// The course systems.
export type { Dialect } from "./src/net/requests.ts";
export { CountingDisk } from "./src/formats/sfs/counting-disk.ts";
export { SfsFileSystem, type SfsStat } from "./src/formats/sfs/file-system.ts";
export { MfsClient, type MfsClientOptions, type MfsStat } from "./src/server/mfs/client.ts";
export { type MfsOptions, serveMfs } from "./src/server/mfs/server.ts";
