/** The page's files. They are imported as text, which builds them into a bundle or a binary. @module */

import type { Content } from "./http.ts";
import callsJs from "./page/calls.js" with { type: "text" };
import consoleCss from "./page/console.css" with { type: "text" };
import consoleJs from "./page/console.js" with { type: "text" };
import domJs from "./page/dom.js" with { type: "text" };
import figuresJs from "./page/figures.js" with { type: "text" };
import gridJs from "./page/grid.js" with { type: "text" };
import headJs from "./page/head.js" with { type: "text" };
import iconSvg from "./page/icon.svg" with { type: "text" };
import indexHtml from "./page/index.html" with { type: "text" };
import kindsJs from "./page/kinds.js" with { type: "text" };
import lightsJs from "./page/lights.js" with { type: "text" };
import mainJs from "./page/main.js" with { type: "text" };
import mapJs from "./page/map.js" with { type: "text" };
import panelsCss from "./page/panels.css" with { type: "text" };
import recoveryJs from "./page/recovery.js" with { type: "text" };
import textJs from "./page/text.js" with { type: "text" };
import themeCss from "./page/theme.css" with { type: "text" };
import tipJs from "./page/tip.js" with { type: "text" };
import traceJs from "./page/trace.js" with { type: "text" };
import treeJs from "./page/tree.js" with { type: "text" };

const style = (text: string): Content => ({ type: "text/css", text });
const script = (text: string): Content => ({ type: "text/javascript", text });

/** By the name that the browser asks for. */
export const FILES: ReadonlyMap<string, Content> = new Map([
  ["", { type: "text/html", text: indexHtml }],
  ["icon.svg", { type: "image/svg+xml", text: iconSvg }],
  ["theme.css", style(themeCss)],
  ["panels.css", style(panelsCss)],
  ["console.css", style(consoleCss)],
  ["calls.js", script(callsJs)],
  ["console.js", script(consoleJs)],
  ["dom.js", script(domJs)],
  ["figures.js", script(figuresJs)],
  ["grid.js", script(gridJs)],
  ["head.js", script(headJs)],
  ["kinds.js", script(kindsJs)],
  ["lights.js", script(lightsJs)],
  ["main.js", script(mainJs)],
  ["map.js", script(mapJs)],
  ["recovery.js", script(recoveryJs)],
  ["text.js", script(textJs)],
  ["tip.js", script(tipJs)],
  ["trace.js", script(traceJs)],
  ["tree.js", script(treeJs)],
]);
