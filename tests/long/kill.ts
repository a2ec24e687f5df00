/**
 * `kill -9` of the file server or the disk server, again and again, under eight writing clients.
 *
 *     deno run -A tests/long/kill.ts [--kills 200] [--seed 1]
 *
 * @module
 */

import { parseArgs } from "node:util";
import { parseInteger } from "../../cli/flags.ts";
import { killUnderLoad } from "../server/kill.ts";

const { values } = parseArgs({
  args: Deno.args,
  options: { kills: { type: "string", default: "200" }, seed: { type: "string", default: "1" } },
});
console.log(await killUnderLoad(parseInteger(values.seed), parseInteger(values.kills)));
