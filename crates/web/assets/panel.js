// A panel is one question: its loading, empty and error states, its pages, its SQL and its downloads.

import { html, notice, url } from "./dom.js";

/** @import { Child, Row, Values } from "./dom.js" */
/** @typedef {[title: string, cell: (row: Row) => Child, kind?: string]} Column */

const PAGE_ROWS = 100;
let requests = new AbortController();

/** Drops the requests of the view that is being left. */
export function leaveView() {
  requests.abort();
  requests = new AbortController();
  return requests.signal;
}

/**
 * @param {string} topic
 * @param {Values} values
 * @returns {Promise<{ sql: string, rows: Row[], more: boolean }>}
 */
export async function ask(topic, values) {
  const response = await fetch(url(`/api/v1/${topic}`, values), { signal: requests.signal });
  const answer = await response.json().catch(() => ({ error: `${response.status} ${response.statusText}` }));
  if (answer.error) throw new Error(answer.error);
  return answer;
}

/** @param {unknown} error */
export function failure(error) {
  const text = error instanceof TypeError ? "bmplake does not answer. Is `bmplake serve` still running?" : String(error);
  return notice(text.replace(/^Error: /, ""), "bad");
}

/**
 * @param {{ title: string, topic: string, values: Values, empty: string, limit?: number }} question
 * @param {(rows: Row[]) => Node | Promise<Node>} show
 */
export function panel({ title, topic, values, empty, limit = PAGE_ROWS }, show) {
  const button = (/** @type {string} */ text) => html("button", { class: "quiet", type: "button" }, text);
  const [previous, next, showSql] = [button("Previous"), button("Next"), button("SQL")];
  const [position, sql] = [html("span", { class: "dim" }), html("pre", { hidden: "", tabindex: 0 })];
  const pager = html("span", { class: "bar" }, position, previous, next);
  const body = html("div", { class: "body" }, notice("Loading…"));
  const downloads = ["csv", "json"].map((format) =>
    html("a", { href: url(`/api/v1/${topic}`, { ...values, format }), download: "" }, format.toUpperCase()));
  const heading = html("div", { class: "bar" }, html("h2", {}, title), showSql, ...downloads);
  const section = html("section", { "data-topic": topic, "aria-label": title }, heading, sql, body);

  let offset = 0;
  async function load(step = 0) {
    offset = Math.max(0, offset + step);
    section.ariaBusy = "true";
    try {
      const { rows, more, sql: text } = await ask(topic, { ...values, offset, limit });
      sql.textContent = text.includes("\n") ? text : text.replace(/ (FROM|WHERE|ORDER BY|LIMIT) /g, "\n$1 ");
      position.textContent = `${offset + 1}–${offset + rows.length}`;
      [previous.disabled, next.disabled] = [offset === 0, !more];
      if (more && !pager.isConnected) showSql.before(pager);
      body.replaceChildren(rows.length > 0 ? await show(rows) : notice(empty));
    } catch (error) {
      body.replaceChildren(failure(error));
    }
    section.ariaBusy = "false";
  }
  previous.onclick = () => load(-limit);
  next.onclick = () => load(limit);
  showSql.ariaExpanded = "false";
  showSql.onclick = () => (showSql.ariaExpanded = String(!(sql.hidden = !sql.hidden)));
  load();
  return section;
}

/**
 * @param {Row[]} rows
 * @param {Column[]} columns
 * @param {{ details?: (row: Row) => Node, kind?: (row: Row) => string }} options
 */
export function table(rows, columns, { details, kind } = {}) {
  const titles = columns.map(([title, , kind]) => html("th", { class: kind, scope: "col" }, title));
  const lines = rows.map((row) => {
    const cells = columns.map(([, cell, kind]) => html("td", { class: kind }, cell(row)));
    const line = html("tr", { class: kind?.(row) }, ...cells);
    if (details) line.prepend(html("td", {}, opener(line, () => html("td", { colspan: columns.length + 1 }, details(row)))));
    return line;
  });
  const head = html("tr", {}, details && html("th", { "aria-label": "Details" }), ...titles);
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
