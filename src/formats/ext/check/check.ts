/**
 * Checks, and on request repairs, an ext volume. A round is one sweep of all the passes. A check is
 * one round that writes nothing. A repair goes on until a round finds nothing, and only that round
 * marks the volume clean.
 *
 * @module
 */

import { hasCode, SfsError } from "../../../base/errors.ts";
import type { BlockDevice } from "../../../device/device.ts";
import type { CheckOptions, CheckReport } from "../../format.ts";
import type { Usage } from "../../types.ts";
import { checkFeatures, typeOf } from "../features.ts";
import { STATE } from "../structures.ts";
import { findSuperblock, type FoundSuperblock } from "../survey/superblock.ts";
import { Survey } from "../survey/survey.ts";
import { checkSharedAttributes } from "./attributes.ts";
import { checkBitmaps } from "./bitmaps.ts";
import { checkDescriptors } from "./descriptors.ts";
import { Findings } from "./findings.ts";
import { checkInodes } from "./inodes.ts";
import { findJournal, replayJournal, settleJournal } from "./journal.ts";
import { mend } from "./mend.ts";
import { checkOrphans } from "./orphans.ts";
import { findHiddenInodes } from "./reserved.ts";
import { Round } from "./round.ts";
import { checkSuperblock } from "./superblock.ts";
import { checkTree } from "./tree.ts";

/** What this many rounds of repair leave is reported as beyond repair. */
const MAX_REPAIR_ROUNDS = 4;

/** Checks, and on request repairs, a volume that no one has mounted. */
export async function checkExt(
  device: BlockDevice,
  options: CheckOptions = {},
): Promise<CheckReport> {
  if (options.repair && device.readOnly) {
    throw new SfsError("EROFS", "cannot repair a read-only disk");
  }
  const found = await findSuperblock(device);
  const limit = checkFeatures(found.geometry.superblock);
  if (limit !== undefined && options.repair) {
    options.notify?.(`repairing nothing, because ${limit}: use e2fsck`);
  }
  const repairing = options.repair === true && limit === undefined;
  return await new Check(device, found, options.notify ?? (() => {})).run(repairing);
}

class Check {
  #isReplayed = false;
  #usage!: Usage;

  constructor(
    private device: BlockDevice,
    private found: FoundSuperblock,
    private readonly notify: (message: string) => void,
  ) {}

  async run(repairing: boolean): Promise<CheckReport> {
    const { superblock } = this.found.geometry;
    if (!(superblock.s_state & STATE.clean) && this.found.group === 0) {
      this.notify("the volume was not closed cleanly");
    }
    const seen = new Set<string>();
    for (let rounds = 0;; rounds++) {
      const round = await this.#round(repairing && rounds < MAX_REPAIR_ROUNDS, new Findings());
      const { findings, census } = round;
      const messages = (): string[] => findings.messages((inode) => census.pathOf(inode));
      const { size: orphans } = round.orphans;
      if (orphans > 0 && rounds === 0) {
        this.notify(
          `orphans that ${repairing ? "were" : "are still to be"} freed or truncated: ${orphans}`,
        );
      }
      if (round.repairing && findings.count + orphans > 0) {
        await round.beginWriting();
        await round.saveSuperblock();
        await mend(round);
        for (const message of messages()) seen.add(message);
        await this.#reload();
        continue;
      }
      if (repairing && findings.count === 0) await this.#markClean(round);
      const left = new Set(messages());
      return {
        type: typeOf(round.geometry.superblock),
        problems: [...seen.union(left)].map((message) => ({
          message,
          repaired: !left.has(message),
        })),
        usage: this.#usage,
      };
    }
  }

  /** `findings` may already hold what replaying the journal found. */
  async #round(repairing: boolean, findings: Findings): Promise<Round> {
    const { found, found: { geometry } } = this;
    const mayLag = geometry.has("needs_recovery") || !(geometry.superblock.s_state & STATE.clean);
    const round = new Round(await Survey.open(this.device, geometry), findings, repairing);
    checkSuperblock(round, found);
    await checkDescriptors(round);
    const journal = await findJournal(round);
    if (journal && journal.superblock.s_start !== 0 && !this.#isReplayed) {
      // The log may mend what has been found so far, so the round starts again after it.
      const ofReplay = new Findings();
      const { device, transactions } = await replayJournal(
        round,
        journal,
        ofReplay,
        found.group > 0,
      );
      this.notify(
        `transactions replayed from the journal${repairing ? "" : ", in memory"}: ${transactions}`,
      );
      [this.device, this.#isReplayed] = [device, true];
      await this.#reload();
      return await this.#round(repairing, ofReplay);
    }
    await settleJournal(round, journal);
    await findHiddenInodes(round);
    await checkOrphans(round);
    await checkInodes(round);
    await checkTree(round);
    await checkSharedAttributes(round);
    for (const repair of round.afterClaims) await repair();
    this.#usage = await checkBitmaps(round, mayLag);
    // From here on it is the clean bit, off until all is well, that tells of trouble.
    geometry.superblock.s_state &= ~STATE.errors;
    return round;
  }

  /** Reads the superblock again. If a damaged log has ruined it, the one from before will do. */
  async #reload(): Promise<void> {
    try {
      const found = await findSuperblock(this.device);
      const limit = checkFeatures(found.geometry.superblock);
      if (limit === undefined || checkFeatures(this.found.geometry.superblock) !== undefined) {
        return void (this.found = found);
      }
    } catch (error) {
      if (!hasCode(error, "EUCLEAN", "ENOMEDIUM", "EMEDIUMTYPE", "ENOTSUP")) throw error;
    }
    this.found = { ...this.found, fault: "the journal held a superblock that cannot be used" };
  }

  /** A volume that was clean and sound stays byte for byte the same. */
  async #markClean(round: Round): Promise<void> {
    const { superblock } = round.geometry;
    const stored = (await findSuperblock(this.device)).geometry;
    const isInUse = stored.has("needs_recovery") || stored.has("orphan_present");
    if (stored.superblock.s_state === STATE.clean && !isInUse) return;
    Object.assign(superblock, {
      s_state: STATE.clean,
      s_mnt_count: 0,
      s_lastcheck: Math.floor(Date.now() / 1000),
      s_error_record: new Uint8Array(),
    });
    await new Round(round.survey, round.findings, true).saveSuperblock();
  }
}
