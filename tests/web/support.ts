/** A running `sfs up --web`, and the ways to use it. @module */

import { commands, sfsOk, type SfsOptions, startSfs } from "../support/mod.ts";
import type { Browser } from "./browser.ts";

/** `sfs up` on any free ports. */
export const UP = ["up", "--listen", "0", "--disk-listen", "0"];

/** Makes one of the page's calls, as the page does. A refusal throws, with the status in front. */
export async function callPage(url: string, name: string, args = {}) {
  const response = await fetch(`${url}calls/${name}`, {
    method: "POST",
    headers: { origin: new URL(url).origin },
    body: JSON.stringify(args),
  });
  if (!response.ok) throw new Error(`${response.status} ${await response.text()}`);
  return await response.json();
}

/** Starts `sfs up --web 0 ARGS`, with no terminal. */
export async function startPage(args: readonly string[], options?: SfsOptions) {
  const server = await startSfs([...UP, "--web", "0", ...args], options);
  const [, url] = await server.waitFor(/the live page is at (\S+)\s/);
  return Object.assign(server, {
    url,
    call: (name: string, args = {}) => callPage(url, name, args),
    /** Runs commands as another client of the file server. */
    client: (...lines: string[]) => sfsOk(["client", server.address, ...commands(...lines)]),
  });
}

/** Types a line into the command box, and gives the text of its entry in the log. */
export async function enter(browser: Browser, line: string): Promise<string> {
  await browser.evaluate(() =>
    void (globalThis.before = document.querySelector("#log > :last-child"))
  );
  await browser.click("#line");
  await browser.type(line);
  await browser.press("Enter");
  return await browser.until(() => {
    const last = document.querySelector("#log > :last-child");
    return last !== globalThis.before && last.innerText;
  });
}
