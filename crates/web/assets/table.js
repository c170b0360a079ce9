// A table of rows. A column that is empty on this page is left out.

import { html } from "./dom.js";

/** @import { Child, Row } from "./dom.js" */
/** @import { Settings } from "./panel.js" */
/** @typedef {[title: string, cell: (row: Row) => Child, kind?: string, sortedBy?: string]} Column */

const isEmpty = (/** @type {Child} */ cell) => cell == null || cell === false || cell === "";

/** @param {Column} column @param {Settings} [settings] */
function heading([title, , kind, name], settings) {
  if (!name || !settings) return html("th", { class: kind, scope: "col" }, title);
  const current = settings.get("sort");
  // The largest number is the one that people look for.
  const [first, second] = kind === "number" ? [`-${name}`, name] : [name, `-${name}`];
  const direction = current === name ? "ascending" : current === `-${name}` ? "descending" : null;
  const button = html("button", { class: "sort", type: "button", name: `sort-${name}` }, title);
  button.onclick = () => settings.set("sort", current === first ? second : first);
  return html("th", { class: kind, scope: "col", "aria-sort": direction }, button);
}

/**
 * @param {Row[]} rows
 * @param {Column[]} columns
 * @param {{ details?: (row: Row) => Node, kind?: (row: Row) => string, settings?: Settings }} options
 */
export function table(rows, columns, { details, kind, settings } = {}) {
  const filled = columns.map((column) => ({ column, cells: rows.map(column[1]) }));
  const shown = filled.filter(({ cells }) => !cells.every(isEmpty));
  const lines = rows.map((row, at) => {
    const cells = shown.map(({ column: [title, , kind], cells }) => html("td", { class: kind, "data-title": title }, cells[at]));
    const line = html("tr", { class: kind?.(row) }, ...cells);
    const content = details && (() => html("td", { colspan: shown.length + 1 }, details(row)));
    if (content) line.prepend(html("td", { class: "opener" }, opener(line, content)));
    return line;
  });
  const head = html("tr", {}, details && html("th", { "aria-label": "Details" }), ...shown.map(({ column }) => heading(column, settings)));
  return html("table", {}, html("thead", {}, head), html("tbody", {}, ...lines));
}

/** @param {HTMLElement} line @param {() => Node} content */
function opener(line, content) {
  const button = html("button", { class: "quiet", type: "button", "aria-label": "Details", "aria-expanded": "false" }, "▸");
  button.onclick = () => {
    const isOpen = button.ariaExpanded === "true";
    if (isOpen) line.nextElementSibling?.remove();
    else line.after(html("tr", { class: "opened" }, content()));
    [button.ariaExpanded, button.textContent] = isOpen ? ["false", "▸"] : ["true", "▾"];
  };
  return button;
}
