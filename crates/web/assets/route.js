// How a route is shown, in a search and in a history.

import { clock, dim, html, instanceLink, link, peerLink, routerLink, toned } from "./dom.js";

/** @import { Row } from "./dom.js" */
/** @import { Column } from "./table.js" */

/** @type {Column[]} */
export const TABLE_COLUMNS = [
  ["Router", routerLink],
  ["Instance", instanceLink],
  ["Peer", peerLink],
  ["VRF", (row) => row.vrf],
  ["View", (row) => row.rib],
];

/** @type {Column} */
export const RPKI_COLUMN = ["RPKI", (row) => row.rpki && toned(row.rpki)];

/** @param {Row} row */
export function asPath(row) {
  return row.as_path_text ?? row.as_path?.join(" ");
}

/** @param {Row} row */
export function prefixLink(row) {
  const name = row.prefix?.includes("=") === false ? link("/history", { prefix: row.prefix }, row.prefix) : (row.prefix ?? row.nlri);
  return html("span", {}, row.rd && html("span", { class: "dim" }, `${row.rd} `), name, row.path_id != null && html("span", { class: "dim" }, ` #${row.path_id}`));
}

/** @param {string[]} changes Each as `name: before -> after`. */
export function changeList(changes) {
  return changes.length > 0 && html("div", {}, ...changes.map((change) => html("div", {}, change.replace(" -> ", " → "))));
}

/** @param {Row} row */
function rxPeer(row) {
  return row.rx_peer_kind === "self" ? "self-originated" : [row.rx_peer_address, row.rx_peer_interface].filter(Boolean).join("%");
}

/** From the VRF where it was learned to its own. Null stands for VRFs that the router did not name. @param {Row} row */
function vrfs(row) {
  const { origin_vrf: origin, previous_vrf: previous, vrf } = row;
  const hasGap = origin !== (previous ?? vrf) && (origin ?? previous) != null;
  /** @type {(string | null)[]} */
  const before = row.previous_vrf_sequence?.toReversed() ?? [origin ?? [], hasGap ? [null] : [], previous ?? []].flat();
  return [...before, ...(vrf == null ? [] : [vrf])].filter((name, index, all) => name !== all[index - 1]);
}

/** A Loc-RIB route's way from its Rx peer through its VRFs, as far as the router told it. @param {Row} row */
export function way(row) {
  const [peer, names] = [rxPeer(row), vrfs(row)];
  if (!peer && names.length < 2) return null;
  const sender = { router: row.router, instance: row.instance, peer: row.rx_peer_address, q: row.prefix ?? null };
  const steps = [
    peer && html("li", { class: "sender" }, dim("Rx peer "), row.rx_peer_address ? link("/search", sender, peer) : peer),
    ...names.map((name) => (name == null ? html("li", { title: "The router did not say which VRFs, if any, lie here" }, "…") : html("li", {}, dim("VRF "), name))),
  ];
  return html("ol", { class: "way" }, ...steps.filter(Boolean));
}

/** @param {Row[] | null} list */
function others(list) {
  return list?.map((other) => `type ${other.type}${other.enterprise ? ` of ${other.enterprise}` : ""}: ${other.value}`).join("; ");
}

/** @param {Row} row */
export function routeDetails(row) {
  const facts = {
    "AS path": asPath(row), "Origin": row.origin, "Next hop": [row.next_hop, row.next_hop_link_local].filter(Boolean),
    "Local preference": row.local_pref, "MED": row.med, "Communities": row.communities,
    "Extended communities": row.ext_communities, "Large communities": row.large_communities, "Labels": row.labels,
    "SRv6 SID": row.srv6_sid, "Aggregator": row.aggregator, "Atomic aggregate": row.atomic_aggregate && "yes",
    "Originator": row.originator_id, "Cluster list": row.cluster_list, "Only to customer": row.otc, "AIGP": row.aigp,
    "RPKI": row.rpki, "RPKI origin AS": row.rpki_origin_asn, "ROAs": row.rpki_roas?.join(", "),
    "Path status": row.path_status_names, "Status reason": row.path_status_reason, "VRF": row.vrf,
    "Way": way(row), "NLRI": row.nlri_detail, "Other attributes": others(row.other_attributes),
    "Other TLVs": others(row.other_tlvs), "Peer AS": row.peer_asn, "Router's time": clock(row.router_time),
    "Message": row.seq != null && `${row.seq} of session ${row.session_id}`,
  };
  const texts = Object.entries(facts).map(([name, value]) => [name, Array.isArray(value) ? value.join(" ") : value]);
  const given = texts.filter(([, text]) => text != null && text !== "" && text !== false);
  return html("dl", {}, ...given.flatMap(([name, text]) => [html("dt", {}, name), html("dd", {}, text)]));
}

