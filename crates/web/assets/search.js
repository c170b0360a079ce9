// The routes that match a prefix, an address, an AS, a community or a MAC address at the chosen time.

import { FILTERS, ROUTE_FILTERS, chooser, filters, form, heading, rpkiChooser } from "./controls.js";
import { PEER_KEY, clock, dim, html, peerName, pick } from "./dom.js";
import { panel } from "./panel.js";
import { RPKI_COLUMN, TABLE_COLUMNS, asPath, prefixLink, routeDetails, way } from "./route.js";
import { table } from "./table.js";

/** @import { Context, Row } from "./dom.js" */

/** @param {Row} row */
function status({ path_status_names: names, live }) {
  const ended = !live && html("span", { class: "tag warn", title: "As last known: its BMP session has ended" }, "no session");
  return (names || ended) && html("span", {}, names && `${names.join(" ")} `, ended);
}

/** @param {Row[]} rows */
function routes(rows) {
  return table(rows, [
    ["Prefix", prefixLink],
    ...TABLE_COLUMNS,
    ["Next hop", (row) => row.next_hop],
    ["Pref", (row) => row.local_pref, "number"],
    ["MED", (row) => row.med, "number"],
    ["AS path", (row) => html("span", {}, asPath(row), way(row)), "wide"],
    ["Status", status],
    ["Received", (row) => clock(row.received_at)],
    RPKI_COLUMN,
  ], { details: routeDetails });
}

/** @param {Context} context */
export function searchView(context) {
  const { query, span } = context;
  const text = query.get("q");
  const isAddress = /^\d+\.\d+\.\d+\.\d+(\s|$)|\/|::/.test(text ?? "");
  const title = text ?? (query.has("peer_type") ? `Routes of ${peerName(pick(query, ...PEER_KEY))}` : "All routes");
  return [
    heading([], html("span", {}, title, text && query.has("peer") && dim(` from ${query.get("peer")}`)), ...filters(context), rpkiChooser(context),
      isAddress && chooser(context, "match", text?.includes("/") ? "This prefix" : "Longest match", ["longest", "covering", "more-specific"])),
    form(context, [
      ["as_path", "AS path", "_64511_64512_"], ["community", "Community", "65000:*"], ["next_hop", "Next hop", "any"], ["rd", "RD", "any"], ["vrf", "VRF", "any"],
    ]),
    panel({
      title: span.at == null ? "Routes, as last known" : `Routes at ${clock(span.at)}`,
      topic: "routes",
      values: pick(query, "q", "match", "at", ...FILTERS, ...ROUTE_FILTERS, ...PEER_KEY),
      empty: "No route matched at this time. Try another time, or fewer filters.",
    }, routes),
  ];
}
