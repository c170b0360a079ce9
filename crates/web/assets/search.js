// The routes that match a prefix, an address, an AS or a community at the chosen time.

import { PEER_KEY, clock, html, peerName, pick } from "./dom.js";
import { panel, table } from "./panel.js";
import { FILTERS, TABLE_COLUMNS, asPath, chooser, filters, prefixLink, routeDetails } from "./route.js";

/** @import { Context, Row } from "./dom.js" */

/** @param {Row[]} rows */
function routes(rows) {
  return table(rows, [
    ["Prefix", prefixLink],
    ...TABLE_COLUMNS,
    ["Next hop", (row) => row.next_hop],
    ["Pref", (row) => row.local_pref, "number"],
    ["MED", (row) => row.med, "number"],
    ["AS path", asPath, "wide"],
    ["Status", (row) => html("span", {}, row.path_status_names?.join(" "), !row.live && html("span", { class: "warn", title: "As last known: its BMP session has ended" }, " no session"))],
    ["Received", (row) => clock(row.received_at)],
  ], { details: routeDetails });
}

/** @param {Context} context */
export function searchView(context) {
  const { query, span } = context;
  const text = query.get("q");
  const isAddress = /^\d+\.\d+\.\d+\.\d+$|\/|::/.test(text ?? "");
  const title = text ?? (query.has("peer_type") ? `Routes of ${peerName(pick(query, ...PEER_KEY))}` : "All routes");
  return [
    html("div", { class: "bar" }, html("h1", {}, title), ...filters(context),
      isAddress && chooser(context, "match", text?.includes("/") ? "This prefix" : "Longest match", ["longest", "covering", "more-specific"])),
    panel({
      title: span.at == null ? "Routes, as last known" : `Routes at ${clock(span.at)}`,
      topic: "routes",
      values: pick(query, "q", "match", "at", ...FILTERS, ...PEER_KEY),
      empty: "No route matched at this time. Try another time, or fewer filters.",
    }, routes),
  ];
}
