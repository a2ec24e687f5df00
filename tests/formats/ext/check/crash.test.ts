import { assertEquals } from "@std/assert";
import { Random } from "../../../../src/base/random.ts";
import { MemoryDevice } from "../../../../src/device/memory.ts";
import { RecordingDevice } from "../../../../src/device/recording.ts";
import { fsck, mkfs } from "../../../../src/formats/registry.ts";
import { openVolume } from "../../../../src/volume/open.ts";
import type { Volume } from "../../../../src/volume/volume.ts";
import { assertE2fsckClean, testWith } from "../../../support/mod.ts";
import { edit, KIB } from "../support.ts";

const STATES_A_POINT = Number(Deno.env.get("SFS_CRASH_STATES") ?? 1);

async function fill(volume: Volume, random: Random) {
  for (const path of ["/kept", "/d/e", "/many"]) await volume.mkdir(path, { recursive: true });
  for (const path of ["/kept/file", "/d/e/file", "/big"]) {
    await volume.writeFile(path, random.bytes(20_000));
  }
}

async function work(volume: Volume, random: Random) {
  await volume.mkdir("/new/deep", { recursive: true });
  await volume.rename("/d/e", "/new/deep/e");
  for (let i = 0; i < 20; i++) await volume.writeFile(`/many/${"n".repeat(150)}${i}`, "x");
  await volume.sync();
  await volume.writeFile("/big", random.bytes(400_000));
  await volume.appendFile("/new/deep/e/file", random.bytes(20_000));
  await volume.setXattr("/d", "user.large", random.bytes(500));
  await volume.sync();
  await volume.remove("/many", { recursive: true });
  await volume.truncate("/big", 13_000);
  await volume.writeFile("/reuse", random.bytes(50_000));
}

/** Too small for a journal. What it held before shows wherever a write is lost. */
async function usedDisk(type, sectorBytes: number, held: string, random: Random) {
  const device = new MemoryDevice(random.bytes(1536 * KIB), { sectorBytes });
  if (held === "a volume") {
    await mkfs(device, { type });
    await edit(device, (volume) => fill(volume, random).then(() => work(volume, random)));
  }
  await mkfs(device, { type });
  await edit(device, (volume) => fill(volume, random));
  return device;
}

const DISKS = [["ext2", 512, "noise"], ["ext4", 256, "noise"], ["ext4", 512, "a volume"], [
  "ext4",
  128,
  "a volume",
]] as const;

for (const [type, sectorBytes, held] of DISKS) {
  const name = `${type} with no journal, on ${sectorBytes}-byte sectors that held ${held}`;
  testWith("e2fsck", `every crash is mended, also one during the repair: ${name}`, async () => {
    const random = new Random(7);
    const before = await usedDisk(type, sectorBytes, held, random);
    const readKept = (disk) => edit(disk, (volume) => volume.readFile("/kept/file"));
    const kept = (await readKept(before)).toHex();
    const device = new RecordingDevice(before);
    {
      await using volume = await openVolume(device);
      await work(volume, random);
    }
    for (const point of device.crashPoints()) {
      for (let state = 0; state < STATES_A_POINT; state++) {
        const context = `at moment ${point.moment}, state ${state}`;
        const repair = new RecordingDevice(point.crash("tear", random));
        const { problems } = await fsck(repair, { repair: true });
        assertEquals(problems.filter(({ repaired }) => !repaired), [], context);
        if (random.below(6) === 0) await assertE2fsckClean(repair.current, context);
        // Mounting has to notice by itself that the first repair did not finish.
        const again = random.pick([...repair.crashPoints()]).crash("tear", random);
        assertEquals((await readKept(again)).toHex() === kept, true, context);
        assertEquals((await fsck(again)).problems, [], context);
      }
    }
  });
}
