// Builds elements, links and text. Routers' text only ever becomes a text node.

/** @typedef {Record<string, any>} Row */
/** @typedef {Node | string | number | null | undefined | false} Child */
/** @typedef {Record<string, string | number | null | undefined>} Values */
/** @typedef {{ since: number, until: number, at: number | null, routers: string[], instances: string[] }} Span */
/** @typedef {{ query: URLSearchParams, span: Span, go: (url: string) => void }} Context */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Values} attributes
 * @param {Child[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value != null) element.setAttribute(name, String(value));
  }
  for (const child of children) {
    if (child != null && child !== false) element.append(child instanceof Node ? child : String(child));
  }
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Values} attributes
 * @param {Child[]} children
 */
export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/** @param {string} tag @param {Values} attributes @param {Child[]} children */
export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** @param {string} path @param {Values} values */
export function url(path, values) {
  const given = Object.entries(values).filter(([, value]) => value != null && value !== "");
  const query = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return query ? `${path}?${query}` : path;
}

/** @param {URLSearchParams} query @param {string[]} names @returns {Values} */
export function pick(query, ...names) {
  return Object.fromEntries(names.map((name) => [name, query.get(name)]));
}

/** This view's address with some values changed, and its lists on their first pages. @param {Values} changes */
export function here(changes) {
  const kept = [...new URLSearchParams(location.search)].filter(([name]) => !name.endsWith(".offset"));
  return url(location.pathname, { ...Object.fromEntries(kept), ...changes });
}

/** A link to another view at the same time. @param {string} path @param {Values} values @param {Child} text */
export function link(path, values, text) {
  const time = pick(new URLSearchParams(location.search), "at", "range");
  return html("a", { href: url(path, { ...time, ...values }) }, text);
}

/** @param {string} text A time as DuckDB writes it. */
export function millis(text) {
  return Date.parse(text.replace(" ", "T").replace(/\+00$/, "Z"));
}

/** @param {string | number | null} time */
export function clock(time) {
  if (time == null) return "";
  return new Date(typeof time === "string" ? millis(time) : time).toISOString().slice(0, 19).replace("T", " ");
}

/** The chosen time, or else now. @param {Span} span */
export function moment(span) {
  return span.at ?? Date.now();
}

/** A time, and how long before the chosen one it was. @param {string | null} time @param {Span} span */
export function timeAgo(time, span) {
  if (time == null) return null;
  const seconds = Math.max(0, (moment(span) - millis(time)) / 1000);
  /** @type {[number, string][]} */
  const units = [[86_400, "d"], [3600, "h"], [60, "min"]];
  const [size, unit] = units.find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return html("span", {}, clock(time), dim(` ${Math.floor(seconds / size)} ${unit} ${span.at == null ? "ago" : "before"}`));
}

/** @param {Child[]} children */
export function dim(...children) {
  return html("span", { class: "dim" }, ...children);
}

/** @param {number} number @param {string} noun */
export function counted(number, noun) {
  return `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
}

/** @param {number | null} value */
export function count(value) {
  return value == null ? "" : value.toLocaleString("en-US");
}

/** @param {string} text */
export function notice(text, kind = "") {
  return html("p", { class: `notice ${kind}`, role: kind === "bad" ? "alert" : "status" }, text);
}

export const PEER_KEY = ["router", "instance", "peer", "peer_type", "peer_rd", "peer_interface", "peer_bgp_id"];

/** @param {Row} row @returns {Values} */
export function peerKey(row) {
  const { router, instance, peer_address: peer, peer_type, peer_rd, peer_interface } = row;
  return { router, instance, peer, peer_type, peer_rd, peer_interface, peer_bgp_id: peer ? null : (row.peer_bgp_id ?? row.loc_rib_id) };
}

/** @param {Values} key */
export function peerName(key) {
  const name = `${key.peer ?? "Loc-RIB"}${key.peer_interface == null ? "" : `%${key.peer_interface}`}`;
  return key.peer_rd ? `${name} (${key.peer_rd})` : name;
}

/** @param {Row} row */
export function peerLink(row) {
  const address = peerName(peerKey(row));
  return link("/peer", peerKey(row), row.peer_name ? html("span", {}, html("b", {}, row.peer_name), ` ${address}`) : address);
}

/** @param {Row} row */
export function routerLink({ router }) {
  return link("/router", { router }, router);
}

/** @param {Row} row */
export function instanceLink({ router, instance }) {
  return instance != null && link("/router", { router, instance }, instanceName(instance));
}

/** @param {string} name */
export function instanceName(name) {
  return name === "_base" ? html("i", {}, "base") : name;
}

/** @param {string} word A state, an event, an action or a change. */
export function toned(word) {
  const tone = ["up", "announce", "added", "valid"].includes(word) ? "good" : ["down", "peer-down", "removed", "invalid"].includes(word) ? "bad" : "warn";
  return html("span", { class: `tag ${tone}` }, word);
}
