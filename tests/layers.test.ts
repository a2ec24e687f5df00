/** The rules about the source as a whole that no single file can keep. @module */

import { assert, assertEquals } from "@std/assert";
import { posix } from "node:path";
import project from "../deno.json" with { type: "json" };
import npmPackage from "../package.json" with { type: "json" };
import { ROOT } from "./support/mod.ts";

/** From the bottom up. Layers in one row do not import each other. */
const LAYERS = [
  ["src/base"],
  ["src/device", "src/net"],
  ["src/disk"],
  ["src/cache"],
  ["src/formats"],
  ["src/volume"],
  ["src/transfer"],
  ["src/inspect"],
  ["src/commands"],
  ["src/server"],
  ["src/mount", "src/web"],
  ["mod.ts"],
  ["cli"],
];
const BENEATH_ALL = ["deno.json"];

function sourcesIn(directory) {
  return [...Deno.readDirSync(`${ROOT}/${directory}`)].flatMap(({ name, isDirectory }) => {
    const path = `${directory}/${name}`;
    return isDirectory ? sourcesIn(path) : name.endsWith(".ts") ? [path] : [];
  });
}

/** Each source file's code, without its documentation. */
const SOURCES = new Map(
  ["mod.ts", ...sourcesIn("src"), ...sourcesIn("cli")].map((path) => [
    path,
    Deno.readTextFileSync(`${ROOT}/${path}`).replace(/^ *\/\*\*[^]*?\*\//gm, ""),
  ]),
);

const layerOf = (path) => LAYERS.flat().find((layer) => `${path}/`.startsWith(`${layer}/`));
const heightOf = (path) => LAYERS.findIndex((row) => row.includes(layerOf(path)));
const matching = (pattern) => [...SOURCES].filter(([, code]) => pattern.test(code)).map(([p]) => p);

function upwardImports(path, code) {
  return [...code.matchAll(/\b(?:from|import)\s*\(?\s*"(\.[^"]*)"/g)]
    .map(([, specifier]) => posix.join(posix.dirname(path), specifier))
    .filter((target) => !BENEATH_ALL.includes(target) && layerOf(target) !== layerOf(path))
    .filter((target) => layerOf(target) === undefined || heightOf(target) >= heightOf(path))
    .map((target) => `${path} imports ${target}`);
}

Deno.test("every source file belongs to a layer, and imports go downward only", () => {
  assert(SOURCES.size > 50);
  assertEquals([...SOURCES.keys()].filter((path) => layerOf(path) === undefined), []);
  assertEquals([...SOURCES].flatMap(([path, code]) => upwardImports(path, code)), []);
});

Deno.test("the layering check sees imports upward, sideways and out of the source", () => {
  for (
    const code of [
      `import type { A } from "../disk/a.ts";`,
      `export * from "../net/a.ts";`,
      `await import(\n  "../../cli/a.ts");`,
      `import "../../tests/a.ts";`,
    ]
  ) assertEquals(upwardImports("src/device/x.ts", code).length, 1, code);
  assertEquals(upwardImports("src/device/x.ts", `import { a } from "../base/a.ts";`), []);
});

Deno.test("nothing computes an import or looks beside the source, which compiling would break", () => {
  assertEquals(matching(/\bimport\(\s*[^\s"]|import\.meta\.(url|dirname|filename|resolve)/), []);
});

Deno.test("only mounting uses FFI", () => {
  const users = matching(/Deno\.(dlopen|Unsafe)/);
  assertEquals(users.filter((path) => layerOf(path) !== "src/mount"), []);
});

Deno.test("the npm package and the Deno project have one version", () => {
  assertEquals(npmPackage.version, project.version);
});

Deno.test("a checkout, the npm package and the executable all give V8 the same flags", () => {
  for (const task of [project.tasks.sfs, project.tasks.compile]) {
    assert(task.split(" ").includes(npmPackage.config.v8), task);
  }
});
