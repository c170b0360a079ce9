// One router with its instances side by side, or one of those instances.

import { attentionPanel } from "./attention.js";
import { heading } from "./controls.js";
import { count, dim, html, instanceLink, instanceName, link, notice, pick, routerLink } from "./dom.js";
import { activityPanel, routerColumns } from "./overview.js";
import { panel } from "./panel.js";
import { peersPanel } from "./peers.js";
import { table } from "./table.js";

/** @import { Child, Context, Row } from "./dom.js" */

const VIEWS = ["in-pre", "in-post", "loc", "out-pre", "out-post"];
const LISTED_VRFS = 8;

/** @param {Row} row @param {number} at @param {Row[]} all */
function card(row, at, all) {
  const { router, instance, peers, peers_up: up, peers_down: down, vrfs } = row;
  const routesIn = (/** @type {Row} */ own, /** @type {string} */ view) => own[view.replace("-", "_")];
  /** @type {[string, Child][]} */
  const facts = [
    ["Peers", html("span", {}, `${count(up)} of ${count(peers)} up`, down > 0 && html("span", { class: "bad" }, `, ${count(down)} down`))],
    // Each card has the same lines, so that they can be read across.
    ...VIEWS.filter((view) => all.some((own) => routesIn(own, view) != null)).map((view) => /** @type {[string, Child]} */ (
      [`Routes, ${view}`, routesIn(row, view) == null ? dim("not reported") : link("/search", { router, instance, view }, count(routesIn(row, view)))])),
  ];
  if (vrfs) facts.push(["VRFs", vrfs.slice(0, LISTED_VRFS).join(", ") + (vrfs.length > LISTED_VRFS ? ` and ${count(vrfs.length - LISTED_VRFS)} more` : "")]);
  const other = all[(at + 1) % all.length].instance;
  return html("div", { class: "card" }, html("h3", {}, instanceLink(row)),
    html("dl", {}, ...facts.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)])),
    other !== instance && link("/compare", { router, from_instance: instance, to_instance: other }, html("span", {}, "Compare with ", instanceName(other))));
}

/** @param {Context} context */
export function routerView(context) {
  const { query, span } = context;
  const [router, instance, place] = [query.get("router"), query.get("instance"), pick(query, "router", "instance")];
  if (!router) return [notice("This address names no router.", "bad")];
  const [values, routers] = [{ ...place, ...pick(query, "at") }, link("/", {}, "Routers")];
  const links = [link("/search", place, "Routes"), link("/changes", place, "Changes"), link("/top", place, "Churn")];
  const instances = panel({ title: instance ? "Instance" : "Instances", topic: "instances", values, empty: null, limit: 12 },
    (rows) => html("div", { class: "cards" }, ...rows.map(card)));
  const above = instance ? [heading([routers, routerLink(place)], instanceName(instance), ...links)] : [
    heading([routers], router, ...links),
    panel({ title: "BMP session", topic: "routers", values, empty: "This router had not connected by this time." },
      (rows) => table(rows, [["Address", (row) => row.address], ["sysName", (row) => row.sys_name], ...routerColumns(span)])),
    attentionPanel(context),
  ];
  return [...above, instances, peersPanel(context), activityPanel(context)];
}
