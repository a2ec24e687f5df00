/** `trace`, which runs another command and shows what that did to the cache and the disk. @module */

import { SfsError } from "../base/errors.ts";
import { counted, formatSize } from "../base/units.ts";
import type { Trace, TracedRequest } from "../volume/trace/types.ts";
import {
  ByteStream,
  command,
  CommandUsageError,
  FailureWithResult,
  type Invocation,
  type Style,
} from "./command.ts";
import { COMMAND } from "./parameters.ts";
import type { Session } from "./session.ts";
import { rangeText, titledTable, useText } from "./text.ts";

/** Each ends the connection or the volume that the trace belongs to, or is a trace itself. */
const UNTRACEABLE = ["r", "E", "f", "trace"];
/** The most rows of each table that are shown. JSON has all that the trace lists. */
const MAX_ROWS = 60;

/** What a command gave, and what it cost. */
export interface Traced extends Trace {
  readonly command: string;
  /** Absent if it failed. */
  readonly result?: unknown;
  /** Shows that result. As a function it stays out of JSON. */
  readonly show?: (style: Style) => Iterable<string>;
}

export const trace = command({
  name: "trace",
  knownAs: ["strace", "time"],
  summary: "show the blocks that a command touches",
  details: [
    "Only root may. It shows each block that was looked up in the cache or changed there, then " +
    "each request to the disk and, on a disk server, how far the head moved for it.",
    "What other clients do meanwhile is included, and it says so. A file's bytes are only counted.",
  ],
  takes: { inner: COMMAND },
  async run(session, { inner }): Promise<Traced> {
    const { name } = inner.command;
    if (UNTRACEABLE.includes(name)) throw new CommandUsageError(`"${name}" cannot be traced`);
    await session.volume.startTrace();
    let outcome: Pick<Traced, "result" | "show">;
    try {
      outcome = await runToEnd(session, inner);
    } catch (error) {
      const trace = await session.volume.stopTrace().catch(() => undefined);
      if (!(error instanceof SfsError) || trace === undefined) throw error;
      const message = `${name}: ${error.message}`;
      throw new FailureWithResult(error.code, message, { command: name, ...trace });
    }
    try {
      return { command: name, ...outcome, ...await session.volume.stopTrace() };
    } catch (error) {
      if (!(error instanceof SfsError)) throw error;
      throw new SfsError(error.code, `${name} succeeded, but its trace is lost: ${error.message}`);
    }
  },
  show(traced, style): string[] {
    const own = [...traced.show?.(style) ?? []];
    return [...own, ...own.length > 0 ? [""] : [], ...showTrace(traced, style)];
  },
});

/** A stream does its work as it is read, so it has to be read within the trace. */
async function runToEnd(
  session: Session,
  { command, args }: Invocation,
): Promise<Pick<Traced, "result" | "show">> {
  const result = await session.run(command, args);
  if (!(result instanceof ByteStream)) {
    return { result: result ?? {}, show: (style) => command.show?.(result, style) ?? [] };
  }
  let bytes = 0;
  for await (const chunk of result.chunks) {
    bytes += chunk.length;
    await session.breathe();
  }
  return { result: { bytes }, show: () => [`(${counted(bytes, "byte")} of output, not shown)`] };
}

/** A trace as lines of text. */
function showTrace(trace: Trace, style: Style): string[] {
  const { blocks, requests, totals, simulated, otherClients } = trace;
  const blockRows = blocks.slice(0, MAX_ROWS).map((run) => [
    style.paint(run.cache === "hit" ? "green" : run.cache === "miss" ? "red" : "cyan", run.cache),
    run.changed ? style.paint("yellow", "changed") : "",
    rangeText(run.block, run.count),
    useText(run),
  ]);
  const requestRows = requests.slice(0, MAX_ROWS).map((request) => {
    const { action, block, count, cylinder, travelCylinders, modelledMicroseconds = 0 } = request;
    const head = [`${cylinder}`, `${travelCylinders}`, (modelledMicroseconds / 1000).toFixed(2)];
    const cells = [rangeText(block, count), ...simulated ? head : [], requestText(request)];
    return action === "flush"
      ? [style.paint("dim", action), ...cells.map(() => "")]
      : [style.paint(action === "read" ? "blue" : "yellow", action), ...cells];
  });
  const headTitles = simulated ? ["cylinder", "travel", "ms"] : [];
  const isCut = trace.truncated || Math.max(blocks.length, requests.length) > MAX_ROWS;
  const notes = [
    isCut && "Only the first rows are shown; the totals count everything.",
    !simulated && `No simulated disk is under this volume, so there is no head: try "sfs up".`,
    otherClients > 0 && `This includes the work of ${counted(otherClients, "other client")}.`,
  ];
  const size = (bytes: number): string => bytes === 0 ? "" : ` (${formatSize(bytes)})`;
  const tables = [
    titledTable(["cache", "", "blocks", "what"], blockRows, "llr", style),
    titledTable(
      ["disk", "blocks", ...headTitles, "what"],
      requestRows,
      simulated ? "lrrrr" : "lr",
      style,
    ),
  ];
  return [
    ...tables.flatMap((lines) => lines.length > 0 ? [...lines, ""] : []),
    `cache: ${counted(totals.hits, "hit")}, ${counted(totals.misses, "miss", "misses")}`,
    `disk:  ${counted(totals.reads, "read")}${size(totals.readBytes)}, ` +
    `${counted(totals.writes, "write")}${size(totals.writtenBytes)}, ` +
    counted(totals.flushes, "flush", "flushes"),
    ...simulated ? [`head:  ${headText(trace)}`] : [],
    ...notes.filter((note) => note !== false).map((note) => style.paint("dim", note)),
  ];
}

/** One request may carry neighbours of other kinds along with the block that it is named for. */
export function requestText(request: TracedRequest): string {
  const { action, count, kind } = request;
  const isOneThing = count === 1 || kind === undefined || kind === "data" || kind === "journal log";
  const more = action === "read" ? ", and read-ahead" : ", and its neighbours";
  return useText(request) + (isOneThing ? "" : more);
}

function headText({ totals: { travelCylinders, modelledMicroseconds } }: Trace): string {
  const time = modelledMicroseconds === 0 && travelCylinders > 0
    ? "in no time (--delay gives the disk a speed)"
    : `in ${(modelledMicroseconds / 1000).toFixed(2)} ms`;
  return `${counted(travelCylinders, "cylinder")} ${time}`;
}
