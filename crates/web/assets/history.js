// One prefix: its AS paths, its way into each Loc-RIB, and every change to it.

import { pathGraph } from "./charts.js";
import { FILTERS, filters, heading, rpkiChooser } from "./controls.js";
import { clock, dim, html, instanceLink, link, millis, pick, routerLink, toned } from "./dom.js";
import { panel } from "./panel.js";
import { RPKI_COLUMN, TABLE_COLUMNS, asPath, changeList, routeDetails, way } from "./route.js";
import { table } from "./table.js";

/** @import { Context, Row } from "./dom.js" */

/** @param {Row} row */
function whatChanged(row) {
  if (row.action !== "announce") return row.reason;
  if (row.changes == null) return `first seen, with path [${row.as_path_text ?? row.as_path?.join(", ") ?? ""}]`;
  return row.changes.length > 0 ? changeList(row.changes) : html("span", { class: "dim" }, `as before: ${asPath(row) ?? ""}`);
}

/** @param {Row[]} rows */
function sources(rows) {
  const received = (/** @type {Row} */ row) => `${row.source_rib} from AS${row.source_peer_asn}, path ${row.source_as_path?.join(" ") || "empty"}`;
  return table(rows, [
    ["Router", routerLink], ["Instance", instanceLink], ["VRF", (row) => row.vrf],
    ["Way", (row) => way(row) ?? dim("The router does not say.")],
    ["Status", (row) => row.path_status_names?.join(" ")],
    ["Received as", (row) => (row.source_rib ? received(row) : row.rx_peer_address && dim("not in the archive")), "wide"],
  ], { details: routeDetails });
}

/** @param {Context} context */
export function historyView(context) {
  const { query, span } = context;
  const [values, prefix] = [pick(query, "prefix", ...FILTERS), query.get("prefix")];
  const empty = "The archive has not seen this prefix in these tables.";
  const timeline = (/** @type {Row[]} */ rows) => table(rows, [
    ["Time", (row) => link("/search", { q: prefix, at: row.received_at }, clock(row.received_at))],
    ["Event", (row) => toned(row.action)],
    ...TABLE_COLUMNS,
    ["RD, path", (row) => [row.rd, row.path_id != null && `#${row.path_id}`].filter(Boolean).join(" ")],
    ["What changed", whatChanged, "wide"],
    RPKI_COLUMN,
  ], { details: routeDetails, kind: (row) => (span.at != null && millis(row.received_at) > span.at ? "later" : "") });
  return [
    heading([], `History of ${prefix ?? "a prefix"}`, ...filters(context), rpkiChooser(context), link("/search", { q: prefix }, "Its routes")),
    panel({ title: "AS paths", topic: "paths", values: { ...values, ...pick(query, "at") }, empty }, pathGraph),
    panel({ title: "Way into the Loc-RIB", topic: "sources", values: { ...values, ...pick(query, "at") }, empty: null, limit: 20 }, sources),
    panel({ title: span.at == null ? "Timeline" : "Timeline, dimmed after the chosen time", topic: "history",
      values: { ...values, ...pick(query, "rpki") }, empty: query.has("rpki") ? "No announcement had this RPKI state." : empty }, timeline),
  ];
}
