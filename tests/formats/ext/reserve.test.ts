import { assert, assertEquals } from "@std/assert";
import { VolumeHost } from "../../../src/volume/host.ts";
import {
  assertE2fsckClean,
  assertFails,
  debugfs,
  loadImage,
  mke2fs,
  testWith,
} from "../../support/mod.ts";
import { KIB, MIB } from "./support.ts";

testWith(
  "e2fsck",
  "reserved blocks are for root, and the user and group that are named",
  async () => {
    await using image = await mke2fs({ size: "8M", blockBytes: KIB, args: ["-m", "25"] });
    await debugfs(image, ["ssv def_resuid 7", "ssv def_resgid 8"], { write: true });
    const disk = await loadImage(image);
    {
      await using host = await VolumeHost.open(disk);
      const as = (uid: number, gid: number) => host.connect({ actAs: { uid, gid } });
      const [root, user] = [host.connect(), as(1000, 0)];
      await root.setAttributes("/", { mode: 0o777 });
      const file = await user.open("/full", { append: true, create: true });
      await file.write(0, new Uint8Array(MIB));
      const fill = async () => {
        for (;;) await file.write(0, new Uint8Array(KIB));
      };
      await assertFails(fill(), "ENOSPC", "reserved for root");
      const { freeBlocks, availableBlocks } = await root.info();
      assertEquals([freeBlocks, availableBlocks], [2048, 0]);
      const refused = [
        () => user.mkdir("/d"),
        () => user.writeFile("/small", "x"),
        () => user.writeFile("/large", [new Uint8Array(MIB)]),
        () => user.writeFile("/full", [new Uint8Array(MIB)]),
        () => user.splice("/full", 0, 0, new Uint8Array(1)),
      ];
      for (const call of refused) await assertFails(call(), "ENOSPC", "reserved for root");
      for (const [i, volume] of [root, as(7, 1000), as(1000, 8)].entries()) {
        await volume.writeFile(`/f${i}`, new Uint8Array(100 * KIB));
      }
      assertEquals((await user.info()).availableBlocks, 0);
      await user.truncate("/full", 10);
      assert((await user.writeFile("/small", "x")).size === 1);
    }
    await assertE2fsckClean(disk);
  },
);
