// The front page: what needs attention, the routers, and updates over time.

import { attentionPanel } from "./attention.js";
import { activityChart, chartWindow } from "./charts.js";
import { heading, routerField } from "./controls.js";
import { clock, count, counted, dim, here, html, instanceLink, link, pick, routerLink, timeAgo, toned } from "./dom.js";
import { ask, panel } from "./panel.js";
import { table } from "./table.js";

/** @import { Context, Row, Span } from "./dom.js" */
/** @import { Column } from "./table.js" */

const LISTED_INSTANCES = 3;

/** @param {Row} row */
function instances({ router, instances }) {
  const links = instances.slice(0, LISTED_INSTANCES).flatMap((/** @type {string} */ instance) => [instanceLink({ router, instance }), " "]);
  return links.length > 0 && html("span", {}, ...links, instances.length > LISTED_INSTANCES && dim(`+${instances.length - LISTED_INSTANCES}`));
}

/** @param {Span} span @returns {Column[]} */
export function routerColumns(span) {
  /** @param {Row} row */
  const down = ({ router, peers_down }) => link("/peers", { router, "peers.state": "down" }, html("span", { class: "bad" }, count(peers_down)));
  return [
    ["State", (row) => html("span", {}, toned(row.state), row.end_reason && dim(` ${row.end_reason}`)), "", "state"],
    ["Instances", instances],
    ["Peers", (row) => count(row.peers), "number", "peers"],
    ["Down", (row) => (row.peers_down > 0 ? down(row) : dim(row.state === "up" ? 0 : "?")), "number", "peers_down"],
    ["Routes", (row) => count(row.routes), "number", "routes"],
    ["Sessions", (row) => count(row.sessions), "number", "sessions"],
    ["Last heard", (row) => timeAgo(row.last_heard, span), "", "last_heard"],
    ["Software", (row) => row.software ?? dim("not given"), "wide", "software"],
  ];
}

/** @param {Context} context */
export function activityPanel({ query, span, go }) {
  const gaps = ask("gaps", { ...pick(query, "router"), limit: 1000 });
  gaps.catch(() => "The chart's panel reports it.");
  const values = { ...pick(query, "router", "instance"), ...chartWindow(span) };
  return panel({ title: "Updates", topic: "activity", values, empty: "Nothing changed in this span.", limit: 1000 },
    async (bars) => activityChart(bars, await gaps, span, (time) => go(here({ at: clock(time) }))));
}

/** @param {Context} context */
export function overview(context) {
  const { query, span } = context;
  return [
    heading([], "Overview", dim(counted(span.routers.length, "router")), routerField(context, "Go to a router")),
    attentionPanel(context),
    panel({
      title: "Routers", topic: "routers", values: pick(query, "at"), empty: "No router had connected by this time.", limit: 15,
      filter: "name, address or software", choice: ["state", "Any state", ["up", "down", "unknown"]],
    }, (rows, settings) => table(rows, [["Router", routerLink, "", "router"], ...routerColumns(span)], { settings })),
    activityPanel(context),
  ];
}
