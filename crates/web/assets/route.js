// How a route is shown, in a search and in a history.

import { clock, html, instanceName, link, peerLink, pick, here } from "./dom.js";

/** @import { Context, Row } from "./dom.js" */
/** @import { Column } from "./panel.js" */

export const FILTERS = ["router", "instance", "view"];

/** @type {Column[]} */
export const TABLE_COLUMNS = [
  ["Router", (row) => row.router],
  ["Instance", (row) => instanceName(row.instance)],
  ["Peer", peerLink],
  ["View", (row) => row.rib],
];

/** @param {Row} row */
export function asPath(row) {
  return row.as_path_text ?? row.as_path?.join(" ");
}

/** @param {Row} row */
export function prefixLink(row) {
  const name = row.prefix?.includes("=") === false ? link("/history", { prefix: row.prefix }, row.prefix) : (row.prefix ?? row.nlri);
  return html("span", {}, row.rd && html("span", { class: "dim" }, `${row.rd} `), name, row.path_id != null && html("span", { class: "dim" }, ` #${row.path_id}`));
}

/** From the VRF where it was learned to its own. @param {Row} row */
function vrfChain(row) {
  const before = row.previous_vrf_sequence?.toReversed() ?? [...new Set([row.origin_vrf, row.previous_vrf])];
  const chain = [...before, row.vrf].filter((name, index, all) => name != null && name !== all[index - 1]);
  return chain.length > 1 ? chain.join(" → ") : null;
}

/** @param {Row[] | null} list */
function others(list) {
  return list?.map((other) => `type ${other.type}${other.enterprise ? ` of ${other.enterprise}` : ""}: ${other.value}`).join("; ");
}

/** @param {Row} row */
export function routeDetails(row) {
  const rxPeer = row.rx_peer_kind === "self" ? "self-originated" : [row.rx_peer_address, row.rx_peer_interface].filter(Boolean).join("%");
  const facts = {
    "AS path": asPath(row), "Origin": row.origin, "Next hop": [row.next_hop, row.next_hop_link_local].filter(Boolean),
    "Local preference": row.local_pref, "MED": row.med, "Communities": row.communities,
    "Extended communities": row.ext_communities, "Large communities": row.large_communities, "Labels": row.labels,
    "SRv6 SID": row.srv6_sid, "Aggregator": row.aggregator, "Atomic aggregate": row.atomic_aggregate && "yes",
    "Originator": row.originator_id, "Cluster list": row.cluster_list, "Only to customer": row.otc, "AIGP": row.aigp,
    "Path status": row.path_status_names, "Status reason": row.path_status_reason, "Rx peer": rxPeer, "VRF": row.vrf,
    "VRF chain": vrfChain(row), "NLRI": row.nlri_detail, "Other attributes": others(row.other_attributes),
    "Other TLVs": others(row.other_tlvs), "Peer AS": row.peer_asn, "Router's time": clock(row.router_time),
    "Message": row.seq != null && `${row.seq} of session ${row.session_id}`,
  };
  const texts = Object.entries(facts).map(([name, value]) => [name, Array.isArray(value) ? value.join(" ") : value]);
  const given = texts.filter(([, text]) => text != null && text !== "" && text !== false);
  return html("dl", {}, ...given.flatMap(([name, text]) => [html("dt", {}, name), html("dd", {}, text)]));
}

/** A list that changes one value of the address. @param {Context} context @param {string} name @param {string} all @param {string[]} choices */
export function chooser({ query, go }, name, all, choices) {
  const chosen = String(pick(query, name)[name] ?? "");
  const options = [...new Set(["", ...choices, chosen])].map((value) => html("option", { value }, value || all));
  const list = html("select", { "aria-label": name, name }, ...options);
  list.value = chosen;
  list.onchange = () => go(here({ [name]: list.value }));
  return list;
}

/** @param {Context} context */
export function filters(context) {
  return [
    chooser(context, "router", "All routers", context.span.routers),
    chooser(context, "instance", "All instances", context.span.instances),
    chooser(context, "view", "All views", ["in-pre", "in-post", "loc", "out-pre", "out-post"]),
  ];
}
