// A list of peers, of the whole network or of one router or instance.

import { FILTERS, filters, heading } from "./controls.js";
import { count, dim, html, instanceLink, link, peerKey, peerLink, pick, routerLink, timeAgo, toned } from "./dom.js";
import { panel } from "./panel.js";
import { table } from "./table.js";

/** @import { Context, Row } from "./dom.js" */
/** @import { Column } from "./table.js" */

/** @param {Row} row */
function gauge({ router_gauge, routes }) {
  return router_gauge != null && html("span", { class: router_gauge === routes ? "dim" : "tag warn" }, count(router_gauge));
}

/** @type {Column[]} */
export const VIEW_COLUMNS = [
  ["View", (row) => row.rib, "", "rib"],
  ["Routes", (row) => (row.routes > 0 ? link("/search", { ...peerKey(row), view: row.rib }, count(row.routes)) : 0), "number", "routes"],
  ["Router's count", gauge, "number", "router_gauge"],
  ["End-of-RIB", (row) => row.rib && (row.end_of_rib ? "yes" : dim("no"))],
];

/** @param {Row} row */
export function state(row) {
  const tag = toned(row.state);
  if (row.state === "unknown") tag.title = "The router has no BMP session";
  return tag;
}

/** @param {Context} context */
export function peersPanel({ query, span }) {
  /** @type {Column[]} */
  const peer = [
    ["Router", (row) => !query.has("router") && routerLink(row), "", "router"],
    ["Instance", (row) => !query.has("instance") && instanceLink(row), "", "instance"],
    ["Peer", peerLink, "", "peer_address"],
    ["AS", (row) => row.peer_asn, "number", "peer_asn"],
    ["VRF", (row) => row.vrf, "", "vrf"],
    ["State", state, "", "state"],
    ["Since", (row) => timeAgo(row.since, span), "", "since"],
    ["Flaps", (row) => html("span", { class: row.flaps > 0 ? "bad" : "dim" }, row.flaps), "number", "flaps"],
  ];
  /** A peer has a row for each view. @type {(column: Column) => Column} */
  const once = ([title, cell, ...rest]) => [title, (row) => row.isFirst && cell(row), ...rest];
  const key = (/** @type {Row} */ row) => JSON.stringify([peerKey(row), row.peer_asn, row.peer_bgp_id]);
  return panel({
    title: "Peers", topic: "peers", values: pick(query, "at", ...FILTERS), empty: "No peer had been reported by this time.", limit: 50,
    filter: "name, address, AS or VRF", choice: ["state", "Any state", ["up", "down", "unknown", "unmonitored"]],
  }, (rows, settings) => table(
    rows.map((row, at) => ({ ...row, isFirst: at === 0 || key(rows[at - 1]) !== key(row) })),
    [...peer.map(once), ...VIEW_COLUMNS, once(["Last reason", (row) => row.last_reason, "wide"])],
    { settings, kind: (row) => (row.isFirst ? "" : "same") }));
}

/** @param {Context} context */
export function peersView(context) {
  return [heading([], "Peers", ...filters(context)), peersPanel(context)];
}
