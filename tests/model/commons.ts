/**
 * The directory that all clients fight over. No model can say who wins, so what is checked is what
 * holds in every order: a file is read whole, no append is lost, and no moved file is doubled.
 *
 * @module
 */

import { assert, assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import { hasCode } from "../../src/base/errors.ts";
import type { Random } from "../../src/base/random.ts";
import type { Volume } from "../../src/volume/volume.ts";
import { bytesOf } from "./content.ts";
import { inChunks } from "./operations.ts";

const TOP = "/commons";
const TOKENS = ["0", "1", "2"];

/** Contents that vouch for themselves: the seed that they grew from comes first. */
function versionOf(seed: number, length: number): Uint8Array {
  return Buffer.concat([Buffer.from(`${seed} ${length} `), bytesOf({ seed, length })]);
}

function assertWhole(bytes: Uint8Array): void {
  const [seed, length] = Buffer.from(bytes.subarray(0, 30)).toString().split(" ").map(Number);
  assert(length >= 0 && Buffer.compare(bytes, versionOf(seed, length)) === 0, "a mixed file");
}

export class Commons {
  readonly #records: string[] = [];

  constructor(readonly maxDataBytes: number, readonly mayFillUp: boolean) {}

  async setUp(volume: Volume): Promise<void> {
    await volume.mkdir(TOP);
    await volume.writeFile(`${TOP}/log`, "");
    for (const token of TOKENS) await volume.writeFile(`${TOP}/token${token}`, token);
  }

  /** One move of one client. */
  async visit(volume: Volume, random: Random): Promise<void> {
    const file = `${TOP}/file${random.below(2)}`;
    const version = () => versionOf(random.uint32(), random.below(this.maxDataBytes));
    const token = () => `${TOP}/token${random.below(5)}`;
    const tolerating = (call: Promise<unknown>) =>
      call.catch((error) => {
        if (!hasCode(error, "ENOENT", "EEXIST")) throw error;
      });
    const moves = [
      () => volume.writeFile(file, version()),
      () => volume.writeFile(file, inChunks(version(), 30_000)),
      () => tolerating(volume.readFile(file).then(assertWhole)),
      () => tolerating(volume.readFile(file).then(assertWhole)),
      () => tolerating(volume.unlink(file)),
      () => tolerating(volume.rename(`${TOP}/file0`, `${TOP}/file1`)),
      () => tolerating(volume.rename(token(), token(), { replace: false })),
      async () => {
        const record = `${random.uint32()},`;
        await volume.splice(`${TOP}/log`, random.pick([0, 2 ** 40]), 0, Buffer.from(record));
        this.#records.push(record);
      },
    ];
    try {
      await random.pick(moves)();
    } catch (error) {
      if (!(this.mayFillUp && hasCode(error, "ENOSPC"))) throw error;
    }
  }

  async verify(volume: Volume): Promise<void> {
    const log = await volume.readTextFile(`${TOP}/log`);
    assertEquals((log.match(/[^,]*,|.+/g) ?? []).toSorted(), this.#records.toSorted());
    const tokens: string[] = [];
    for await (const { name } of volume.readDir(TOP)) {
      if (name.startsWith("token")) tokens.push(await volume.readTextFile(`${TOP}/${name}`));
      if (name.startsWith("file")) assertWhole(await volume.readFile(`${TOP}/${name}`));
      assert(/^(log|token\d|file\d)$/.test(name), `the stray name ${name}`);
    }
    assertEquals(tokens.sort(), TOKENS);
  }
}
