/** The live page: a machine's blocks, head, figures and files in a browser, as they change. @module */

import type { DiskEvent } from "../disk/disk.ts";
import { Activity } from "./activity.ts";
import { Calls } from "./calls.ts";
import { FILES } from "./files.ts";
import { type Call, type HttpOptions, type HttpServer, serveSite } from "./http.ts";
import type { Machine } from "./machine.ts";

const CALL_NAMES = [
  ...["pulse", "map", "block", "list", "file"] as const,
  ...["prompt", "complete", "run", "stop", "schedule", "cutPower"] as const,
];

/** Serves the page. Closing it leaves the machine running. */
export async function servePage(machine: Machine, options: HttpOptions): Promise<HttpServer> {
  await using parts = new AsyncDisposableStack();
  const activity = new Activity();
  const record = (event: DiskEvent): void => activity.record(event);
  machine.disk.observers.add(record);
  parts.defer(() => void machine.disk.observers.delete(record));

  const page = parts.use(new Calls(machine, activity));
  const calls = new Map<string, Call>(CALL_NAMES.map((name) => [name, page[name].bind(page)]));
  const { url } = parts.use(await serveSite({ files: FILES, calls }, options));
  parts.defer(() => page.lastAnswer());
  return Object.assign(parts.move(), { url });
}
