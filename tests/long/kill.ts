/**
 * `kill -9` of the file server or the disk server, again and again, under eight writing clients.
 *
 *     deno task long:kill [--kills 200] [--seed 1]
 *
 * @module
 */

import { killUnderLoad } from "../server/kill.ts";
import { readFlags } from "./flags.ts";

const { kills, seed } = readFlags({ kills: 200, seed: 1 });
console.log(await killUnderLoad(seed, kills));
