// What needs attention: how many problems there are of each kind, and the newest of them.

import { chartWindow } from "./charts.js";
import { count, counted, html, instanceLink, peerLink, pick, routerLink, timeAgo } from "./dom.js";
import { panel } from "./panel.js";
import { table } from "./table.js";

/** @import { Context, Row } from "./dom.js" */
/** @import { Settings } from "./panel.js" */

/** @type {Record<string, { tone: string, one: string, many: string, says: (row: Row) => string }>} */
const PROBLEMS = {
  silent: { tone: "bad", one: "router is silent", many: "routers are silent", says: () => "No BMP session, so the state of its peers is unknown" },
  down: { tone: "bad", one: "peer is down", many: "peers are down", says: (row) => row.last_reason },
  flapped: {
    tone: "warn", one: "peer flapped", many: "peers flapped",
    says: (row) => [`Up again, ${counted(row.flaps, "flap")} in all`, row.last_reason].filter(Boolean).join(". Last: "),
  },
  count: {
    tone: "warn", one: "count differs from the router's", many: "counts differ from the router's",
    says: (row) => `${counted(row.routes, "route")}${row.rib ? ` in ${row.rib}` : ""} here, ${count(row.router_gauge)} by the router's gauge`,
  },
};

/** @param {Row} totals @param {Settings} settings */
function tiles(totals, settings) {
  return html("div", { class: "tiles" }, ...Object.entries(PROBLEMS).map(([name, { tone, one, many }]) => {
    const [total, isChosen] = [totals[`total_${name}`], settings.get("problem") === name];
    const tile = html("button", { class: `tile ${total > 0 ? tone : ""}`, type: "button", name, "aria-pressed": String(isChosen) },
      html("b", {}, count(total)), html("span", {}, total === 1 ? one : many));
    tile.disabled = total === 0;
    tile.onclick = () => settings.set("problem", isChosen ? null : name);
    return tile;
  }));
}

/** @param {Context} context */
export function attentionPanel({ query, span }) {
  const values = { ...pick(query, "router", "at"), since: chartWindow(span).since };
  const empty = "Nothing: no silent router, no peer that is down or flapped in the slider's span, and no count that differs.";
  return panel({ title: "Needs attention", topic: "attention", values, empty, limit: 6 }, (rows, settings) =>
    html("div", {}, tiles(rows[0], settings), table(rows, [
      ["Problem", (row) => html("span", { class: `tag ${PROBLEMS[row.problem].tone}` }, row.problem)],
      ["Router", (row) => !query.has("router") && routerLink(row)],
      ["Instance", instanceLink],
      ["Peer", (row) => row.peer_type && peerLink(row)],
      ["AS", (row) => row.peer_asn, "number"],
      ["When", (row) => timeAgo(row.since, span)],
      ["Detail", (row) => PROBLEMS[row.problem].says(row), "wide"],
    ])));
}
