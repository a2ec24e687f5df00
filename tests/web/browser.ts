/** Headless Chromium, driven over the DevTools protocol: just enough to use a page as a person does. @module */

import { Buffer } from "node:buffer";
import { setTimeout as sleep } from "node:timers/promises";
import { Process, tempDir } from "../support/mod.ts";

const PATIENCE_MS = 60_000;
const FLAGS = [
  "--headless",
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--remote-debugging-port=0",
  // Chromium will not start as root with its sandbox on.
  ...Deno.uid() === 0 ? ["--no-sandbox"] : [],
];
const KEY_CODES = { Enter: 13, Tab: 9, ArrowUp: 38, ArrowDown: 40 };

export class Browser implements AsyncDisposable {
  /** Every URL that the page has asked for. */
  readonly requests: string[] = [];
  /** Uncaught exceptions, and breaches of the content security policy. */
  readonly faults: string[] = [];
  readonly #waiting = new Map<number, PromiseWithResolvers<unknown>>();
  #lastId = 0;
  #sessionId: string | undefined;

  private constructor(private socket: WebSocket, private stack: AsyncDisposableStack) {
    socket.onmessage = ({ data }) => this.#receive(JSON.parse(data));
    socket.onclose = () => this.#waiting.forEach(({ reject }) => reject(new Error("it closed")));
  }

  static async launch(): Promise<Browser> {
    await using stack = new AsyncDisposableStack();
    const profile = stack.use(await tempDir());
    const args = [...FLAGS, `--user-data-dir=${profile.path}`, "about:blank"];
    const chromium = stack.use(new Process("chromium", args));
    const socket = new WebSocket((await chromium.waitFor(/listening on (ws:\S+)\s/))[1]);
    await new Promise((onopen, onerror) => Object.assign(socket, { onopen, onerror }));
    stack.defer(async () => {
      socket.send(JSON.stringify({ id: 0, method: "Browser.close" }));
      await chromium.wait();
    });
    const browser = new Browser(socket, stack.move());
    const { targetId } = await browser.send("Target.createTarget", { url: "about:blank" });
    const attached = await browser.send("Target.attachToTarget", { targetId, flatten: true });
    browser.#sessionId = attached.sessionId;
    for (const domain of ["Runtime", "Log", "Network"]) await browser.send(`${domain}.enable`);
    await browser.resize(1360, 900);
    return browser;
  }

  send(method: string, params = {}) {
    const [id, reply] = [++this.#lastId, Promise.withResolvers()];
    this.#waiting.set(id, reply);
    this.socket.send(JSON.stringify({ id, method, params, sessionId: this.#sessionId }));
    return reply.promise;
  }

  async open(url: string): Promise<void> {
    await this.send("Page.navigate", { url });
    await this.until((url) => location.href === url && document.readyState === "complete", url);
  }

  async resize(width: number, height: number): Promise<void> {
    const metrics = { width, height, deviceScaleFactor: 1, mobile: false };
    await this.send("Emulation.setDeviceMetricsOverride", metrics);
  }

  async setScheme(value: "light" | "dark"): Promise<void> {
    const features = [{ name: "prefers-color-scheme", value }];
    await this.send("Emulation.setEmulatedMedia", { features });
  }

  /** Runs a function in the page, and gives its result. */
  async evaluate(fn, ...args) {
    const { result, exceptionDetails } = await this.send("Runtime.evaluate", {
      expression: `(${fn})(...${JSON.stringify(args)})`,
      awaitPromise: true,
      returnByValue: true,
    });
    if (exceptionDetails) throw new Error(result.description);
    return result.value;
  }

  /** Waits until a function in the page gives something true, and gives that. */
  async until(fn, ...args) {
    for (const endMs = Date.now() + PATIENCE_MS; Date.now() < endMs; await sleep(25)) {
      const value = await this.evaluate(fn, ...args);
      if (value) return value;
    }
    const text = await this.evaluate(() => document.body.innerText);
    throw new Error(`never true of ${JSON.stringify(args)}: ${fn}\n${this.faults}\n${text}`);
  }

  /** Waits until an element's text includes this, and gives all of it. */
  text(selector: string, wanted = ""): Promise<string> {
    return this.until(
      (selector, wanted) =>
        [...document.querySelectorAll(selector)].map((element) => element.innerText)
          .find((text) => text.includes(wanted)),
      selector,
      wanted,
    );
  }

  /** Moves the mouse onto an element that has this text: to its middle, or this far from its corner. */
  async hover(selector: string, wanted = "", offset?: [x: number, y: number]) {
    const point = await this.until(
      (selector, wanted, offset) => {
        const element = [...document.querySelectorAll(selector)]
          .find((element) => element.textContent.includes(wanted) && !element.disabled);
        element?.scrollIntoView({ block: "nearest" });
        const box = element?.getBoundingClientRect();
        const [x, y] = offset ?? [box?.width / 2, box?.height / 2];
        return box?.width && { x: box.x + x, y: box.y + y };
      },
      selector,
      wanted,
      offset,
    );
    await this.send("Input.dispatchMouseEvent", { type: "mouseMoved", ...point });
    return point;
  }

  async click(selector: string, wanted = "", offset?: [x: number, y: number]): Promise<void> {
    const mouse = { ...await this.hover(selector, wanted, offset), button: "left", clickCount: 1 };
    await this.send("Input.dispatchMouseEvent", { type: "mousePressed", ...mouse });
    await this.send("Input.dispatchMouseEvent", { type: "mouseReleased", ...mouse });
  }

  async type(text: string): Promise<void> {
    await this.send("Input.insertText", { text });
  }

  async press(key: keyof typeof KEY_CODES): Promise<void> {
    const event = { key, windowsVirtualKeyCode: KEY_CODES[key], text: key === "Enter" ? "\r" : "" };
    await this.send("Input.dispatchKeyEvent", { type: "keyDown", ...event });
    await this.send("Input.dispatchKeyEvent", { type: "keyUp", ...event });
  }

  async screenshot(): Promise<Uint8Array> {
    return Buffer.from((await this.send("Page.captureScreenshot")).data, "base64");
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.stack.disposeAsync();
    this.socket.close();
  }

  #receive({ id, result, error, method, params }): void {
    if (error) this.#waiting.get(id)?.reject(new Error(error.message));
    else this.#waiting.get(id)?.resolve(result);
    this.#waiting.delete(id);
    if (method === "Network.requestWillBeSent") this.requests.push(params.request.url);
    if (method === "Runtime.exceptionThrown") {
      this.faults.push(params.exceptionDetails.exception?.description);
    }
    if (method === "Log.entryAdded" && params.entry.source === "security") {
      this.faults.push(params.entry.text);
    }
  }
}
