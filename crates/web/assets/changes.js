// Two tables side by side: at two times, or of two instances.

import { FILTERS, chooser, filters, heading, period, rpkiChooser } from "./controls.js";
import { PEER_KEY, clock, dim, html, instanceLink, link, notice, peerLink, peerName, pick, routerLink, toned } from "./dom.js";
import { panel } from "./panel.js";
import { RPKI_COLUMN, asPath, changeList, prefixLink } from "./route.js";
import { table } from "./table.js";

/** @import { Context, Row } from "./dom.js" */
/** @import { Question } from "./panel.js" */
/** @import { Column } from "./table.js" */

/** The attributes that a side shows. Others are listed where they differ. @type {Record<string, string>} */
const LABELS = { as_path: "path", next_hop: "via", local_pref: "pref", med: "MED", communities: "communities" };
/** @type {Question["choice"]} */
const CHANGES = ["change", "Any change", ["added", "removed", "changed"]];

/** @param {Row | null} route @param {string[] | null} changed */
function side(route, changed) {
  if (!route) return dim("no route");
  return html("span", {}, ...Object.entries(LABELS).flatMap(([name, label]) => {
    const value = name === "as_path" ? asPath(route) : [route[name] ?? []].flat().join(" ");
    const differs = changed?.includes(name);
    if (differs) return [dim(`${label} `), html("mark", {}, value || "none"), " "];
    return value && name !== "communities" ? [dim(`${label} `), `${value} `] : [];
  }));
}

/** @param {string} before @param {string} after @returns {Column[]} */
function sides(before, after) {
  return [
    ["VRF", (row) => row.vrf],
    ["View", (row) => row.rib],
    [before, (row) => side(row.before, row.changed), "side"],
    [after, (row) => side(row.after, row.changed), "side"],
    ["Also", (row) => changeList(row.details?.filter((/** @type {string} */ _, /** @type {number} */ at) => !(row.changed[at] in LABELS)) ?? []), "side"],
  ];
}

/** @param {Context} context */
export function changesView(context) {
  const { query, span } = context;
  const { since, controls } = period(context, ["prefix", "Prefix", "any"]);
  const values = { ...pick(query, "at", "prefix", "rpki", ...FILTERS, ...PEER_KEY), since };
  const title = query.has("peer_type") ? `What changed for ${peerName(pick(query, ...PEER_KEY))}` : "What changed";
  return [
    heading([], title, ...filters(context), rpkiChooser(context)),
    controls,
    panel({ title: "Routes that differ", topic: "diff", values, choice: CHANGES, empty: "No route differs between these two times.", limit: 50 }, (rows) => table(rows, [
      ["Change", (row) => toned(row.change)], ["Prefix", prefixLink], ["Router", routerLink], ["Instance", instanceLink], ["Peer", peerLink],
      ...sides(`At ${since}`, span.at == null ? "Latest" : `At ${clock(span.at)}`), RPKI_COLUMN,
    ])),
  ];
}

/** @param {Context} context */
export function compareView(context) {
  const { query, span } = context;
  const [from, to] = [query.get("from_instance"), query.get("to_instance")];
  const values = pick(query, "at", "router", "view", "from_instance", "to_instance");
  const top = heading([link("/", {}, "Routers"), query.has("router") && routerLink(values)], "Instances side by side",
    chooser(context, "from_instance", "Left", span.instances), chooser(context, "to_instance", "Right", span.instances));
  if (!from || !to) return [top, notice("Choose two instances.")];
  const [left, right] = [from, to].map((name) => (name === "_base" ? "base" : name));
  const place = (/** @type {Row} */ row) => (row.before && row.after ? "differs" : `only in ${row.after ? right : left}`);
  return [top, panel({ title: "Routes that differ", topic: "diff", values, empty: "No route differs between these instances.", limit: 50 }, (rows) => table(rows, [
    ["Route", (row) => toned(place(row))], ["Prefix", prefixLink], ["Router", (row) => !query.has("router") && routerLink(row)],
    ["Peer", (row) => peerLink({ ...row, instance: row.after ? to : from })], ...sides(left, right),
  ]))];
}
