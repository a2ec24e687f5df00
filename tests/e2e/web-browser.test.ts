/** The live page, used with a mouse and a keyboard in headless Chromium. @module */

import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { connectVolume } from "../../mod.ts";
import { testWith } from "../support/mod.ts";
import { Browser } from "../web/browser.ts";
import { enter, startPage } from "../web/support.ts";

/** In the page: how many pixels of a canvas have exactly this colour of the theme. */
function pixelsOf(id: string, colour: string): number {
  const canvas = document.getElementById(id);
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const hex = getComputedStyle(canvas).getPropertyValue(`--${colour}`);
  const [wanted] = new Uint32Array(Uint8Array.fromHex(`${hex.slice(1)}ff`).buffer);
  return new Uint32Array(data.buffer).filter((pixel) => pixel === wanted).length;
}

testWith("chromium", "the live page in a browser", async (t) => {
  await using up = await startPage(["--scratch", "--size", "64M"]);
  await using volume = await connectVolume(up.address);
  await using browser = await Browser.launch();
  const { origin } = new URL(up.url);

  await t.step("with no token there is no page", async () => {
    await browser.open(`${origin}/`);
    await browser.text("body", "the token is missing");
    browser.faults.length = 0; // The policy keeps out Chromium's own styling of plain text.
  });

  await t.step("a command shows its trace, its file, and its writes on the map", async () => {
    await browser.open(up.url);
    await browser.until(pixelsOf, "cells", "journal");
    assertEquals(await browser.evaluate(pixelsOf, "lights", "write"), 0);
    const entry = await enter(browser, "mk a");
    assertMatch(entry, /inode bitmap[^]*On the disk[^]*journal log[^]*flush[^]*journal commit/);
    assertMatch(entry, /directory \/\s+changed/);
    await browser.until(pixelsOf, "lights", "write");
    await browser.until(pixelsOf, "chart", "write");
    await browser.text("#tree .file", "a");
    await browser.text("#figures", `commits\n${(await volume.stats()).cache.commits}\n`);
    assertStringIncludes(await enter(browser, "mk a"), "exists");
  });

  await t.step("Tab completes, and the up arrow recalls", async () => {
    await browser.type("ls lo");
    await browser.press("Tab");
    await browser.until(() => document.getElementById("line").value === "ls lost+found/");
    await browser.press("ArrowUp");
    assertEquals(await browser.evaluate(() => document.getElementById("line").value), "mk a");
    await browser.press("Enter");
  });

  await t.step("another client's file appears, and a click picks out its blocks", async () => {
    await volume.writeFile("/big", new Uint8Array(2 ** 20).fill(1));
    await browser.until(pixelsOf, "cells", "data");
    assertEquals(await browser.evaluate(pixelsOf, "cells", "text"), 0);
    const journalPixels = await browser.evaluate(pixelsOf, "cells", "journal");
    await browser.click("#tree button", "big");
    const [{ inode }, { blockBytes }] = [await volume.stat("/big"), await volume.info()];
    assertMatch(
      await browser.text("#selection", `/big is inode ${inode},`),
      RegExp(`1 MiB: ${(2 ** 20 / blockBytes).toLocaleString("en")} blocks in 1 run`),
    );
    await browser.until(pixelsOf, "cells", "text");
    assert(await browser.evaluate(pixelsOf, "cells", "journal") < journalPixels / 10);
    await browser.click("#selection button", "Clear");
  });

  await t.step("zooming reaches single blocks, and pointing at one says what it is", async () => {
    await browser.click("#zoom-in");
    await browser.click("#zoom-in");
    await browser.click("#zoom-in");
    await browser.text("#range", ", 1 block a cell");
    await browser.hover("#cells", "", [3, 3]);
    assertMatch(await browser.text("#tip"), /^Block 0\n(superblock|boot block)/);
  });

  await t.step("a name like an HTML tag is only ever text", async () => {
    const name = "<img src=x onerror=document.title=1>";
    assertStringIncludes(await enter(browser, `mkdir "${name}"`), `directory "/${name}"`);
    assertStringIncludes(await enter(browser, "ls"), name);
    await enter(browser, `cd "${name}"`);
    await browser.text("#place", name);
    await browser.click("#tree button", name);
    await browser.text("#selection", name);
    await volume.writeFile("/\u202etxt.exe", "");
    await browser.text("#tree button", String.raw`"\xe2\x80\xaetxt.exe"`);
    assertEquals(await browser.evaluate(() => document.querySelectorAll("main img").length), 0);
  });

  await t.step("the scheduler switch reaches the disk", async () => {
    await browser.evaluate(() => document.getElementById("scheduler").focus());
    await browser.press("ArrowDown");
    await browser.open(up.url);
    await browser.until(() => document.getElementById("scheduler").value === "sstf");
  });

  await t.step("a large directory is listed a page at a time", async () => {
    await volume.mkdir("/many");
    await Promise.all(Array.from({ length: 450 }, (_, i) => volume.writeFile(`/many/${i}`, "")));
    await browser.click("#tree button", "many");
    for (const rows of [200, 400, 450]) {
      await browser.until((n) => document.querySelectorAll("[title^='/many/']").length === n, rows);
      if (rows < 450) await browser.click("#tree .more");
    }
  });

  await t.step("cutting the power replays the journal, and everyone carries on", async () => {
    await volume.sync();
    await enter(browser, "w /a 5 hello");
    await browser.click("#cut");
    const story = await browser.text(".recovery", "The check");
    const [, count] = story.match(/holds (\d+) committed/);
    assertMatch(story, RegExp(`inode table[^]*replayed ${count} trans[^]*The check is clean`));
    assertStringIncludes(await enter(browser, "cat a"), "hello");
    assertEquals(await volume.readTextFile("/a"), "hello");
  });

  await t.step("it asked for nothing from outside, and met no fault", () => {
    assert(browser.requests.length > 20);
    assertEquals(browser.requests.filter((url) => !url.startsWith(`${origin}/`)), []);
    assertEquals(browser.faults, []);
  });

  await t.step("it says so when sfs has gone", async () => {
    assertEquals((await up.stop()).code, 0);
    await browser.text("#alert", "sfs does not answer");
  });
});

testWith("chromium", "after E in the command box, the page says that it was stopped", async () => {
  await using up = await startPage(["--scratch"]);
  await using browser = await Browser.launch();
  await browser.open(up.url);
  await browser.text("#place", "root:/#");
  assertEquals(await enter(browser, "E"), "root:/# E");
  assertEquals((await up.wait()).code, 0);
  await browser.text("#alert", "has stopped both servers");
});
