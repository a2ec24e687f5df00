import { assertEquals } from "@std/assert";
import { didYouMean, suggest } from "../../src/base/suggest.ts";

const WORDS = ["ls", "mk", "mkdir", "rmdir", "partition", "read-only"];

Deno.test("a slip, a swap, a capital or a beginning suggests the word", () => {
  const meant = {
    mkdr: "mkdir",
    mkdri: "mkdir",
    sl: "ls",
    LS: "ls",
    part: "partition",
    readonly: "read-only",
  };
  for (const [typed, word] of Object.entries(meant)) assertEquals(suggest(typed, WORDS), word);
  assertEquals(didYouMean("rmdi", WORDS), '; did you mean "rmdir"?');
});

Deno.test("a word that is like none suggests nothing", () => {
  for (const typed of ["", "l", "banana", "x".repeat(1e6)]) {
    assertEquals(didYouMean(typed, WORDS), "");
  }
});
