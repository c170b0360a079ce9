"""Compares `nlri_detail` with what tshark reads from the written routes."""

from collections.abc import Callable
from ipaddress import ip_address
from pathlib import Path
from struct import unpack
from typing import Any

from ..check import Failure
from ..collector import Collector
from ..routers.tshark import read
from .comparison import Comparison, detail
from .routes import ROUTES
from .wire import Route, monitoring

EVPN, MVPN, LS = "bgp.evpn.nlri.", "bgp.mcast_vpn_nlri_", "bgp.ls."
PMSI, POLICY = "bgp.update.path_attribute.pmsi.", "bgp.update.encaps_tunnel_tlv_subtlv."
TLV, SR = LS + "tlv.", LS + "sr.tlv."
PROTOCOLS = {2: "isis-l2", 3: "ospfv2"}
OSPF_ROUTE_TYPES = {1: "intra-area"}


def _bytes(text: str) -> bytes:
    return bytes.fromhex(text.replace(":", ""))


def _number(text: str) -> int:
    return int(text, 0)


def _unsigned(text: str) -> int:
    return int.from_bytes(_bytes(text))


def _rd(text: str) -> str:
    kind, administrator, number = unpack("!HHI" if _bytes(text)[1] == 0 else "!HIH", _bytes(text))
    return f"{ip_address(administrator) if kind == 1 else administrator}:{number}"


def _router_id(text: str) -> str:
    return str(ip_address(own)) if len(own := _bytes(text)) == 4 else own.hex(".", 2)


def _versions(*stems: str) -> list[str]:
    return [f"{stem}{version}" for stem in stems for version in (4, 6)]


# Our paths, tshark's fields for the same values, and what turns its spelling into ours.
FIELDS: list[tuple[str, list[str], Callable[[str], Any]]] = [
    ("route_type", [EVPN + "rt", MVPN + "route_type", LS + "nlri_type"], _number),
    ("rd", [EVPN + "rd", MVPN + "rd"], _rd),
    ("esi", [EVPN + "esi"], str),
    ("ethernet_tag", [EVPN + "etag"], _number),
    ("source", _versions(MVPN + "source_addr_ipv"), str),
    ("group", _versions(MVPN + "group_addr_ipv"), str),
    ("originator", _versions(EVPN + "or_addr_ipv", MVPN + "origin_router_ipv"), str),
    ("flags", [EVPN + "igmp_mc_flags"], _number),
    ("source_asn", [MVPN + "source_as"], _number),
    ("pmsi_tunnel.flags", [PMSI + "tunnel.flags"], _number),
    ("pmsi_tunnel.type", [PMSI + "tunnel.type"], _number),
    ("pmsi_tunnel.label", ["bgp.update.path_attribute.mpls_label_value_20bits"], _number),
    ("pmsi_tunnel.endpoint", [PMSI + "ingress_rep_ip"], str),
    ("pmsi_tunnel.p2mp_id", [PMSI + "rsvp.id"], lambda text: int(ip_address(text))),
    ("pmsi_tunnel.tunnel_id", [PMSI + "rsvp.tunnel_id"], _number),
    ("pmsi_tunnel.extended_tunnel_id", [PMSI + "rsvp.ext_tunnel_idv4"], str),
    ("pmsi_tunnel.fec_type", [PMSI + "mldp.fec.type"], _number),
    ("pmsi_tunnel.root", [PMSI + "mldp.fec.root_nodev4"], str),
    ("pmsi_tunnel.lsp_id", [PMSI + "mldp.fec.opaque_value_unique_id_rn"], _number),
    (
        "pmsi_tunnel.sender",
        [PMSI + own for own in ("pimssm.root_node", "pimsm.sender_address", "bidir_pim_tree.sender")],
        str,
    ),
    (
        "pmsi_tunnel.group",
        [f"{PMSI}{own}.pmulticast_group" for own in ("pimssm", "pimsm", "bidir_pim_tree")],
        str,
    ),
    ("distinguisher", ["bgp.sr_policy_nlri_distinguisher"], _unsigned),
    ("color", ["bgp.sr_policy_nlri_policy_color"], _unsigned),
    ("endpoint", ["bgp.sr_policy_nlri_endpoint_ipv4"], str),
    ("preference", [POLICY + "pref.preference"], _unsigned),
    ("binding_sid.flags", [POLICY + "binding_sid.flags"], _number),
    ("binding_sid.label", [POLICY + "binding_sid.sid"], lambda text: _unsigned(text) >> 12),
    ("explicit_null_label_policy", [POLICY + "enlp.preference"], _number),
    ("priority", [POLICY + "priority.priority"], _number),
    ("candidate_path_name", [POLICY + "policy_name.name"], str),
    ("segment_lists.weight", [POLICY + "segment_list.subtlv.data"], _unsigned),
    ("segment_lists.segments.flags", [POLICY + "segment_list_subtlv.flags"], _number),
    ("segment_lists.segments.label", [POLICY + "segment_list_subtlv.mpls_label"], _number),
    ("segment_lists.segments.traffic_class", [POLICY + "segment_list_subtlv.traffic_class"], _number),
    ("segment_lists.segments.ttl", [POLICY + "segment_list_subtlv.ttl"], _number),
    ("protocol", [LS + "nlri_node.protocol_id"], lambda text: PROTOCOLS[int(text)]),
    ("identifier", [LS + "nlri_node.identifier"], _number),
    ("asn remote_asn", [TLV + "autonomous_system.id"], _number),
    ("bgp_ls_id remote_bgp_ls_id", [TLV + "bgp_ls_identifier_id"], _number),
    ("ospf_area", [TLV + "area_id.id"], lambda text: ip_address(_number(text))),
    ("igp_router_id remote_igp_router_id", [TLV + "igp_router_id"], _router_id),
    ("local_link_id", [LS + "nlri_link_local_identifier"], _number),
    ("remote_link_id", [LS + "nlri_link_remote_identifier"], _number),
    *(
        (own, [f"{LS}nlri_{own}_address"], str)
        for own in ("ipv4_interface", "ipv4_neighbor", "ipv6_interface", "ipv6_neighbor")
    ),
    ("mt_id", [LS + "nlri_multi_topology_id"], _number),
    ("ospf_route_type", [LS + "nlri_ospf_route_type"], lambda text: OSPF_ROUTE_TYPES[int(text)]),
    ("prefix", [LS + "nlri_ip_reachability_prefix_ip", LS + "nlri_ip_reachability_prefix_ip6"], str),
    ("node_name", [TLV + "node_name_value"], str),
    ("isis_areas", [TLV + "is_is_area_identifier_value"], lambda text: _bytes(text).hex()),
    (
        "router_ids remote_router_ids",
        [TLV + "ipv4_router_id_value", TLV + "ipv6_router_id_of_local_node_value"],
        str,
    ),
    ("srgb.flags", [SR + "capabilities.flags"], _number),
    ("srgb.ranges.size", [SR + "capabilities.range_size"], _number),
    ("srgb.ranges.label", [SR + "capabilities.sid.label"], _number),
    ("srlb.ranges.size", [SR + "local_block.range_size"], _number),
    ("srlb.ranges.label", [SR + "local_block.sid.label"], _number),
    ("sr_algorithms", [SR + "algorithm.value"], _number),
    ("link_name", [TLV + "link_name_attribute_value"], str),
    ("admin_group", [TLV + "administrative_group_color_value"], _number),
    (
        "max_bandwidth_bps max_reservable_bandwidth_bps unreserved_bandwidth_bps",
        [LS + "bandwidth_value"],
        lambda megabits: round(float(megabits) * 1e6),
    ),
    ("te_metric", [TLV + "te_default_metric_value"], _number),
    ("igp_metric", [TLV + "metric_value"], _number),
    ("srlgs", [TLV + "shared_risk_link_group_value"], _number),
    ("link_msds.type", [TLV + "igp_msd_type"], _number),
    ("link_msds.value", [TLV + "igp_msd_value"], _number),
    ("delay_us", [LS + "igp_te_metric.delay_value"], _number),
    ("min_delay_us", [LS + "igp_te_metric.delay_min"], _number),
    ("max_delay_us", [LS + "igp_te_metric.delay_max"], _number),
    ("delay_variation_us", [LS + "igp_te_metric.delay_variation_value"], _number),
    *(
        (f"{ours}.{part}", [f"{SR}{theirs}.sid.{part}"], _number)
        for ours, theirs in (("adjacency_sids", "adjacency"), ("peer_node_sids", "peer"))
        for part in ("flags", "weight", "label")
    ),
    ("route_tags", [TLV + "route_tag_value"], _number),
    ("prefix_metric", [TLV + "prefix_metric_value"], _number),
    ("prefix_sids.flags", [SR + "prefix.sid.flags"], _number),
    ("prefix_sids.algorithm", [SR + "prefix.sid.algo"], _number),
    ("prefix_sids.index", [SR + "prefix.sid.index"], _number),
]


def _can_read(route: Route, paths: str) -> bool:
    """Where tshark 4.0 stops short of the specification."""
    if route.name in ("EVPN 9", "EVPN 11"):
        return paths.startswith(("route_type", "pmsi_tunnel"))
    if route.name == "EVPN 8":
        # It takes the reserved bytes for the flags, and gives up after them.
        return paths != "flags"
    if route.name == "MVPN 4":
        # The route key is only bytes to it.
        return paths != "rd"
    if route.family == (2, 73):
        # It gives up at an IPv6 endpoint.
        return paths in ("distinguisher", "color")
    return route.name != "BGP-LS SRv6 SID" or paths == "route_type"


def agrees(collector: Collector, router: str, directory: Path) -> str:
    rows = collector.query(
        f"SELECT nlri, nlri_detail, safi FROM routes WHERE router = '{router}' ORDER BY seq"
    )
    if len(rows) != len(ROUTES):
        raise Failure(f"{len(ROUTES)} routes became {len(rows)} rows")
    # It knows neither Classful Transport nor the mobile user plane.
    known = [(route, row) for route, row in zip(ROUTES, rows, strict=True) if row["safi"] not in (76, 85)]
    messages = [monitoring(route.announcement()) for route, _ in known]
    packets = read(messages, (field for _, fields, _ in FIELDS for field in fields), directory)

    comparison = Comparison("tshark")
    for (route, row), layers in zip(known, packets, strict=True):
        values = detail(row)
        # It has no field for a wildcard, nor for a prefix's length.
        values["source"] = [source for source in values.get("source", []) if source != "*"]
        values["prefix"] = [prefix.partition("/")[0] for prefix in values.get("prefix", [])]
        for paths, fields, respell in FIELDS:
            if _can_read(route, paths):
                ours = [value for path in paths.split() for value in values.get(path, [])]
                theirs = [respell(value) for field in fields for value in layers.get(field, [])]
                comparison.add(f"{route.family} {row['nlri']}", paths, ours, theirs)
    return comparison.conclude((paths for paths, _, _ in FIELDS), len(known))
