import { assert, assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { render } from "../../bench/report.ts";
import { loadResults, PUBLISHED_RESULTS, saveResult } from "../../bench/results.ts";
import { median, percentile } from "../../bench/row.ts";
import { workloadIn } from "../../bench/workloads.ts";
import { assertSameTree, ROOT, snapshotTree, tempDir } from "../support/mod.ts";

const PAGE = "before\n<!-- figures -->\nold\n<!-- end of figures -->\nafter";
const race = (oursSeconds, scale = 1) => ({
  machine: "a machine",
  scale,
  measurements: [{
    table: "times",
    label: "a <job>",
    peer: "p",
    atMost: 0.8,
    oursSeconds,
    peerSeconds: [2],
  }],
});

Deno.test("medians and percentiles", () => {
  assertEquals([median([3, 10, 2]), median([4, 1, 10, 2])], [3, 3]);
  const samples = Array.from({ length: 200 }, (_, i) => 200 - i);
  assertEquals([0.5, 0.99, 1].map((share) => percentile(samples, share)), [100, 198, 200]);
});

Deno.test("results merge by row, and the page says which targets are missed", async () => {
  await using dir = await tempDir();
  const path = dir.join("results.json");
  saveResult(path, "mkfs-big", race([9]));
  saveResult(path, "mkfs-tree", race([1, 1.5, 0.5]));
  saveResult(path, "mkfs-big", race([1.8]));
  const { page, chart } = render(PAGE, loadResults(path));
  assertStringIncludes(
    page,
    "| a <job> | p | 1 s (0.5–1.5) | 2 s | 0.5 | ≤ 0.8 |\n| a <job> | p | 1.8 s | 2 s | 0.9 | ≤ 0.8, **missed** |",
  );
  assert(page.startsWith("before\n") && page.endsWith("\nafter") && !page.includes("\nold\n"));
  assertStringIncludes(page, "Not measured: `mkfs-flat`");
  assertStringIncludes(chart, "a &lt;job>");
  assertThrows(() => render(PAGE, { "mkfs-big": race([1], 0.1) }), Error, "full scale");
});

Deno.test("the docs page shows the recorded results and nothing else", () => {
  const page = Deno.readTextFileSync(`${ROOT}/docs/benchmarks.md`);
  const unformatted = (text) => text.replace(/\s+/g, " ").replace(/-{3,}/g, "---");
  assertEquals(unformatted(page), unformatted(render(page, loadResults(PUBLISHED_RESULTS)).page));
});

Deno.test("a workload is the same every time", async () => {
  await using dir = await tempDir();
  const [one, two] = ["one", "two"].map((name) => workloadIn(dir.join(name), "tree", 0.01));
  assertEquals(snapshotTree(one).size, 202);
  assertSameTree(one, two, { ignore: ["mtimeMs"] });
});
