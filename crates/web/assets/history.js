// One prefix: its AS paths, and every change to it.

import { pathGraph } from "./charts.js";
import { clock, html, link, millis, pick, toned } from "./dom.js";
import { panel, table } from "./panel.js";
import { FILTERS, TABLE_COLUMNS, asPath, filters, routeDetails } from "./route.js";

/** @import { Context, Row } from "./dom.js" */

/** @param {string[]} changes Each as `name: before -> after`. */
export function changeList(changes) {
  return html("div", {}, ...changes.map((change) => html("div", {}, change.replace(" -> ", " → "))));
}

/** @param {Row} row */
function whatChanged(row) {
  if (row.action !== "announce") return row.reason;
  if (row.changes == null) return `first seen, with path [${row.as_path_text ?? row.as_path?.join(", ") ?? ""}]`;
  return row.changes.length > 0 ? changeList(row.changes) : html("span", { class: "dim" }, `as before: ${asPath(row) ?? ""}`);
}

/** @param {Context} context */
export function historyView(context) {
  const { query, span } = context;
  const [values, prefix] = [pick(query, "prefix", ...FILTERS), query.get("prefix")];
  const empty = "The archive has never seen this prefix.";
  const timeline = (/** @type {Row[]} */ rows) => table(rows, [
    ["Time", (row) => link("/search", { q: prefix, at: row.received_at }, clock(row.received_at))],
    ["Event", (row) => toned(row.action)],
    ...TABLE_COLUMNS,
    ["RD, path", (row) => [row.rd, row.path_id != null && `#${row.path_id}`].filter(Boolean).join(" ")],
    ["What changed", whatChanged, "wide"],
  ], { details: routeDetails, kind: (row) => (span.at != null && millis(row.received_at) > span.at ? "later" : "") });
  return [
    html("div", { class: "bar" }, html("h1", {}, `History of ${prefix ?? "a prefix"}`), ...filters(context), link("/search", { q: prefix }, "Its routes")),
    panel({ title: "AS paths", topic: "paths", values: { ...values, ...pick(query, "at") }, empty }, pathGraph),
    panel({ title: span.at == null ? "Timeline" : "Timeline, dimmed after the chosen time", topic: "history", values, empty }, timeline),
  ];
}
