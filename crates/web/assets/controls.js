// A view's heading, and the controls that change its address.

import { clock, dim, here, html, moment } from "./dom.js";

/** @import { Child, Context } from "./dom.js" */

export const FILTERS = ["router", "instance", "view"];
export const ROUTE_FILTERS = ["as_path", "community", "next_hop", "rd", "vrf", "rpki"];

/** @param {Child[]} trail The views above this one. @param {Child} title @param {Child[]} controls */
export function heading(trail, title, ...controls) {
  const above = trail.filter(Boolean).flatMap((step) => [step, dim(" › ")]);
  return html("div", { class: "bar heading" }, html("h1", {}, ...above, title), ...controls);
}

/** A list that changes one value of the address. @param {Context} context @param {string} name @param {string} all @param {string[]} choices */
export function chooser({ query, go }, name, all, choices) {
  const chosen = query.get(name) ?? "";
  const options = [...new Set(["", ...choices, chosen])].map((value) => html("option", { value }, value || all));
  const list = html("select", { "aria-label": name.replace("_", " "), name }, ...options);
  list.value = chosen;
  list.onchange = () => go(here({ [name]: list.value }));
  return list;
}

/** @param {Context} context */
export function rpkiChooser(context) {
  return chooser(context, "rpki", "Any RPKI state", ["valid", "invalid", "not-found"]);
}

/** A field that suggests names, since nobody can scroll through thousands. @param {Context} context */
export function routerField({ query, span, go }, placeholder = "All routers") {
  const field = html("input", { name: "router", list: "routers", "aria-label": "router", placeholder, value: query.get("router"), autocomplete: "off" });
  field.onchange = () => go(here({ router: field.value.trim() }));
  return html("span", {}, field, html("datalist", { id: "routers" }, ...span.routers.map((value) => html("option", { value }))));
}

/** @param {Context} context */
export function filters(context) {
  const { instances } = context.span;
  return [
    routerField(context),
    (instances.length > 1 || context.query.has("instance")) && chooser(context, "instance", "All instances", instances),
    chooser(context, "view", "All views", ["in-pre", "in-post", "loc", "out-pre", "out-post"]),
  ];
}

/** @param {Context} context @param {[name: string, label: string, hint: string][]} fields @param {Child[]} more */
export function form({ query, go }, fields, ...more) {
  const inputs = fields.map(([name, , placeholder]) => html("input", { name, placeholder, class: "mono", value: query.get(name), spellcheck: "false", autocomplete: "off" }));
  const labels = inputs.map((input, at) => html("label", {}, fields[at][1], input));
  const element = html("form", { class: "bar fields" }, ...labels, html("button", { name: "apply" }, "Apply"), ...more);
  element.onsubmit = (event) => {
    event.preventDefault();
    go(here(Object.fromEntries(inputs.map((input) => [input.name, input.value.trim()]))));
  };
  return element;
}

/**
 * The start of a view about two times, and the form that changes both. It is the last hour unless the address says otherwise.
 * @param {Context} context @param {[string, string, string][]} fields
 */
export function period(context, ...fields) {
  const { query, span } = context;
  const before = (/** @type {number} */ minutes) => clock(Math.min(moment(span), span.at ?? span.until) - minutes * 60_000);
  const since = query.get("since") ?? before(60);
  const lengths = Object.entries({ "15 min": 15, "1 h": 60, "6 h": 360, "24 h": 1440 });
  const presets = lengths.map(([name, minutes]) => html("a", { href: here({ since: before(minutes) }), name: `last-${minutes}` }, name));
  const filled = { ...context, query: new URLSearchParams({ ...Object.fromEntries(query), since, at: clock(span.at) }) };
  return { since, controls: form(filled, [["since", "From", "03:12, 2h ago"], ["at", "To", "Latest"], ...fields], html("span", { class: "bar" }, dim("The last"), ...presets)) };
}
