// One peer: its state, ups and downs, capabilities, statistics, and what policy did to its routes.

import { chartWindow, sparkline } from "./charts.js";
import { heading } from "./controls.js";
import { PEER_KEY, clock, count, html, instanceLink, link, millis, peerName, pick, routerLink, timeAgo, toned } from "./dom.js";
import { panel } from "./panel.js";
import { VIEW_COLUMNS, state } from "./peers.js";
import { asPath, changeList, prefixLink } from "./route.js";
import { table } from "./table.js";

/** @import { Context, Row } from "./dom.js" */

/** @param {Row} row @param {string} side */
function capabilities(row, side) {
  const names = row[`${side}_capabilities`]?.map((/** @type {Row} */ capability) => capability.name ?? `code ${capability.code}`);
  return html("div", {}, html("span", { class: "dim" }, `${side}: `), `AS ${row[`${side}_asn`] ?? "?"}, hold ${row[`${side}_hold_time`] ?? "?"} s; `,
    [...new Set(names ?? ["no capabilities"])].join(", "));
}

/** @param {Row} row */
function eventDetails(row) {
  if (row.event === "down") {
    const reasons = [row.down_reason, row.notification_code_name, row.notification_subcode_name];
    return [...reasons, row.shutdown_message && `“${row.shutdown_message}”`].filter(Boolean).join(": ");
  }
  const addPath = row.add_path?.map((/** @type {Row} */ { afi, safi, direction }) => `${afi}/${safi} ${direction}`).join(", ");
  return html("div", {}, capabilities(row, "sent"), capabilities(row, "received"), addPath && html("div", {}, `ADD-PATH agreed: ${addPath}`));
}

/** @param {Context} context */
export function peerView({ query, span }) {
  const key = pick(query, ...PEER_KEY);
  const now = { ...key, ...pick(query, "at") };
  return [
    heading([link("/", {}, "Routers"), routerLink(key), instanceLink(key)], peerName(key), link("/search", key, "Routes"), link("/changes", key, "Changes")),
    panel({ title: "State", topic: "peers", values: now, empty: "This peer had not been reported by this time." }, (rows) => table(rows, [
      ["Name", (row) => row.peer_name], ["Interface", (row) => row.peer_interface], ["State", state],
      ["Since", (row) => timeAgo(row.since, span)], ["AS", (row) => row.peer_asn], ["BGP ID", (row) => row.peer_bgp_id],
      ["VRF", (row) => row.vrf], ["Flaps", (row) => row.flaps, "number"], ...VIEW_COLUMNS, ["Last reason", (row) => row.last_reason, "wide"],
    ])),
    panel({ title: "Ups and downs", topic: "events", values: key, empty: "The router sent no Peer Up or Peer Down for it.", limit: 20 }, (rows) => table(rows, [
      ["Time", (row) => clock(row.received_at)], ["Event", (row) => toned(row.event)], ["Capabilities or reason", eventDetails, "wide"],
    ], { kind: (row) => (span.at != null && millis(row.received_at) > span.at ? "later" : "") })),
    panel({ title: "Statistics", topic: "stats", values: { ...key, ...chartWindow(span) }, empty: "The router sent no statistics for it in this span." }, (rows) => table(rows, [
      ["Counter", (row) => row.stat_name], ["Type", (row) => row.stat_type, "number"], ["Family", (row) => row.afi != null && `${row.afi}/${row.safi}`],
      ["Least", (row) => count(Math.min(...row.values)), "number"], ["Most", (row) => count(Math.max(...row.values)), "number"],
      ["Last", (row) => count(row.values.at(-1)), "number"], ["Over the slider's span", (row) => sparkline(row.times, row.values, span), "wide"],
    ])),
    panel({ title: "What policy did", topic: "policy", values: now, empty: "Nothing, or the router does not report both sides of its policy." }, (rows) => table(rows, [
      ["Policy", (row) => (row.change === "removed" ? html("span", { class: "tag bad" }, "dropped") : toned(row.change))], ["Direction", (row) => row.rib],
      ["Prefix", prefixLink], ["AS path", asPath], ["Changes", (row) => changeList(row.details ?? []), "wide"],
    ])),
  ];
}
