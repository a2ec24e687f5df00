/** A progress line for long commands. A quick command never shows one. @module */

import { counted, formatSize } from "../../src/base/units.ts";
import type { Progress } from "../../src/commands/session.ts";
import { screenColumns, show } from "./screen.ts";

const QUIET_MS = 400;
const REDRAW_MS = 100;
const BAR_CELLS = 24;
const ERASE_REST = "\x1b[K";

/** The line for this much progress in this much time. With a known total it has a bar. */
export function progressText({ files, bytes, totalBytes }: Progress, elapsedMs: number): string {
  const rate = `${formatSize(bytes / elapsedMs * 1000)}/s`;
  if (!totalBytes) {
    return counted(files, "file") + (bytes === 0 ? "" : `  ${formatSize(bytes)}  ${rate}`);
  }
  const done = Math.min(1, bytes / totalBytes);
  const bar = "#".repeat(Math.floor(done * BAR_CELLS)).padEnd(BAR_CELLS, "-");
  const left = bytes === 0 ? "" : `  ${Math.ceil(elapsedMs * (1 / done - 1) / 1000)} s left`;
  return `[${bar}] ${String(Math.floor(done * 100)).padStart(3)}%  ` +
    `${formatSize(bytes)} of ${formatSize(totalBytes)}  ${rate}${left}`;
}

/** The progress line of one command. */
export class ProgressLine {
  readonly #startMs = performance.now();
  #dueMs = QUIET_MS;
  #visible = false;

  /** Draws, if it is time to. */
  update(progress: Progress): void {
    const elapsedMs = performance.now() - this.#startMs;
    if (elapsedMs < this.#dueMs) return;
    this.#dueMs = elapsedMs + REDRAW_MS;
    this.#visible = true;
    show(`\r${progressText(progress, elapsedMs).slice(0, screenColumns() - 1)}${ERASE_REST}`);
  }

  /** Makes way for other output. */
  clear(): void {
    if (this.#visible) show(`\r${ERASE_REST}`);
    this.#visible = false;
  }
}
