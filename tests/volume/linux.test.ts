/**
 * "As Linux does" is judged by Linux: the same seeded calls, by three users and on awkward paths,
 * go to a volume and to the kernel's ext4. Every answer and the resulting tree must be the same.
 */

import { assert, assertEquals } from "@std/assert";
import { SfsError } from "../../src/base/errors.ts";
import { Random } from "../../src/base/random.ts";
import { TYPE_BITS, typeOfMode } from "../../src/formats/types.ts";
import { ACCESS_ACL, Acl, DEFAULT_ACL } from "../../src/volume/acl.ts";
import type { Volume } from "../../src/volume/volume.ts";
import { assertE2fsckClean, loopMount, mke2fs, testWith } from "../support/mod.ts";
import { bytes, fresh } from "./fixture.ts";
import { Kernel, KernelError } from "./kernel.ts";

const USERS = [{ uid: 0, gid: 0 }, { uid: 1001, gid: 50 }, { uid: 1002, gid: 50 }, {
  uid: 1003,
  gid: 60,
}];
const XATTRS = ["user.a", "user.b", ACCESS_ACL, DEFAULT_ACL];
const AT_FDCWD = -100;
const AT_EACCESS = 0x200;
const O = { read: 0, write: 1, create: 0o100, createNew: 0o300, truncate: 0o1000, noBlock: 0o4000 };

/** One call in both languages. `ours` and `theirs` may give a value to compare. */
type Call = [label: string, ours: (volume: Volume) => Promise<unknown>, theirs: () => unknown];

function nextCall(random: Random, kernel: Kernel, top: string, mount: string, tree: Tree): Call {
  const word = () => random.pick(["a", "b", "c"]);
  const known = () => random.pick([top, ...Object.keys(tree)]);
  const ending = () => random.below(8) ? "" : random.pick(["/", "/.", "/..", "//", "/./"]);
  const path = (isNew: boolean) => (isNew ? `${known()}/${word()}` : known()) + ending();
  const [old, other, free] = [
    path(random.below(8) === 0),
    path(random.below(2) === 0),
    path(random.below(8) > 0),
  ];
  const mode = random.pick([0, 0, 0o1000, 0o2000, 0o4000, 0o6000]) |
    random.pick([0o777, 0o777, 0o775, 0o755, 0o666, random.below(0o1000)]);
  const { uid, gid } = { uid: random.pick(USERS).uid, gid: random.pick(USERS).gid };
  const name = random.pick(XATTRS);
  const rights = () => random.pick([7, 7, random.below(8)]);
  const value = name.startsWith("user.") ? random.bytes(5) : Acl.of([
    ...(["owner", "owningGroup", "other"] as const).map((tag) => ({ tag, rights: rights() })),
    ...random.below(5) === 0 ? [] : [
      { tag: "user" as const, id: uid, rights: rights() },
      { tag: "group" as const, id: gid, rights: rights() },
      { tag: "mask" as const, rights: rights() },
    ],
  ]).bytes;
  const sys: Kernel["call"] = (...args) => kernel.call(...args);
  const done = (call: () => unknown) => () => void call();
  const quiet = (call: (volume: Volume) => Promise<unknown>) => async (volume: Volume) =>
    void await call(volume);
  const call = (
    label: string,
    ours: Call[1],
    theirs: Call[2],
  ): Call => [label, quiet(ours), done(theirs)];
  const [k, kOther, kFree] = [old, other, free].map((path) => mount + path);

  const opening = (at: string, flags: number, options: object): Call =>
    call(`open ${at} ${JSON.stringify(options)}`, async (volume) => {
      await using file = await volume.open(at, { ...options, attributes: { mode } });
      if (flags & O.write) await file.write(0, bytes("x"));
    }, () => {
      const fd = sys("open", mount + at, flags | O.noBlock, mode);
      if (flags & O.write) sys("write", fd, bytes("x"), 1);
      sys("close", fd);
    });
  const mkdir = () =>
    call(
      `mkdir ${free}`,
      (v) => v.mkdir(free, { mode: mode & 0o1777 }),
      () => sys("mkdir", kFree, mode),
    );
  const choices: (() => Call)[] = [
    mkdir,
    mkdir,
    () => {
      // Only here: when a name is too long and a call has a second fault, we may report either.
      const long = `${old}/${"n".repeat(256)}`;
      return call(`mkdir ${long}`, (v) => v.mkdir(long), () => sys("mkdir", mount + long, mode));
    },
    () =>
      call(
        `mk ${free}`,
        (v) => v.make(free, { type: "file", mode }),
        () => sys("mknod", kFree, TYPE_BITS.file | mode, 0),
      ),
    () => {
      const target = random.pick(["a", "b", "c", "a/", "a/b", ".", "../a"]);
      return call(
        `ln -s ${target} ${free}`,
        (v) => v.symlink(target, free),
        () => sys("symlink", target, kFree),
      );
    },
    () => call(`link ${old} ${free}`, (v) => v.link(old, free), () => sys("link", k, kFree)),
    () => call(`unlink ${old}`, (v) => v.unlink(old), () => sys("unlink", k)),
    () => call(`rmdir ${old}`, (v) => v.rmdir(old), () => sys("rmdir", k)),
    ...[true, true, false].map((replace) => () =>
      call(
        `rename ${old} ${other} ${replace}`,
        (v) => v.rename(old, other, { replace }),
        () => sys("renameat2", AT_FDCWD, k, AT_FDCWD, kOther, replace ? 0 : 1),
      )
    ),
    () => call(`chmod ${old}`, (v) => v.setAttributes(old, { mode }), () => sys("chmod", k, mode)),
    () =>
      call(
        `chown ${old} ${uid}`,
        (v) => v.setAttributes(old, { uid }),
        () => sys("chown", k, uid, -1),
      ),
    () =>
      call(
        `lchgrp ${old} ${gid}`,
        (v) => v.setAttributes(old, { gid }, { follow: false }),
        () => sys("lchown", k, -1, gid),
      ),
    () =>
      call(
        `touch ${old}`,
        (v) => v.setAttributes(old, { atime: "now", mtime: "now" }),
        () => sys("utimensat", AT_FDCWD, k, null, 0),
      ),
    () => {
      const time = { seconds: 5, nanoseconds: 0 };
      return call(
        `utimes ${old}`,
        (v) => v.setAttributes(old, { atime: time, mtime: time }),
        () => sys("utimensat", AT_FDCWD, k, new BigInt64Array([5n, 0n, 5n, 0n]), 0),
      );
    },
    () => call(`truncate ${old}`, (v) => v.truncate(old, 3), () => sys("truncate", k, 3)),
    () => opening(old, O.write, { write: true }),
    () =>
      opening(other, O.write | O.create | O.truncate, {
        write: true,
        create: true,
        truncate: true,
      }),
    () => opening(free, O.write | O.createNew, { write: true, createNew: true }),
    () =>
      call(
        `readlink ${old}`,
        (v) => v.readLink(old),
        () => sys("readlink", k, new Uint8Array(99), 99),
      ),
    () => {
      const wanted = random.below(8);
      return call(
        `access ${old} ${wanted}`,
        (v) => v.access(old, wanted),
        () => sys("faccessat", AT_FDCWD, k, wanted, AT_EACCESS),
      );
    },
    ...[0, 1].map(() => () =>
      call(
        `setxattr ${old} ${name}`,
        (v) => v.setXattr(old, name, value, { follow: false }),
        () => sys("lsetxattr", k, name, value, value.length, 0),
      )
    ),
    () =>
      call(
        `removexattr ${old} ${name}`,
        (v) => v.removeXattr(old, name, { follow: false }),
        () => sys("lremovexattr", k, name),
      ),
    () => [
      `getxattr ${old} ${name}`,
      async (v) => `${await v.getXattr(old, name, { follow: false })}`,
      () => {
        const into = new Uint8Array(200);
        return `${into.subarray(0, sys("lgetxattr", k, name, into, 200))}`;
      },
    ],
  ];
  const chosen = random.pick(choices)();
  return [`${chosen[0]} (mode ${mode.toString(8)})`, chosen[1], chosen[2]];
}

type Tree = Record<string, string>;

function line(
  type: unknown,
  mode: number,
  uid: unknown,
  gid: unknown,
  links: unknown,
  size: number,
) {
  return `${type} ${(mode & 0o7777).toString(8)} ${uid}:${gid} x${links} ${
    type === "file" ? size : ""
  }`;
}

async function ourTree(volume: Volume, path: string, tree: Tree = {}): Promise<Tree> {
  for await (const { name, stat: s } of volume.readDirStats(path || "/")) {
    if (name === "lost+found") continue;
    tree[`${path}/${name}`] = line(s.type, s.mode, s.uid, s.gid, s.links, s.size);
    if (s.type === "directory") await ourTree(volume, `${path}/${name}`, tree);
  }
  return tree;
}

function theirTree(mount: string, path: string, tree: Tree = {}): Tree {
  for (const name of [...Deno.readDirSync(mount + path)].map(({ name }) => name).sort()) {
    const s = Deno.lstatSync(`${mount}${path}/${name}`);
    tree[`${path}/${name}`] = line(typeOfMode(s.mode!), s.mode!, s.uid, s.gid, s.nlink, s.size);
    if (s.isDirectory) theirTree(mount, `${path}/${name}`, tree);
  }
  return tree;
}

async function outcome(call: () => unknown): Promise<unknown> {
  try {
    return await call() ?? "ok";
  } catch (error) {
    if (error instanceof SfsError || error instanceof KernelError) return error.code;
    throw error;
  }
}

const isOn = (guard: string) => Deno.readTextFileSync(`/proc/sys/fs/protected_${guard}`) !== "0\n";

testWith(
  ["loop", "mke2fs", "e2fsck"],
  "random calls get the answers that Linux gives",
  async () => {
    await using image = await mke2fs({ size: "32M" });
    await using mounted = await loopMount(image, { write: true });
    await using ours = await fresh({ sizeBytes: 32 * 1024 * 1024 });
    using kernel = new Kernel();
    const volumes = USERS.map(({ uid, gid }) => ours.as(uid, gid));
    // These switches make a kernel stricter than the classic rules, with EPERM or EACCES.
    const strict = { link: isOn("hardlinks"), sticky: isOn("symlinks") || isOn("regular") };
    const seen = new Set<unknown>();

    for (let seed = 1; seed <= Number(Deno.env.get("SFS_SEEDS") ?? 12); seed++) {
      const random = new Random(seed);
      // No path climbs more than a few levels, so none leaves the mount.
      const [base, top] = [`/${seed}`, `/${seed}/1/2/3/4/top`];
      await ours.root.mkdir(top, { recursive: true, mode: 0o777 });
      kernel.as(
        USERS[0],
        () => Deno.mkdirSync(mounted.path + top, { recursive: true, mode: 0o755 }),
      );
      Deno.chmodSync(mounted.path + top, 0o777);
      let tree = theirTree(mounted.path, base);
      for (let step = 0; step < 250; step++) {
        const inTop = Object.fromEntries(
          Object.entries(tree).filter(([path]) => path.startsWith(`${top}/`)),
        );
        const [label, onVolume, onKernel] = nextCall(random, kernel, top, mounted.path, inTop);
        const hasSticky = Object.values(tree).some((line) => /^directory [1357]\d{3} /.test(line));
        const rootOnly = label.startsWith("link ") && strict.link;
        const who = rootOnly ? 0 : random.below(USERS.length);
        if (strict.sticky && hasSticky && !/^(unlink|rmdir|rename)/.test(label)) continue;
        const expected = await outcome(() => kernel.as(USERS[who], onKernel));
        const context = `seed ${seed}, step ${step}, uid ${USERS[who].uid}: ${label}`;
        assertEquals(
          await outcome(() => onVolume(volumes[who])),
          expected,
          `${context}\n${Deno.inspect(tree)}`,
        );
        seen.add(expected);
        if (expected !== "ok") continue;
        tree = theirTree(mounted.path, base);
        assertEquals(await ourTree(ours.root, base), tree, context);
      }
    }
    for (const code of ["EACCES", "EPERM", "ELOOP", "ENOTEMPTY", "EINVAL", "EBUSY", "EISDIR"]) {
      assert(seen.has(code), `no call failed with ${code}`);
    }
    await ours.host.close();
    await assertE2fsckClean(ours.device);
  },
);
