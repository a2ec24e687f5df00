import { assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { FILE_PROTOCOL } from "../../src/server/protocol.ts";
import { ROOT } from "../support/mod.ts";
import { frameOf } from "./frames.ts";

const manual = await Deno.readTextFile(join(ROOT, "docs/file-protocol.md"));

Deno.test("the manual gives every call its number", () => {
  const rows = manual.match(/^\| \d+ [^|]*/gm)!.join(" ");
  const documented = [...rows.matchAll(/(\d+) (\w+)/g)].map(([, code, name]) => [name, +code]);
  const declared = Object.entries(FILE_PROTOCOL.calls).map(([name, { code }]) => [name, code]);
  assertEquals(documented, declared);
});

Deno.test("the manual's example is what goes over the wire", () => {
  const shown = manual.match(/^(?:[0-9a-f]{2} +)+/gm)!.join("").replaceAll(" ", "");
  const sent = frameOf(7, FILE_PROTOCOL.calls.unlink, { path: "/a" });
  assertEquals(Buffer.from(sent).toString("hex"), shown);
});
