import { assert, assertEquals } from "@std/assert";
import { testWith } from "../../../support/mod.ts";
import { compare } from "./compare.ts";
import { TOOLS } from "./samples.ts";

testWith(
  TOOLS,
  "on damaged volumes we flag what e2fsck flags, and it accepts our repairs",
  async () => {
    const cases = await Array.fromAsync(compare(0, 48));
    assertEquals(
      cases.filter(({ outcome }) => outcome === "missed" || outcome === "unrepaired"),
      [],
    );
    assert(cases.filter(({ outcome }) => outcome === "both").length > cases.length / 2);
  },
);
