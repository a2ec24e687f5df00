/** The file that `--log` names. It starts anew, so a slip must not make it an image. @module */

import { SfsError } from "../src/base/errors.ts";
import { FileDevice } from "../src/device/file.ts";
import { isKnownKind } from "../src/device/identify.ts";
import { ReplyLog } from "../src/net/dialect.ts";
import { checkNotInUse, statIfAny } from "../src/transfer/host-file.ts";

/** Opens the log, if one is wanted. */
export async function openLog(path: string | undefined): Promise<ReplyLog | undefined> {
  if (path === undefined) return undefined;
  const old = statIfAny(path);
  checkNotInUse(path, old);
  if ((old?.isFile || old?.isBlockDevice) && await isImage(path)) {
    throw new SfsError("EEXIST", `--log would erase the image ${path}: name another file`);
  }
  return new ReplyLog(path);
}

async function isImage(path: string): Promise<boolean> {
  await using device = await FileDevice.open(path, { readOnly: true }).catch(() => undefined);
  if (device === undefined) return false;
  const { recognise } = await import("../src/formats/registry.ts");
  return await recognise(device) !== undefined ||
    await isKnownKind(device);
}
