/** Puts damaged volumes before both `sfs fsck` and e2fsck, and compares what they say. @module */

import { SfsError } from "../../../../src/base/errors.ts";
import { Random } from "../../../../src/base/random.ts";
import type { MemoryDevice } from "../../../../src/device/memory.ts";
import { fsck } from "../../../../src/formats/registry.ts";
import { e2fsck } from "../../../support/mod.ts";
import { anatomyOf, damage } from "./damage.ts";
import { sample, VARIANTS } from "./samples.ts";

export const OUTCOMES = {
  sound: "neither finds a fault",
  both: "both find a fault, and e2fsck accepts our repair",
  onlyUs: "only sfs finds a fault, and e2fsck accepts our repair",
  declined: "sfs declines, naming a feature that it does not write",
  hopeless: "the only superblock is ruined, and e2fsck -fy gives up too",
  excepted: "e2fsck objects to something that sfs holds to be no damage",
  missed: "only e2fsck finds a fault",
  unrepaired: "e2fsck or sfs does not accept our repair",
};

/** What e2fsck objects to, but the format allows. `docs/fsck.md` gives the reasons. */
const EXCEPTIONS = [
  /^Superblock last (mount|write) time[^?]*is in the future\.\s+(Fix\? no|\(by less than a day.*)$/gm,
  /^Timestamp\(s\) on inode \d+ beyond 2310-04-04 are likely pre-1970\.\sFix\? no$/gm,
  /has unsupported feature\(s\): ((FEATURE_[CR]\d+|lazy_bg|snapshot_bitmap|replica) ?)+\n.*/gs,
];

function isExcepted(complaints: string[]): boolean {
  const rest = EXCEPTIONS.reduce(
    (text, pattern) => text.replace(pattern, ""),
    complaints.join("\n"),
  );
  return complaints.length > 0 &&
    /^(\s|\S+disk\.img:?|\*+ WARNING: Filesystem still has errors \*+)*$/.test(rest);
}

export interface Case {
  readonly seed: number;
  readonly outcome: keyof typeof OUTCOMES;
  readonly damage: string;
  readonly detail: string;
}

/** What e2fsck says is wrong. That it could make a sound tree smaller is no fault. */
async function complaintsOf(device: MemoryDevice): Promise<string[]> {
  const { code, complaints } = await e2fsck(device);
  const faults = complaints.filter((line) =>
    !/could be (narrower|shorter)\. +Optimize\? no/.test(line)
  );
  return code !== 0 && faults.length === 0 ? [`exit ${code}`] : faults;
}

async function judge(device: MemoryDevice): Promise<[Case["outcome"], string]> {
  const theirs = await complaintsOf(device);
  const notes: string[] = [];
  try {
    const { problems } = await fsck(device.clone({ readOnly: true }));
    const ours = problems.slice(0, 4).map(({ message }) => message).join("\n");
    if (problems.length === 0 && isExcepted(theirs)) return ["excepted", theirs.join("\n")];
    if (problems.length === 0) {
      return [theirs.length === 0 ? "sound" : "missed", theirs.slice(0, 6).join("\n")];
    }
    const repair = await fsck(device, { repair: true, notify: (note) => notes.push(note) });
    const refusal = notes.find((note) => note.startsWith("repairing nothing"));
    if (refusal) return ["declined", refusal];
    const left = [
      ...repair.problems.filter(({ repaired }) => !repaired),
      ...(await fsck(device)).problems,
    ]
      .map(({ message }) => `sfs: ${message}`).concat(await complaintsOf(device));
    if (isExcepted(left)) return ["excepted", left.join("\n")];
    if (left.length > 0) return ["unrepaired", `${ours}\nleft:\n${left.slice(0, 6).join("\n")}`];
    return [theirs.length > 0 ? "both" : "onlyUs", ours];
  } catch (error) {
    if (!(error instanceof SfsError)) return ["unrepaired", String((error as Error).stack)];
    if (error.code === "ENOTSUP") return ["declined", error.message];
    const { code } = await e2fsck(device, ["-fy"]);
    return [code >= 4 ? "hopeless" : "unrepaired", error.message];
  }
}

/** One case for each seed from `first` on. One in four has three faults, the others one. */
export async function* compare(first: number, count: number): AsyncGenerator<Case> {
  const variants = Object.entries(VARIANTS);
  const made = new Map();
  for (let seed = first; seed < first + count; seed++) {
    const [name, options] = variants[seed % variants.length];
    if (!made.has(name)) {
      const sound = await sample(options);
      made.set(name, { sound, anatomy: await anatomyOf(sound) });
    }
    const { sound, anatomy } = made.get(name);
    const random = new Random(seed);
    const device = sound.clone();
    const done = Array.from(
      { length: random.pick([1, 1, 1, 3]) },
      () => damage(device, anatomy, random),
    );
    const [outcome, detail] = await judge(device);
    yield { seed, outcome, damage: `${name}: ${done.join("; ")}`, detail };
  }
}
