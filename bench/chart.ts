/** The races as an SVG chart: a bar for our time, as a share of the peer's, and a tick for the target. @module */

import { meetsTarget, type Race, valueOf } from "./row.ts";
import { formatNumber } from "./tables.ts";

const WIDTH = 820;
const LEFT = 330;
const RIGHT = 70;
const TOP = 52;
const ROW_HEIGHT = 40;
const BAR_HEIGHT = 16;

/** It has its own background, so that it reads the same on a light page and a dark one. */
export function chartOf(races: readonly Race[]): string {
  const most = Math.max(1, ...races.flatMap((race) => [valueOf(race), race.atMost]));
  const x = (ratio: number): number => Math.round(LEFT + ratio / most * (WIDTH - LEFT - RIGHT));
  const height = TOP + races.length * ROW_HEIGHT + 12;
  const bars = races.flatMap((race, i) => {
    const y = TOP + i * ROW_HEIGHT;
    const ratio = valueOf(race);
    return [
      text(LEFT - 12, y + 14, race.label, 'text-anchor="end"'),
      text(
        LEFT - 12,
        y + 29,
        `against ${race.peer}`,
        'text-anchor="end" font-size="11" fill="#59636e"',
      ),
      `<rect x="${LEFT}" y="${y + 8}" width="${
        Math.max(1, x(ratio) - LEFT)
      }" height="${BAR_HEIGHT}" fill="${meetsTarget(race) ? "#2f6fbd" : "#c2570c"}"/>`,
      `<path d="M${x(race.atMost)} ${y + 4}v${BAR_HEIGHT + 8}" stroke="#1f2328" stroke-width="2"/>`,
      text(WIDTH - 16, y + 21, formatNumber(ratio), 'text-anchor="end" font-weight="bold"'),
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}" font-family="sans-serif" font-size="13" fill="#1f2328">`,
    `<rect width="${WIDTH}" height="${height}" rx="6" fill="#ffffff"/>`,
    text(
      16,
      24,
      "Time of sfs over the peer's. Shorter is better; a tick marks the target.",
      'font-weight="bold"',
    ),
    `<path d="M${x(1)} ${TOP}V${height - 12}" stroke="#818b98" stroke-dasharray="4 3"/>`,
    text(x(1), TOP - 6, "the peer", 'text-anchor="middle" font-size="11" fill="#59636e"'),
    ...bars,
    "</svg>\n",
  ].join("\n");
}

function text(x: number, y: number, words: string, attributes: string): string {
  const plain = words.replaceAll("`", "").replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  return `<text x="${x}" y="${y}" ${attributes}>${plain}</text>`;
}
