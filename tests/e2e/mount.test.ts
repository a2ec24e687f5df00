/** How `sfs mount` starts and ends, and what it refuses. @module */

import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { setTimeout as sleep } from "node:timers/promises";
import { checkSystem } from "../../cli/mount.ts";
import { ALICE, bash, becoming, isMounted, mounted } from "../mount/support.ts";
import {
  assertE2fsckClean,
  debugfs,
  e2fsck,
  eventually,
  mke2fs,
  Process,
  ROOT,
  run,
  runOk,
  sfs,
  sfsCommand,
  tempImage,
  testWith,
} from "../support/mod.ts";

testWith(["fuse", "e2fsck"], "a signal ends a mount cleanly, idle or busy", async () => {
  await using image = await mke2fs();
  await using idle = await mounted(image.path);
  await idle.sh("echo kept >file");
  assertEquals((await idle.process.stop("SIGINT")).code, 0);
  assert(!isMounted(idle.path));

  await using busy = await mounted(image.path);
  const script = "echo ready >&2; while echo a >busy; do :; done";
  await using writer = new Process(...bash(script, busy.path));
  await writer.waitFor(/ready/);
  const { code, stderr } = await busy.process.stop("SIGTERM");
  assertEquals([code, isMounted(busy.path)], [0, false]);
  assertMatch(stderr, /still in use/);
  await writer.wait();
  await assertE2fsckClean(image);
  assertEquals(await debugfs(image, "cat file"), "kept\n");
});

testWith("fuse", "a mount on its own working directory does not wait for itself", async () => {
  await using image = await mke2fs();
  const { path } = image.dir;
  const env = { PATH: `${path}/bin:.:${Deno.env.get("PATH")}` };
  await using process = new Process(...sfsCommand(["mount", "disk.img", "."]), { cwd: path, env });
  try {
    await process.waitFor(/^mounted on /);
    assertEquals(await runOk("ls", [path]), "lost+found\n");
    assertEquals([(await process.stop("SIGHUP")).code, isMounted(path)], [0, false]);
  } finally {
    await run("fusermount3", ["-uqz", path]);
  }
});

testWith(
  ["fuse", "e2fsck"],
  "kill -9 keeps what was synced, and a volume that is sound",
  async () => {
    await using image = await mke2fs({ size: "64M" });
    await using mount = await mounted(image.path);
    await using writer = new Process(...bash(
      `echo open >orphan; exec 3<orphan; rm orphan
    echo synced >a; sync a; cp -r ${ROOT}/src copy; echo ready >&2
    while cp -r ${ROOT}/src again; do rm -r again; done`,
      mount.path,
    ));
    await writer.waitFor(/ready/);
    await mount.sh("echo b | dd of=b oflag=dsync status=none");
    await mount.process.kill();
    await writer.wait();
    const dead = await sfs(["mount", image.path, mount.path]);
    assertMatch(dead.stderr, /^sfs mount: cannot mount on .*"fusermount3 -u .*"\n$/);
    assertEquals((await e2fsck(image, ["-p"])).code, 0);
    await assertE2fsckClean(image);
    assertEquals(await debugfs(image, ["cat a", "cat b"]), "synced\nb\n");
  },
);

testWith(["fuse", "e2fsck"], "changes that no one syncs are committed, idle or busy", async () => {
  await Promise.all(["", "while test -w .; do :; done"].map(async (load) => {
    await using image = await mke2fs();
    await using mount = await mounted(image.path);
    await using _load = new Process(...bash(`echo unsynced >file; ${load}`, mount.path));
    const copy = image.dir.join("copy.img");
    await eventually(async () => {
      await sleep(500);
      await Deno.copyFile(image.path, copy);
      await e2fsck(copy, ["-p"]);
      return await debugfs(copy, "cat file").catch(() => "") === "unsynced\n";
    }, "the commit");
  }));
});

testWith(["fuse", "sfdisk"], "--read-only and --partition", async () => {
  await using image = await tempImage(async (path) => {
    await runOk("truncate", ["-s", "10M", path]);
    await runOk("sfdisk", ["-q", path], { stdin: "2048,8192\n10240,8192\n" });
    for (const mib of [1, 5]) {
      await runOk("mke2fs", ["-qF", "-t", "ext4", "-E", `offset=${mib * 2 ** 20}`, path, "4M"]);
    }
  });
  await using second = await mounted(image.path, ["--partition", "2"]);
  await second.sh("echo two >file");
  await second.unmount();
  const before = await runOk("sha256sum", [image.path]);
  await using again = await mounted(image.path, ["--partition", "2", "--read-only"]);
  assertEquals(await again.sh(`fails "Read-only file system" touch file; cat file`), "two\n");
  await again.unmount();
  assertEquals(await runOk("sha256sum", [image.path]), before);
});

testWith("fuse", "a bad mount point or command line gets one clear line", async () => {
  await using image = await mke2fs();
  await using other = await mke2fs();
  await using mount = await mounted(other.path);
  const empty = image.dir.join("empty");
  await Deno.mkdir(empty);
  const cases = [
    [[image.path, image.dir.join("none")], 1, /no such directory: make it first/],
    [[image.path, image.path], 1, /not a directory/],
    [[image.path, mount.path], 1, /busy with another mount/],
    [[other.path, empty], 1, /in use/],
    [[image.path], 2, /and a directory/],
    [[image.path, empty, "--user", "ada"], 2, /--user is for a server/],
    [[image.path, empty], 1, /fusermount3 is not installed: install/, { PATH: empty }],
  ];
  await Promise.all(cases.map(async ([args, expected, words, env]) => {
    const { code, stderr } = await sfs(["mount", ...args], { env });
    assertMatch(stderr.split("\n")[0], words);
    assertEquals([code, stderr.split("\n").length], [expected, expected + 1]);
  }));
  assert(!isMounted(empty));
});

Deno.test("other systems are told what to use instead", () => {
  assertThrows(() => checkSystem("darwin"), Error, `only on Linux: use "sfs client"`);
  assertThrows(() => checkSystem("windows"), Error, "WSL 2");
});

testWith(
  ["fuse", "root", "unshare", "setpriv", "git", "e2fsck"],
  "an ordinary user mounts their own image, and works in it",
  async () => {
    await using image = await mke2fs();
    // The user may be able to reach neither /dev/fuse nor the program. In a mount namespace of its
    // own the test can give them both, and change nothing for the machine.
    const [program, args] = sfsCommand(["mount", "disk.img", "mnt"]);
    const command = ["./program", ...args.map((arg) => arg.replace(ROOT, "./project"))];
    const work = `
      ${command.join(" ")} 2>log & pid=$!; trap 'kill $pid 2>/dev/null || :' EXIT
      until grep -q . log; do sleep 0.02; done; cat log
      (cd mnt; mkdir work; cd work; git init -q; echo a >file; git add file; test -O file)
      kill -INT $pid; wait $pid; ls mnt`;
    await Deno.writeTextFile(image.dir.join("work.sh"), work);
    const output = await runOk("unshare", [
      ...["--mount", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"],
      ...bash(
        `mkdir dev mnt project; touch program; chown -R ${ALICE}:${ALICE} .
        mount -t tmpfs none dev; mknod -m 666 dev/fuse c 10 229; mount --bind dev/fuse /dev/fuse
        mount --bind "${ROOT}" project; mount --bind "${program}" program
        HOME=$PWD DENO_DIR=$PWD/cache setpriv ${becoming(ALICE).join(" ")} bash -e work.sh`,
        image.dir.path,
      ).flat(),
    ]);
    assertEquals(output, `mounted on ${image.dir.join("mnt")}\n`);
    await assertE2fsckClean(image);
    assertMatch(
      await debugfs(image, "stat work/file"),
      new RegExp(`User: +${ALICE} +Group: +${ALICE}`),
    );
  },
);
