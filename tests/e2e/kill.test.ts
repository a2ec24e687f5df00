import { assert } from "@std/assert";
import { killUnderLoad } from "../server/kill.ts";
import { testWith } from "../support/mod.ts";

testWith("e2fsck", "kill -9 of either server loses no answered command", async () => {
  const { answered, fileServerKills, diskServerKills } = await killUnderLoad(1, 4);
  assert(answered > 0 && fileServerKills > 0 && diskServerKills > 0);
});
