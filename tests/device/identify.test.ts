import { assertEquals, assertStringIncludes } from "@std/assert";
import { Random } from "../../src/base/random.ts";
import { FileDevice } from "../../src/device/file.ts";
import { notAVolume } from "../../src/device/identify.ts";
import { MemoryDevice } from "../../src/device/memory.ts";
import { selectPartition } from "../../src/device/partition.ts";
import { runOk, tempDir, testWith } from "../support/mod.ts";

/** What it is called, what to do, and a script that makes a real one named `out`. */
const SAMPLES = [
  ["gzip", "gunzip", "gzip <in >out"],
  ["xz", "unxz", "xz <in >out"],
  ["zstd", "zstd -d", "zstd <in >out"],
  ["bzip2", "bunzip2", "bzip2 <in >out"],
  ["tar", "--from", "tar cf out in"],
  ["qcow2", "-f qcow2", "qemu-img create -f qcow2 out 1M"],
  ["VMDK", "-f vmdk", "qemu-img create -f vmdk out 1M"],
  ["VDI", "-f vdi", "qemu-img create -f vdi out 1M"],
  ["VHD", "-f vpc", "qemu-img create -f vpc out 1M"],
  ["FAT", "mount it", "mkfs.fat -C out 1440"],
  ["FAT", "mount it", "mkfs.fat -F 32 --mbr=y -C out 40000"],
  ["NTFS", "mount it", "mkntfs -FQq in && mv in out"],
];

for (const [name, advice, script] of SAMPLES) {
  testWith(script.split(" ")[0], `${name} is named, with what to do: ${script}`, async () => {
    await using dir = await tempDir();
    await runOk("sh", ["-c", `PATH=$PATH:/usr/sbin; truncate -s 2M in; ${script}`], {
      cwd: dir.path,
    });
    await using device = await FileDevice.open(dir.join("out"), { readOnly: true });
    const error = await notAVolume(await selectPartition(device));
    assertEquals(error.code, "EMEDIUMTYPE");
    assertStringIncludes(error.message, ` ${name} `);
    assertStringIncludes(error.message, advice);
  });
}

Deno.test("an Android sparse image, noise and a blank disk are told apart", async () => {
  const android = await notAVolume(new MemoryDevice(Uint8Array.of(0x3a, 0xff, 0x26, 0xed, 1, 0)));
  assertStringIncludes(android.message, "simg2img");
  const noise = await notAVolume(new MemoryDevice(new Random(1).bytes(100_000)));
  assertEquals(noise.code, "EMEDIUMTYPE");
  assertStringIncludes(noise.message, "no volume that sfs knows");
  for (const size of [0, 128, 2 ** 40]) {
    assertEquals((await notAVolume(new MemoryDevice(size))).code, "ENOMEDIUM");
  }
});
