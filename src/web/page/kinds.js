/** The kinds of block on the map, in the order in which they lie in a group. @module */

/** @import { MapKind } from "../../inspect/types.ts" */
import { make } from "./dom.js";

/** @type {Record<MapKind, string>} What each is for. */
export const PURPOSES = {
  "superblock": "The volume's sizes and features. Some groups keep a copy.",
  "group descriptors": "Where each group's bitmaps and inodes are, and how much is free.",
  "block bitmap": "One bit for each block: in use, or free.",
  "inode bitmap": "One bit for each inode: in use, or free.",
  "inode table": "One record for each file: its owner, size and times, and where its data is.",
  "journal": "Changes are written here first, so that a crash keeps all of one or none of it.",
  "directory": "Names, each with the number of an inode.",
  "file metadata": "Where a large file's data is (extents, indirect blocks), and attributes.",
  "data": "The contents of files.",
  "free": "Not in use.",
};

export const KINDS = /** @type {MapKind[]} */ (Object.keys(PURPOSES));

/**
 * The name of a kind's colour in the theme.
 *
 * @param {string} kind One of the map's, or one of the finer kinds that a trace tells apart.
 * @returns {string}
 */
export function colourName(kind) {
  if (/^(indirect block|extent tree|attributes|orphan list)$/.test(kind)) return "file-metadata";
  return (KINDS.find((each) => kind.startsWith(each)) ?? "free").replace(" ", "-");
}

/**
 * A small square in a kind's colour.
 *
 * @param {string} kind
 * @returns {HTMLElement}
 */
export function swatch(kind) {
  const element = make("i", { className: "swatch" });
  element.style.background = `var(--${colourName(kind)})`;
  return element;
}
