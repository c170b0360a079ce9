// The prefixes, peers or origins that changed most between two times.

import { FILTERS, chooser, filters, heading, period } from "./controls.js";
import { count, dim, html, instanceLink, link, peerLink, pick, routerLink, timeAgo } from "./dom.js";
import { panel } from "./panel.js";
import { prefixLink } from "./route.js";
import { table } from "./table.js";

/** @import { Context } from "./dom.js" */
/** @import { Column } from "./table.js" */

/** @type {Record<string, Column[]>} */
const SUBJECTS = {
  prefix: [["Prefix", prefixLink]],
  peer: [["Router", routerLink], ["Instance", instanceLink], ["Peer", peerLink], ["AS", (row) => row.peer_asn, "number"], ["VRF", (row) => row.vrf]],
  origin: [["Origin", (row) => (row.origin_asn == null ? dim("not known") : link("/search", { q: `AS${row.origin_asn}` }, `AS${row.origin_asn}`))]],
};

/** @param {Context} context */
export function topView(context) {
  const { query, span } = context;
  const [{ since, controls }, by] = [period(context), query.get("by") ?? "prefix"];
  const values = { ...pick(query, "at", "by", ...FILTERS), since };
  return [
    heading([], "Churn", chooser(context, "by", "prefix", ["peer", "origin"]), ...filters(context)),
    controls,
    panel({ title: `Most changes, by ${by}`, topic: "top", values, empty: "Nothing changed between these two times.", limit: 25 }, (rows) => table(rows, [
      ...SUBJECTS[by],
      ["Changes", (row) => html("span", {}, html("meter", { value: row.changes, max: rows[0].changes, "aria-hidden": "true" }), ` ${count(row.changes)}`)],
      ["Announced", (row) => count(row.announcements), "number"],
      ["Withdrawn", (row) => count(row.withdrawals), "number"],
      ["Peers", (row) => count(row.peers), "number"],
      ["Prefixes", (row) => count(row.prefixes), "number"],
      ["Last change", (row) => timeAgo(row.last_change, span), "wide"],
    ])),
  ];
}
