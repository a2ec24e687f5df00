/**
 * Attaching a directory to `/dev/fuse`, and detaching it. `fusermount3` does both, for root as for
 * anyone: it is the set-user-id program that decides who may mount what.
 *
 * Once the directory is attached this process must never touch it, because it would wait for its
 * own answer. Whatever has to is left to a child process.
 *
 * @module
 */

import { hostError, SfsError } from "../base/errors.ts";
import { Descriptor } from "./libc.ts";

const HELPER_TIMEOUT_MS = 30_000;

/** What the kernel is told about a mount. */
export interface AttachOptions {
  /** What `mount` and `df` show as mounted. */
  readonly source: string;
  readonly readOnly: boolean;
  /** Let other users in, and have the kernel check everyone's permissions. */
  readonly allowOther: boolean;
}

/** A directory that is fit to mount on. */
export class MountPoint {
  #mountId: string | undefined;

  private constructor(readonly path: string) {}

  /** Checks a directory. */
  static at(directory: string): MountPoint {
    const refusal = `cannot mount on ${directory}`;
    const unmount = `"fusermount3 -u ${directory}"`;
    let path: string, isDirectory: boolean;
    try {
      path = Deno.realPathSync(directory);
      isDirectory = mountIdAt(path) !== undefined || Deno.statSync(path).isDirectory;
    } catch (error) {
      if (error instanceof Deno.errors.NotFound) {
        throw new SfsError("ENOENT", `${refusal}: no such directory: make it first`);
      }
      if (!(error instanceof Deno.errors.NotConnected)) throw hostError(error, refusal);
      throw new SfsError("EBUSY", `${refusal}: a dead mount is in the way: run ${unmount}`);
    }
    if (!isDirectory) throw new SfsError("ENOTDIR", `${refusal}: it is not a directory`);
    if (mountIdAt(path) === undefined) return new MountPoint(path);
    throw new SfsError(
      "EBUSY",
      `${refusal}: it is busy with another mount: choose another directory, or run ${unmount}`,
    );
  }

  /** Mounts, and gives the descriptor on which the kernel's requests arrive. */
  async attach({ source, readOnly, allowOther }: AttachOptions): Promise<Descriptor> {
    const options = [
      `fsname=${source.replace(/[\\,]/g, "\\$&")},subtype=sfs,nosuid,nodev,noatime`,
      readOnly ? "ro" : "rw",
      ...allowOther ? ["allow_other", "default_permissions"] : [],
    ];
    const sockets = Descriptor.socketPair();
    using ours = sockets[0], theirs = sockets[1];
    const env = { _FUSE_COMMFD: String(theirs.fd) };
    const complaint = await this.#run("fusermount3", ["-o", options.join(",")], env);
    const device = ours.receiveDescriptor();
    if (device === undefined) throw new SfsError("EPERM", explain(this.path, complaint ?? ""));
    this.#mountId = mountIdAt(this.path);
    return device;
  }

  /**
   * Unmounts, unless someone else has, and gives false if a program was still using the mount. The
   * caller goes on answering requests meanwhile, because the kernel writes its dirty pages back.
   */
  async detach(): Promise<boolean> {
    const isOurs = (): boolean => mountIdAt(this.path) === this.#mountId;
    if (isOurs()) await this.#run("fusermount3", ["-u"]);
    if (!isOurs()) return true;
    await this.#run("sync", ["-f"]);
    const complaint = await this.#run("fusermount3", ["-uz"]);
    if (isOurs()) throw new SfsError("EBUSY", `cannot unmount ${this.path}: ${complaint}`);
    return false;
  }

  /** Runs a program on the directory, and gives its complaint if it fails. */
  async #run(program: string, args: string[], env = {}): Promise<string | undefined> {
    // Starting a program blocks us while it is looked for, so that must not lead into the mount.
    const PATH = (Deno.env.get("PATH") ?? "").split(":")
      .filter((entry) => entry.startsWith("/") && !`${entry}/`.startsWith(`${this.path}/`))
      .join(":");
    try {
      const { success, stderr } = await new Deno.Command(program, {
        args: [...args, "--", this.path],
        env: { ...env, PATH, LC_ALL: "C" },
        cwd: "/",
        signal: AbortSignal.timeout(HELPER_TIMEOUT_MS),
      }).output();
      return success ? undefined : new TextDecoder().decode(stderr).trim();
    } catch (error) {
      if (error instanceof Deno.errors.NotFound) return `${program} is not installed`;
      return hostError(error, `cannot run ${program}`).message;
    }
  }
}

/** The way out of each complaint of `fusermount3` that does not name one. */
const ADVICE: [complaint: RegExp, advice: string][] = [
  [/is not installed/, `install the package "fuse3"`],
  [/\/dev\/fuse/, "the user needs to read and write /dev/fuse"],
  [/no write access/, "choose a directory of your own"],
  [/Operation not permitted/, "in a container, mounting needs the capability SYS_ADMIN"],
];

function explain(path: string, complaint: string): string {
  const advice = ADVICE.find(([pattern]) => pattern.test(complaint))?.[1];
  return `cannot mount on ${path}: ${complaint}${advice ? `: ${advice}` : ""}`;
}

/** The kernel's number for the topmost mount on a directory, if there is any. */
function mountIdAt(path: string): string | undefined {
  const escaped = path.replace(
    /[ \t\n\\]/g,
    (character) => `\\${character.charCodeAt(0).toString(8).padStart(3, "0")}`,
  );
  const mounts = Deno.readTextFileSync("/proc/self/mountinfo").split("\n");
  return mounts.map((line) => line.split(" ")).findLast((fields) => fields[4] === escaped)?.[0];
}
