/** One device, mounted once and shared by any number of connections. @module */

import { SfsError } from "../base/errors.ts";
import type { BlockDevice } from "../device/device.ts";
import type { MountOptions } from "../formats/format.ts";
import type { Timestamp } from "../formats/types.ts";
import { isLocked } from "./accounts/account-file.ts";
import { Session } from "./accounts/session.ts";
import { ROOT } from "./accounts/table.ts";
import { Connection } from "./connection.ts";
import { Drive } from "./drive.ts";
import { LocalVolume } from "./local-volume.ts";
import type { Mount } from "./mount.ts";
import type { Credentials } from "./permissions.ts";
import type { Volume } from "./volume.ts";

/** How to host a volume. */
export interface HostOptions extends MountOptions {
  /** With "lazy", `Volume.commit` does nothing, and changes are durable within five seconds. */
  commit?: "sync" | "lazy";
  /** Let anyone create an account on a locked volume. */
  openSignup?: boolean;
  /** The delay after a first wrong password; 250 unless set. It doubles, up to 16 times this. */
  loginDelayMs?: number;
  /** The clock that stamps files. */
  now?: () => Timestamp;
  /** The first value of {@linkcode VolumeHost.onShutdown}. */
  onShutdown?: () => void | Promise<void>;
}

/** Who is connecting. */
export interface ConnectOptions {
  /** For whoever can open the image itself: the connection is root even on a locked volume. */
  trusted?: boolean;
  /** Start as these ids instead of as root. They need no account. */
  actAs?: Credentials;
}

/** Kept beside the class, so that no public type leads to the layers below. */
const drives = new WeakMap<VolumeHost, Drive>();

/**
 * A host's mounted volume, for code that works on inodes beside the connections. Absent on a blank
 * disk; another after each format.
 */
export function mountOf(host: VolumeHost): Mount | undefined {
  return drives.get(host)!.mount;
}

/** Shares a volume among connections, each with its own user, open files and holds. */
export class VolumeHost implements AsyncDisposable {
  /** What `Volume.shutdown` awaits once all is durable. It must not wait for that call to end. */
  onShutdown: (() => void | Promise<void>) | undefined;
  readonly #drive: Drive;
  #closed: Promise<void> | undefined;

  private constructor(drive: Drive) {
    this.#drive = drive;
    drives.set(this, drive);
    this.onShutdown = drive.options.onShutdown;
  }

  /** Mounts a device. A blank one will do: calls then fail with `ENOMEDIUM` until a `format`. */
  static async open(device: BlockDevice, options: HostOptions = {}): Promise<VolumeHost> {
    const drive = new Drive(device, options);
    await drive.open();
    return new VolumeHost(drive);
  }

  /** What it was opened on. */
  get device(): BlockDevice {
    return this.#drive.device;
  }

  /** What it was opened with. */
  get options(): Readonly<HostOptions> {
    return this.#drive.options;
  }

  /** Whether a connection that is not trusted has to log in. */
  get locked(): boolean {
    return isLocked(this.#drive.roll);
  }

  /** A new connection. It is root on an open volume, and no one on a locked one. */
  connect({ trusted = false, actAs }: ConnectOptions = {}): Volume {
    if (this.#closed) throw new SfsError("EBADF", "the volume has been closed");
    const starter = actAs && { ...ROOT, ...actAs, name: actAs.uid ? `#${actAs.uid}` : ROOT.name };
    return new LocalVolume(this, new Connection(this.#drive, new Session(trusted, starter)));
  }

  /** Closes every connection and leaves the volume clean. The device stays open. */
  close(): Promise<void> {
    return this.#closed ??= this.#drive.close();
  }

  /** The same as {@linkcode VolumeHost.close}, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
