/** The whole system on someone else's NBD server, which is killed again and again. @module */

import { assert, assertEquals } from "@std/assert";
import { setTimeout as sleep } from "node:timers/promises";
import { connectVolume } from "../../../src/server/connect.ts";
import {
  assertE2fsckClean,
  assertSameTree,
  loopMount,
  runOk,
  sfsOk,
  startSfs,
  tempDir,
  unmet,
} from "../../support/mod.ts";
import type { Peer } from "./peers.ts";

const WRITERS = 4;

/**
 * Puts a tree in, restarts both servers, and gets it back. Then it kills the NBD server `kills`
 * times under writing clients. Gives the number of commands that were answered, and are all there.
 */
export async function mainJob(peer: Peer, tree: string, kills: number) {
  await using folder = await tempDir();
  const serve = () => startSfs(["fs", peer.url, "--listen", "0"]);
  await sfsOk(["mkfs", peer.url, "--force"]);
  {
    await using server = await serve();
    await sfsOk(["client", server.address, "-c", `put -r ${tree} /tree`]);
    assertEquals((await server.stop()).code, 0);
  }
  await peer.kill();
  await peer.start();

  const answered: string[] = [];
  {
    await using server = await serve();
    await sfsOk(["client", server.address, "-c", `get -r /tree ${folder.join("back")}`]);
    assertSameTree(folder.join("back"), tree);
    let writing = true;
    const writers = Promise.all(Array.from({ length: WRITERS }, async (_, writer) => {
      await using volume = await connectVolume(server.address);
      for (let i = 0; writing; i++) {
        const name = `file-${writer}-${i}`;
        await volume.writeFile(name, name.repeat(100));
        await volume.commit();
        answered.push(name);
      }
    }));
    const progress = async () => {
      const goal = answered.length + 20;
      while (answered.length < goal) await Promise.race([writers, sleep(5)]);
    };
    for (let kill = 0; kill < kills; kill++) {
      await progress();
      await peer.kill();
      await peer.start();
    }
    await progress();
    writing = false;
    await writers;
    // Neither may have a last word: what was answered has to be durable already.
    await Promise.all([server.kill(), peer.kill()]);
  }
  await peer.start();

  const output = await sfsOk(["client", peer.url], {
    stdin: answered.map((name) => `cat ${name}\n`).join(""),
  });
  assert(output === answered.map((name) => name.repeat(100)).join(""), "a command was lost");
  await sfsOk(["fsck", peer.url]);
  const image = folder.join("copy.img");
  await runOk("qemu-img", ["convert", "-f", "raw", "-O", "raw", peer.url, image]);
  await assertE2fsckClean(image);
  if (!unmet("loop")) {
    await using mount = await loopMount(image);
    assertSameTree(`${mount.path}/tree`, tree);
  }
  return answered.length;
}
