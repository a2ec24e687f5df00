/** The benchmark's figures that do not depend on the speed of the machine. */

import { assert } from "@std/assert";
import { coldStart, flushesACommand, schedulerTravel, tailCost } from "../../bench/counts.ts";
import { meetsTarget } from "../../bench/row.ts";
import { Servers } from "../../bench/servers.ts";
import { buildImage } from "../../src/transfer/build.ts";
import { sfsCommand, tempImage } from "../support/mod.ts";

function assertMet(figures) {
  assert(figures.some(({ atMost }) => atMost !== undefined));
  for (const figure of figures) {
    assert(figure.value > 0 && meetsTarget(figure), Deno.inspect(figure));
  }
}

Deno.test("what commands cost the disk", async (t) => {
  await using image = await tempImage(buildImage);
  await using servers = await Servers.start(sfsCommand, image.path);
  await t.step(
    "a first session takes at most 16 requests, and is durable",
    async () => assertMet(await coldStart(sfsCommand, servers)),
  );
  await t.step(
    "an edit costs the tail after it",
    async () => assertMet(await tailCost(sfsCommand, servers, 8)),
  );
});

Deno.test("sixteen writing clients share their flushes", async () => {
  await using image = await tempImage(buildImage);
  // With seeks that take a while, all clients are waiting by the next commit, however busy the machine.
  await using servers = await Servers.start(sfsCommand, image.path, ["--delay", "100"]);
  assertMet(await flushesACommand(servers, 12));
});

Deno.test("clook travels at most a fifth as far as fifo", async () =>
  assertMet(await schedulerTravel()));
