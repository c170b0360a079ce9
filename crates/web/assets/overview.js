// The front page: updates over time, and every peer.

import { activityChart } from "./charts.js";
import { clock, count, here, html, instanceName, link, peerKey, peerLink, pick, toned } from "./dom.js";
import { ask, panel, table } from "./panel.js";

/** @import { Context, Row, Span } from "./dom.js" */
/** @import { Column } from "./panel.js" */

/** @param {Span} span */
export function chartWindow({ since, until }) {
  return { since: new Date(since).toISOString(), until: new Date(until).toISOString() };
}

/** @type {Column[]} */
export const VIEW_COLUMNS = [
  ["View", (row) => row.rib],
  ["Routes", (row) => (row.routes > 0 ? link("/search", { ...peerKey(row), view: row.rib }, count(row.routes)) : 0), "number"],
  ["Router's count", (row) => html("span", { class: row.router_gauge === row.routes ? "dim" : "warn" }, count(row.router_gauge)), "number"],
  ["End-of-RIB", (row) => row.rib && (row.end_of_rib ? "yes" : html("span", { class: "dim" }, "no"))],
];

/** @param {Row} row */
export function state(row) {
  return row.state === "unknown" ? html("span", { class: "warn", title: "The router's BMP session has ended" }, "no session") : toned(row.state);
}

/** @param {Row[]} rows */
function peers(rows) {
  const key = (/** @type {Row} */ row) => JSON.stringify(peerKey(row));
  const lines = rows.map((row, index) => {
    const before = rows[index - 1];
    return { ...row, isNewRouter: before?.router !== row.router, isNewPeer: !before || key(before) !== key(row) };
  });
  /** @type {(column: Column) => Column} */
  const once = ([title, cell, kind]) => [title, (row) => row.isNewPeer && cell(row), kind];
  /** @type {Column[]} */
  const peer = [
    ["Instance", (row) => instanceName(row.instance)],
    ["Peer", peerLink],
    ["AS", (row) => row.peer_asn, "number"],
    ["VRF", (row) => row.vrf],
    ["State", state],
    ["Since", (row) => clock(row.since)],
    ["Flaps", (row) => html("span", { class: row.flaps > 0 ? "bad" : "dim" }, row.flaps), "number"],
  ];
  return table(lines, [
    ["Router", (row) => row.isNewRouter && link("/", { router: row.router }, row.router)],
    ...peer.map(once),
    ...VIEW_COLUMNS,
    once(["Last reason", (row) => row.last_reason, "wide"]),
  ], { kind: (row) => (row.isNewPeer ? "" : "same") });
}

/** @param {Context} context */
export function overview({ query, span, go }) {
  const router = pick(query, "router");
  const gaps = ask("gaps", { ...router, limit: 1000 });
  gaps.catch(() => "The chart's panel reports it.");
  return [
    html("div", { class: "bar" }, html("h1", {}, query.get("router") ?? "Overview"),
      query.has("router") ? link("/", {}, "All routers") : html("span", { class: "dim" }, `${count(span.routers.length)} routers`)),
    panel({ title: "Updates", topic: "activity", values: { ...router, ...chartWindow(span) }, empty: "Nothing changed in this span.", limit: 1000 },
      async (bars) => activityChart(bars, (await gaps).rows, span, (time) => go(here({ at: clock(time) })))),
    panel({ title: "Peers", topic: "peers", values: pick(query, "router", "at"), empty: "No peer had been reported by this time." }, peers),
  ];
}
