"""Compares `nlri_detail` with the JSON in which GoBGP logs each UPDATE.

Its command line cannot show SR Policies, and shows BGP-LS routes without their attributes.
"""

import json
import re
from base64 import b64decode
from ipaddress import ip_address
from pathlib import Path
from typing import Any

from ..check import Failure
from ..collector import Row
from .comparison import Comparison, Leaves, detail, leaves

MP_REACH, TUNNEL_ENCAPSULATION, LINK_STATE = 14, 23, 29

# Our path and GoBGP's, by SAFI. Its paths without a dot are made below.
FIELDS = {
    85: {
        "route_type": "nlri.route_type",
        "rd": "rd",
        "prefix": "nlri.value.prefix",
        "address": "nlri.value.address",
        "endpoint": "nlri.value.endpoint_address",
        "teid": "nlri.value.teid",
        "qfi": "nlri.value.qfi",
    },
    73: {
        "distinguisher": "nlri.distinguisher",
        "color": "nlri.color",
        "endpoint": "endpoint",
        "preference": "tunnel.preference",
        "binding_sid.label binding_sid.sid": "tunnel.binding_sid",
        "explicit_null_label_policy": "tunnel.enlp",
        "priority": "tunnel.priority",
        "segment_lists.weight": "tunnel.Weight.weight",
        "segment_lists.segments.type": "tunnel.Segments.type",
        "segment_lists.segments.label": "tunnel.Segments.label",
        "segment_lists.segments.traffic_class": "tunnel.Segments.tc",
        "segment_lists.segments.ttl": "tunnel.Segments.ttl",
        "segment_lists.segments.sid": "tunnel.Segments.sid",
    },
    71: {
        "route_type": "nlri.type",
        "igp_router_id": "local",
        "remote_igp_router_id": "remote",
        "ipv4_interface ipv6_interface": "interface",
        "ipv4_neighbor ipv6_neighbor": "neighbor",
        "prefix": "prefix",
        "ospf_route_type": "ospf_route_type",
        "node_name": "state.node.name",
        "isis_areas": "area",
        "router_ids": "router_ids",
        "sr_algorithms": "algorithms",
        "srgb.ranges.label": "state.node.sr_capabilities.ranges.begin",
        "srlb.ranges.label": "state.node.sr_local_block.ranges.begin",
        "link_name": "state.link.name",
        "remote_router_ids": "state.link.remote_router_id_ipv4",
        "admin_group": "state.link.admin_group",
        "te_metric": "state.link.default_te_metric",
        "igp_metric": "state.link.igp_metric",
        "max_bandwidth_bps": "bandwidth",
        "max_reservable_bandwidth_bps": "reservable_bandwidth",
        "unreserved_bandwidth_bps": "unreserved_bandwidth",
        "srlgs": "state.link.srlgs",
        "adjacency_sids.label": "state.link.adjacency_sid",
        "prefix_sids.index": "state.prefix.sr_prefix_sid",
    },
}
# It gives a BGP-LS NLRI only as text.
DESCRIPTORS = {
    "local": r"(?:LOCAL_NODE:|BGP-LS ID:\d+) (\S+)",
    "remote": r"REMOTE_NODE: (\S+)",
    "interface": r"LINK: (\S+)->",
    "neighbor": r"->([^}]+)",
    "prefix": r"PREFIX: \[(\S+)\]",
    "ospf_route_type": r"OSPF_ROUTE_TYPE:(\S+)",
}


def agrees(log: Path, rows: list[Row]) -> str:
    """`rows` are the announcements before policy, by peer and then in order."""
    announced = _announcements(log)
    if len(announced) != len(rows):
        raise Failure(f"GoBGP logged {len(announced)} announcements, and there are {len(rows)} rows")
    comparison = Comparison("GoBGP")
    for row, attributes in zip(rows, announced, strict=True):
        ours, theirs, safi = detail(row), _values(attributes), row["safi"]
        for paths, field in FIELDS[safi].items():
            values = [value for path in paths.split() for value in ours.get(path, [])]
            comparison.add(
                f"{row['afi']}/{safi} {row['nlri']}", f"{safi} {paths}", values, theirs.get(field, [])
            )
    return comparison.conclude(
        (f"{safi} {paths}" for safi, own in FIELDS.items() for paths in own), len(rows)
    )


def _announcements(log: Path) -> list[dict[int, Any]]:
    entries = [json.loads(line) for line in log.read_text().splitlines() if '"received update"' in line]
    entries.sort(key=lambda entry: entry["Key"])
    updates = [{attribute["type"]: attribute for attribute in entry["attributes"]} for entry in entries]
    return [update for update in updates if MP_REACH in update]


def _values(attributes: dict[int, Any]) -> Leaves:
    """One route's values, in our units."""
    [nlri] = attributes[MP_REACH]["value"]
    tunnels = [tunnel["value"] for tunnel in attributes.get(TUNNEL_ENCAPSULATION, {}).get("value", [])]
    state = attributes.get(LINK_STATE)
    values = leaves({"nlri": nlri, "tunnel": tunnels, "state": state})
    if "arch_type" in nlri:
        values["rd"] = ["{admin}:{assigned}".format(**nlri["value"]["rd"])]
    if "endpoint" in nlri:
        values["endpoint"] = [ip_address(nlri["endpoint"].encode())]
    if state:
        node = state["node"]
        values |= {name: re.findall(pattern, nlri["nlri"]) for name, pattern in DESCRIPTORS.items()}
        values["ospf_route_type"] = [name.lower() for name in values["ospf_route_type"]]
        values["area"] = [b64decode(area).hex() for area in values.get("state.node.isis_area", [])]
        values["algorithms"] = list(b64decode(node.get("sr_algorithms", "")))
        values["router_ids"] = [node[name] for name in sorted(node) if name.startswith("local_router_id")]
        for name in ("bandwidth", "reservable_bandwidth", "unreserved_bandwidth"):
            values[name] = [8 * rate for rate in values.get(f"state.link.{name}", [])]
    return values
