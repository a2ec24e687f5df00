import { assert, assertEquals, assertMatch, assertNotEquals } from "@std/assert";
import { Doorkeeper } from "../../src/volume/accounts/doorkeeper.ts";
import { hashPassword, verifyPassword } from "../../src/volume/accounts/passwords.ts";
import { decodeTable, encodeTable, freshTable, ROOT } from "../../src/volume/accounts/table.ts";
import type { Table } from "../../src/volume/accounts/table.ts";
import type { Volume } from "../../src/volume/volume.ts";
import { assertE2fsckClean, assertFails, testWith } from "../support/mod.ts";
import { bytes, fresh, hostOn, names } from "./fixture.ts";

const who = async (volume: Volume) => (await volume.whoami()).user?.name;

/** Version 1, made with Python's hashlib. Root's password is "secret". It has to open for ever. */
const FROZEN = `sfs-passwd 1
next-uid 1001
account root 0 0 / scrypt$14$8$1$1gukxmZgj9JE5n19FFKA7g$q3R5g-Tim69kvO6rvM68AAr9P6IFLFFx4eIRwBqlD7w
account ann 1000 1000 /home/ann scrypt$14$8$1$ZwI00CgNPVLLNFIfsJF77g$-BAj14IwM60qM553ha3kfid3jSspfEtX91e4cI7lHeM later-field
later line
sha256 e12d3c51363561533cea36888907000dc59cfa4dd23a5c8556ff3186604c7aef
`;

testWith("e2fsck", "accounts get homes, and uids that are never used again", async () => {
  await using disk = await fresh();
  const { root, host } = disk;
  const ann = { name: "ann", uid: 1000, gid: 1000, home: "/home/ann" };
  assertEquals(await root.createAccount("ann", "pw"), ann);
  await assertFails(root.createAccount("ann", "other"), "EEXIST");
  await assertFails(root.createAccount("../x", "pw"), "EINVAL", "letters");
  await assertFails(root.createAccount("bob", ""), "EINVAL", "1 to 1024 bytes");
  assertEquals([await who(root), await root.users()], ["root", [ROOT, ann]]);

  const [session, idle] = [host.connect(), host.connect()];
  await assertFails(session.login("ann", "wrong"), "EACCES", "wrong name or password");
  await assertFails(session.login("nobody", "pw"), "EACCES", "wrong name or password");
  for (const volume of [session, idle]) await volume.login("ann", "pw");
  const file = await idle.open("/home/ann/f", { create: true, write: true });
  await assertFails(session.writeFile("/f", ""), "EACCES", "/f: permission denied");
  await assertFails(session.readFile("/passwd"), "EACCES");
  await assertFails(session.setPassword("root", "mine"), "EPERM");
  await assertFails(session.removeAccount("ann", "wrong"), "EACCES");
  await assertFails(root.removeAccount("root", "pw"), "EPERM");
  await session.removeAccount("ann", "pw");
  assertEquals(await who(session), "root");

  assertEquals((await root.createAccount("ann", "pw")).uid, 1001);
  await assertFails(idle.stat("/"), "EACCES", `the account "ann" no longer exists`);
  await assertFails(file.write(0, bytes("x")), "EACCES");
  assertEquals((await root.stat("/home/ann")).uid, 1001);
  assertEquals((await root.stat("/home/ann/f")).uid, 1000);
  await root.unlink("/passwd");
  assertEquals((await root.createAccount("张三", "pw")).uid, 1002);
  await host.close();
  await assertE2fsckClean(disk.device);
});

Deno.test("accounts made at the same time all differ", async () => {
  await using disk = await fresh();
  const made = await Promise.allSettled(
    ["a", "b", "a", "c"].map((name) => disk.host.connect().createAccount(name, "pw")),
  );
  assertEquals(made.filter(({ status }) => status === "rejected").length, 1);
  assertEquals((await disk.root.users()).map(({ uid }) => uid), [0, 1000, 1001, 1002]);
});

Deno.test("root's password locks out everyone but its setter, also after f and a crash", async () => {
  await using disk = await fresh({ commit: "lazy" });
  const { root, host } = disk;
  const [early, ann] = [host.connect(), host.connect()];
  await early.login("root", "anything goes while it is open");
  await root.createAccount("ann", "pw");
  await ann.login("ann", "pw");
  await root.setPassword("root", "secret");
  assertEquals(await early.whoami(), { locked: true });
  assertEquals([await who(root), await who(ann)], ["root", "ann"]);
  const calls = [
    () => early.stat("/"),
    () => early.info(),
    () => early.stats(),
    () => early.users(),
    () => early.format(),
    () => early.shutdown(),
    () => early.createAccount("eve", "pw"),
    () => early.removeAccount("ann", "pw"),
    () => early.setPassword("root", "mine"),
  ];
  for (const call of calls) await assertFails(call, "EACCES", "the volume is locked: log in");
  await assertFails(ann.createAccount("eve", "pw"), "EPERM", "only root");
  await ann.setPassword("ann", "new");
  await early.login("ann", "new");

  await using crashed = await hostOn(disk.device.clone());
  assert(crashed.host.locked);
  assertEquals(await who(crashed.host.connect({ trusted: true })), "root");
  await root.format({ bare: true });
  await root.createAccount("ann", "another's");
  assertEquals([await who(root), await who(ann)], ["root", undefined]);
  assertEquals(await host.connect().login("root", "secret"), ROOT);
});

Deno.test("with open signup anyone makes an account, but takes over no home", async () => {
  await using disk = await fresh({ openSignup: true });
  await disk.root.setPassword("root", "secret");
  await disk.root.mkdir("/home/left", { recursive: true, mode: 0o700 });
  const stranger = disk.host.connect();
  await stranger.createAccount("ann", "pw");
  await assertFails(stranger.createAccount("left", "pw"), "EPERM", "someone else's");
  assertEquals(await who(stranger), undefined);
});

Deno.test("no file call unlocks a volume", async () => {
  await using disk = await fresh();
  const { root, host } = disk;
  const owner = host.connect({ trusted: true });
  await root.writeFile("other", "x");
  await root.createAccount("ann", "pw");
  await owner.link("passwd", "alias");
  await root.symlink("/passwd", "pointer");
  await root.setPassword("root", "secret");
  const text = await root.readTextFile("passwd");
  for (const volume of [root, owner]) {
    const calls = [
      () => volume.unlink("home/../passwd"),
      () => volume.rename("passwd", "away"),
      () => volume.rename("other", "passwd"),
      () => volume.setAttributes("pointer", { mode: 0o644 }),
      () => volume.setAttributes("alias", { uid: 1000 }),
      () => volume.setXattr("passwd", "system.posix_acl_access", new Uint8Array()),
      () => volume.writeFile("passwd", "as put would", { mode: 0o644 }),
    ];
    for (const call of calls) await assertFails(call, "EPERM", "/passwd");
  }
  for (const path of ["passwd", "alias", "pointer"]) {
    await assertFails(root.writeFile(path, ""), "EPERM", "holds the accounts");
    await assertFails(root.truncate(path, 0), "EPERM");
    await assertFails(root.appendFile(path, bytes("x")), "EPERM");
    await assertFails(root.open(path, { write: true }), "EPERM");
  }
  await assertFails(root.link("passwd", "second"), "EPERM");
  assertEquals([host.locked, await root.readTextFile("passwd")], [true, text]);
});

Deno.test("a damaged /passwd lets no one in, and whoever has the image can repair it", async () => {
  await using disk = await fresh();
  const owner = disk.host.connect({ trusted: true });
  await owner.setPassword("root", "secret");
  const text = await owner.readTextFile("passwd");
  const damaged = ["", "\0".repeat(200), text.slice(0, -20), text.replace(/scrypt\S+/, "-")];
  for (const contents of [...damaged, text.replace("passwd 1", "passwd 2")]) {
    await owner.writeFile("passwd", contents);
    await owner.sync();
    await using restarted = await hostOn(disk.device.clone());
    for (const { host } of [disk, restarted]) {
      await assertFails(host.connect().stat("/"), "EACCES", "/passwd is damaged");
      await assertFails(host.connect().login("root", "secret"), "EACCES", "/passwd is damaged");
    }
    await assertFails(owner.format(), "EACCES", "/passwd is damaged");
  }
  await owner.writeFile("passwd", text);
  await disk.host.connect().login("root", "secret");
  await owner.truncate("passwd", 0);
  await owner.unlink("passwd");
  assertEquals(disk.host.locked, false);
});

Deno.test("another's /passwd is left alone, and locks no one out", async () => {
  await using disk = await fresh();
  const { root } = disk;
  const strangers = [() => root.mkdir("passwd"), () => root.writeFile("passwd", "root:x:0:0:::\n")];
  for (const make of strangers) {
    await make();
    await root.sync();
    await using restarted = await hostOn(disk.device.clone());
    assertEquals(await names(restarted.root), ["lost+found", "passwd"]);
    await assertFails(root.createAccount("ann", "pw"), "EBUSY", "move it away");
    await assertFails(root.setPassword("root", "pw"), "EBUSY", "move it away");
    await root.remove("passwd");
  }
  await root.writeFile("passwd", FROZEN); // Ours, restored from a copy that lost its mode.
  assert(disk.host.locked);
  await root.login("root", "secret");
  await root.setPassword("root", "new");
  assertEquals((await root.stat("passwd")).mode, 0o600);
  assertMatch(await root.readTextFile("passwd"), /ann 1000 1000 \S+ \S+ later-field\nlater line\n/);
});

Deno.test("no flipped bit or lost tail of the table goes unnoticed", async () => {
  const sound = bytes(FROZEN);
  assertEquals(await encodeTable(await decodeTable(sound) as Table), sound);
  for (let at = 0; at < sound.length; at++) {
    assertEquals(typeof await decodeTable(sound.with(at, sound[at] ^ 1 << at % 8)), "string");
    assertEquals(typeof await decodeTable(sound.subarray(0, at)), "string");
  }
  const twins = { ...freshTable(), accounts: [ROOT, { ...ROOT, name: "twin" }] };
  assertEquals(await decodeTable(await encodeTable(twins)), "two accounts share a name or a uid");
});

Deno.test("hashes are salted, and one that is too costly or unknown fits nothing", async () => {
  const hash = await hashPassword("é");
  assertNotEquals(await hashPassword("é"), hash);
  assert(await verifyPassword("e\u0301", hash));
  assert(!await verifyPassword("é", hash.replace("$14$", "$40$")));
  assert(!await verifyPassword("é", hash.replace("scrypt", "later")));
});

Deno.test("parallel guesses wait in one line, and hanging up does not shorten it", async () => {
  const account = { ...ROOT, hash: await hashPassword("right") };
  const doorkeeper = new Doorkeeper(100);
  const { signal } = new AbortController();
  const start = performance.now();
  const answers = await Promise.all([
    doorkeeper.admits(account, "wrong", signal),
    doorkeeper.admits(account, "wrong", signal),
    doorkeeper.admits(account, "right", signal),
  ]);
  assertEquals(answers, [false, false, true]);
  assert(performance.now() - start >= 100 + 200);

  const slow = new Doorkeeper(60_000, Infinity);
  const outcome = (password: string) =>
    slow.admits(account, password, AbortSignal.timeout(250)).catch(({ name }) => name);
  assertEquals([await outcome("wrong"), await outcome("right")], ["TimeoutError", "TimeoutError"]);
});

Deno.test("a crowd of wrong guesses is turned away unseen, and a crowd of right ones is not", async () => {
  const account = { ...ROOT, hash: await hashPassword("right") };
  const doorkeeper = new Doorkeeper(20, 10);
  const { signal } = new AbortController();
  const crowd = (...passwords: string[]) =>
    Promise.all(
      passwords.map((each) => doorkeeper.admits(account, each, signal).catch(({ code }) => code)),
    );
  assertEquals(await crowd("wrong", "wrong", "right"), [false, "EAGAIN", "EAGAIN"]);
  assertEquals(await crowd("right", "right", "right"), [true, true, true]);
});

Deno.test("a guess that is too long to be right does not join the line", async () => {
  await using local = await fresh({ loginDelayMs: 3_600_000 });
  await local.root.setPassword("root", "secret");
  await assertFails(local.root.login("root", "x".repeat(1025)), "EACCES");
  await assertFails(local.root.login("x".repeat(1025), "secret"), "EACCES");
  await local.root.login("root", "secret");
});
