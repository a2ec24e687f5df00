/** Seeded operations that mostly succeed, and crowd around the sizes where formats change gear. @module */

import type { Random } from "../../src/base/random.ts";
import { type Data, sizeOf } from "./content.ts";
import type { Operation } from "./operations.ts";
import type { Limits, Model, Node } from "./reference.ts";

export interface GeneratorOptions {
  /** The most data in one operation. */
  maxDataBytes: number;
  /** Kinds to leave out. */
  without?: readonly Operation["op"][];
}

/** How often each kind comes up. */
const WEIGHTS: Record<Operation["op"], number> = {
  mk: 3,
  mkdir: 3,
  write: 10,
  splice: 6,
  append: 4,
  poke: 6,
  truncate: 4,
  read: 6,
  list: 1,
  unlink: 4,
  rmdir: 2,
  rename: 4,
  link: 2,
  symlink: 2,
  chmod: 1,
  keep: 2,
  pokeKept: 1,
  readKept: 1,
};

/** A write in place of up to this size is one transaction, so a full disk refuses it whole. */
const MAX_POKE_BYTES = 6000;

/** Where a file starts to need its first, second and third level of indirect blocks. */
export function indirectBoundaries({ blockBytes, posix }: Limits): number[] {
  if (!posix) return [5 * blockBytes];
  const pointers = blockBytes / 4;
  return [12, 12 + pointers, 12 + pointers + pointers ** 2].map((blocks) => blocks * blockBytes);
}

/** The next operation for a tree that looks like the model. */
export function nextOperation(random: Random, model: Model, options: GeneratorOptions): Operation {
  const { limits } = model;
  const all = [...model.walk()];
  const kinds = (Object.keys(WEIGHTS) as Operation["op"][])
    .filter((op) => !options.without?.includes(op))
    .flatMap((op) => Array(WEIGHTS[op]).fill(op) as Operation["op"][]);

  const name = () =>
    random.below(4) > 0 ? `n${random.below(12)}` : random.pick([
      `файл-${random.below(3)}`,
      "a b",
      `${random.below(6)}`.padEnd(limits.maxNameBytes, "x"),
      "y".repeat(random.below(limits.maxNameBytes + 1) + 1),
    ]);
  const having = (type?: Node["type"]) =>
    all.filter(([, node]) => node.type === (type ?? node.type));
  const fresh = () => {
    const parents = having(random.below(12) > 0 ? "directory" : undefined).map(([path]) => path);
    return `${random.pick([model.top, ...parents.filter((path) => path.length < 900)])}/${name()}`;
  };
  const existing = (type?: Node["type"]): [path: string, size: number] => {
    const found = having(random.below(8) > 0 ? type : undefined);
    if (found.length === 0 || random.below(20) === 0) return [fresh(), 0];
    const [path, node] = random.pick(found);
    return [path, node.type === "file" ? sizeOf(node.content) : 0];
  };
  const near = (position: number) =>
    Math.max(0, position + random.pick([0, -1, 1, -random.below(3000), random.below(3000)]));
  const data = (most = options.maxDataBytes, least = 0): Data => {
    const spread = Math.floor(most ** random.fraction());
    const length = random.pick([spread, spread, random.below(most), near(limits.blockBytes), 0]);
    return { seed: random.uint32(), length: Math.max(least, Math.min(most, length)) };
  };
  const [file, size] = existing("file");
  const inside = () => random.pick([0, random.below(size), random.below(size), near(size)]);
  const anywhere = () => {
    const far = [...indirectBoundaries(limits), ...limits.posix ? [2 ** 32] : []];
    if (random.below(30) === 0) return near(limits.maxFileBytes);
    return random.below(2) ? inside() : near(random.pick(far));
  };

  const op = random.pick(kinds);
  switch (op) {
    case "mk":
    case "mkdir":
      return { op, path: fresh() };
    case "unlink":
    case "read":
    case "keep":
      return { op, path: file };
    case "rmdir":
    case "list":
      return { op, path: existing("directory")[0] };
    case "write": {
      const create = random.below(3) > 0;
      const chunkBytes = random.below(3) ? undefined : random.pick([700, 4096, 70_001]);
      return { op, path: create ? fresh() : file, data: data(), create, chunkBytes };
    }
    case "splice": {
      const removeBytes = random.below(2) ? 0 : random.pick([data().length, size]);
      const insert = removeBytes && random.below(3) ? data(0) : data();
      return { op, path: file, offset: inside(), removeBytes, data: insert };
    }
    case "append":
      return { op, path: file, data: data() };
    case "poke":
      return { op, path: file, offset: anywhere(), data: data(MAX_POKE_BYTES, 1) };
    case "pokeKept":
      return { op, offset: anywhere(), data: data(MAX_POKE_BYTES, 1) };
    case "readKept":
      return { op };
    case "truncate":
      return { op, path: file, size: anywhere() };
    case "rename":
      return { op, path: existing()[0], to: random.below(3) ? fresh() : existing()[0] };
    case "link":
      return { op, path: file, to: fresh() };
    case "symlink": {
      const target = random.below(2) ? name() : "t".repeat(random.pick([59, 60, 61, 700]));
      return { op, path: fresh(), target };
    }
    case "chmod":
      return { op, path: existing()[0], mode: random.below(0o1000) };
  }
}
