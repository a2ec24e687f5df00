/**
 * A volume as a directory of this machine, through Linux's FUSE.
 *
 * `channel.ts` carries the kernel's requests, `dispatch.ts` hands each to a function in `handlers/`,
 * and those call the file API, so an image and a file server are mounted alike. The one difference
 * is caching: no one else can change an open image, but any client can change a server's files.
 *
 * @module
 */

import type { Volume } from "../volume/volume.ts";
import { Channel } from "./channel.ts";
import { type Context, Handles } from "./context.ts";
import { Dispatcher } from "./dispatch.ts";
import type { AttachOptions, MountPoint } from "./mount-point.ts";
import { type Node, Nodes } from "./nodes.ts";
import { Owners } from "./owners.ts";
import { InvalInodeOut, NOTIFY_INVAL_INODE, OutHeader } from "./protocol.ts";
import { Message } from "./request.ts";

const IMAGE_CACHE_SECONDS = 24 * 60 * 60;

/** How to mount. */
export interface MountOptions extends AttachOptions {
  /** Ends the mount when it resolves. */
  readonly stop: Promise<void>;
  /** Called once programs can use the mount. */
  ready(): void;
  /** Hears what the person who mounted should know. */
  notify(message: string): void;
}

/** Serves a volume on a directory until it is unmounted or stopped. The volume stays open. */
export async function serveMount(
  volume: Volume,
  point: MountPoint,
  options: MountOptions,
): Promise<void> {
  const { stop, ready, notify, allowOther } = options;
  const [info, root, { user }] = [
    await volume.info(),
    await volume.stat("/"),
    await volume.whoami(),
  ];
  const { readOnlyReason } = info;
  if (readOnlyReason && !options.readOnly) notify(`the volume is read-only: ${readOnlyReason}`);
  const readOnly = options.readOnly || readOnlyReason !== undefined;

  const channel = new Channel(await point.attach({ ...options, readOnly }));
  const context: Context = {
    volume,
    info,
    nodes: new Nodes(volume, root),
    owners: new Owners(user!, { uid: Deno.uid()!, gid: Deno.gid()! }),
    files: new Handles(),
    listings: new Handles(),
    cacheSeconds: volume.remote ? 0 : IMAGE_CACHE_SECONDS,
    kernelChecksPermissions: allowOther,
    agreed: { flags: 0, flags2: 0 },
    expireAttributes: (node) => channel.send(expiryOf(node)),
  };
  const dispatcher = new Dispatcher(context, channel, notify);
  const served = channel.serve((request) => dispatcher.answer(request));
  const end = async (): Promise<void> => {
    try {
      if (!await point.detach()) {
        notify(`${point.path} was still in use: those programs get errors`);
      }
    } finally {
      channel.stop();
    }
  };
  try {
    // After someone else's unmount there is nothing to end, and the directory may be mounted anew.
    const stopped = dispatcher.greeted.then(ready).then(() => stop).then(() => true);
    if (await Promise.race([served, stopped])) await end();
  } catch (error) {
    await end().catch(() => {});
    throw error;
  } finally {
    await served;
  }
}

function expiryOf({ id }: Node): Message {
  const notice = new Message(OutHeader.sizeBytes + InvalInodeOut.sizeBytes);
  // A negative offset spares the cached pages. Dropping them could wait for an answer of ours.
  Object.assign(notice.put(InvalInodeOut), { ino: id, off: -1 });
  notice.seal(0, NOTIFY_INVAL_INODE);
  return notice;
}
