/** The file tree. A directory is read when it is opened, a page at a time. @module */

/** @import { FileBlocks, ShownEntry } from "../views.ts" */
import { call, explain, refresher } from "./calls.js";
import { find, make } from "./dom.js";
import { pickOut, zoomTo } from "./map.js";
import { counted, number } from "./text.js";

const ROWS_A_PAGE = 200;
const MIN_REST_MS = 700;
const BY_NAME = new Intl.Collator("en", { numeric: true });

const caption = find("selection", HTMLElement);
/** @type {Row | undefined} */
let root;
/** @type {Row | undefined} */
let selected;

/** One file's line and, for a directory, the lines beneath it. */
class Row {
  /** @type {Map<string, Row>} */
  #children = new Map();
  #limit = ROWS_A_PAGE;
  #open = false;
  #list = make("ul");
  #note = make("li", { className: "hint" });

  /**
   * @param {ShownEntry} entry
   * @param {Row} [parent]
   */
  constructor(entry, parent) {
    this.entry = entry;
    /** @type {string} Empty for the root. */
    this.path = parent ? `${parent.path}/${entry.name}` : "";
    /** @type {string} The path as it is shown. */
    this.label = parent?.path ? `${parent.label}/${entry.label}` : `/${entry.label}`;
    this.button = make("button", { className: entry.type, title: this.label }, entry.label || "/");
    this.button.onclick = () => this.#click();
    this.element = make("li", {}, this.button, this.#list);
    if (entry.type === "directory") this.button.ariaExpanded = "false";
  }

  /** @param {boolean} open */
  setOpen(open) {
    this.#open = open;
    this.button.ariaExpanded = String(open);
    if (open) return;
    this.#children.clear();
    this.#list.replaceChildren();
  }

  /** Reads this directory again if it is open, and then those within it. */
  async refresh() {
    if (!this.#open) return;
    try {
      const { entries, more } = await readDirectory(this.entry.inode, this.#limit);
      if (this.#open) this.#show(entries, more);
    } catch (error) {
      this.#note.textContent = explain(error);
      this.#list.append(this.#note);
    }
    for (const child of this.#children.values()) await child.refresh();
  }

  /**
   * @param {ShownEntry[]} entries
   * @param {boolean} more
   */
  #show(entries, more) {
    const old = this.#children;
    const rank = (/** @type {ShownEntry} */ { type }) => Number(type !== "directory");
    entries.sort((a, b) => rank(a) - rank(b) || BY_NAME.compare(a.name, b.name));
    this.#children = new Map(entries.map((entry) => {
      const key = `${entry.inode}/${entry.type}/${entry.name}`;
      return [key, old.get(key) ?? new Row(entry, this)];
    }));
    // Rows that stay are not touched, so that they keep the focus and a click is not lost.
    for (const [key, row] of old) if (!this.#children.has(key)) row.element.remove();
    let next = this.#list.firstChild;
    for (const { element } of this.#children.values()) {
      if (element === next) next = next.nextSibling;
      else this.#list.insertBefore(element, next);
    }
    if (!more && entries.length > 0) return this.#note.remove();
    if (!more) this.#note.textContent = "empty";
    else if (!this.#note.firstElementChild) this.#note.replaceChildren(this.#moreButton());
    if (!this.#note.parentNode) this.#list.append(this.#note);
  }

  #moreButton() {
    const onclick = () => {
      this.#limit += ROWS_A_PAGE;
      refreshTree(true);
    };
    return make("button", { className: "more", onclick }, "Show more…");
  }

  #click() {
    const again = selected === this;
    if (this.entry.type === "directory" && (again || !this.#open)) this.setOpen(!this.#open);
    select(again && !this.#open ? undefined : this);
    refreshTree(true);
  }
}

/** Reads the open directories again, and the chosen file. */
export const refreshTree = refresher(async () => {
  await root?.refresh();
  await showSelected();
}, MIN_REST_MS);

/**
 * Starts the tree from this directory, unless it starts there already.
 *
 * @param {number} inode
 */
export function plantTree(inode) {
  if (root?.entry.inode === inode) return;
  root = new Row({ name: "", label: "", inode, type: "directory" });
  root.setOpen(true);
  find("tree", HTMLElement).replaceChildren(root.element);
  refreshTree(true);
}

/**
 * @param {number} inode
 * @param {number} limit
 * @returns {Promise<{ entries: ShownEntry[], more: boolean }>}
 */
async function readDirectory(inode, limit) {
  const entries = [];
  /** @type {number | undefined} */
  let cursor = 0;
  while (cursor !== undefined && entries.length <= limit) {
    /** @type {{ entries: ShownEntry[], next?: number }} */
    const page = await call("list", { inode, cursor });
    entries.push(...page.entries);
    cursor = page.next;
  }
  return { entries: entries.slice(0, limit), more: entries.length > limit };
}

/** @param {Row} [row] */
function select(row) {
  selected?.button.removeAttribute("aria-current");
  selected = row;
  row?.button.setAttribute("aria-current", "true");
  caption.replaceChildren();
  pickOut("file");
}

async function showSelected() {
  const row = selected;
  if (!row?.element.isConnected) return select();
  try {
    const file = await call("file", { path: row.path });
    if (row !== selected) return;
    pickOut("file", file.spans);
    const onclick = () => zoomTo([file.spans[0][0], file.spans[file.spans.length - 1][1]]);
    caption.replaceChildren(
      make("span", {}, make("b", {}, row.label), ` ${describe(row.entry, file)}`),
      make("button", { onclick }, "Zoom to it"),
      make("button", { onclick: () => select() }, "Clear"),
    );
  } catch (error) {
    if (row === selected) caption.textContent = `${row.label}: ${explain(error)}`;
  }
}

/**
 * @param {ShownEntry} entry
 * @param {FileBlocks} file
 * @returns {string}
 */
function describe({ inode }, { size, inodeBlock, dataBlocks, dataRuns, metadataBlocks }) {
  const data = dataBlocks === 0
    ? "no blocks of its own"
    : `${counted(dataBlocks, "block")} in ${counted(dataRuns, "run")}`;
  const metadata = metadataBlocks > 0 ? `, and ${number(metadataBlocks)} of metadata` : "";
  return `is inode ${inode}, kept in block ${
    number(inodeBlock)
  }. It has ${size}: ${data}${metadata}.`;
}
