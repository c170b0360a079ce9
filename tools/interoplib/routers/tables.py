"""Each router's tables as its own command line shows them, in the words of bmplake's columns."""

import re
from collections.abc import Iterator
from typing import Any

from ..collector import Row
from .daemons import FLOWSPEC, FRR_FAMILIES, GOBGP_FAMILIES, Frr, Gobgp

ORIGINS = ["igp", "egp", "incomplete"]
FLOW_COMPONENTS = {1: "destination", 3: "protocol", 5: "destination_port"}
FLOW_OPERATORS = {1: "", 2: ">", 3: ">=", 4: "<", 5: "<="}
TUNNELS = {8: "vxlan"}
# How bmplake spells the key of each EVPN route type.
EVPN_KEYS = {
    1: "ethernet-ad rd={rd} esi={esi} ethernet_tag={etag}",
    2: "mac-ip rd={rd} ethernet_tag={etag} mac={mac} ip={ip}",
    3: "inclusive-multicast rd={rd} ethernet_tag={etag} originator={ip}",
    4: "ethernet-segment rd={rd} esi={esi} originator={ip}",
    5: "ip-prefix rd={rd} ethernet_tag={etag} prefix={prefix}",
}
# FRR's bracketed fields, after the route type.
FRR_EVPN_FIELDS = {
    1: ["etag", "esi"],
    2: ["etag", "mac_length", "mac", "ip_length", "ip"],
    3: ["etag", "ip_length", "ip"],
    4: ["esi", "ip_length", "ip"],
    5: ["etag", "ip_length", "ip"],
}

KEY = ["rib", "peer_address", "afi", "safi", "rd", "prefix", "nlri"]
FRR_COLUMNS = [*KEY, "next_hop", "as_path", "origin", "med", "local_pref"]
GOBGP_COLUMNS = [*FRR_COLUMNS, "labels", "communities", "large_communities", "ext_communities"]


def gobgp_table(router: Gobgp, peers: dict[str, list[tuple[int, int]]]) -> Iterator[Row]:
    """No policy is set, so the views before and after it are the same."""
    for peer in re.findall(r"^(\S+) .* Establ ", router.run("neighbor"), re.MULTILINE):
        for family in peers[peer]:
            for row in _gobgp_rows(router, f"neighbor {peer} adj-in", family, best_only=False):
                yield from (row | {"rib": rib, "peer_address": peer} for rib in ("in-pre", "in-post"))
    for family in GOBGP_FAMILIES:
        yield from (row | {"rib": "loc"} for row in _gobgp_rows(router, "global rib", family, best_only=True))


def gobgp_path_ids(router: Gobgp, peer: str) -> Iterator[Row]:
    """Only the text form has path identifiers."""
    for family in ("ipv4", "ipv6"):
        table = router.run(f"neighbor {peer} adj-in -a {family}")
        for path_id, prefix, med in re.findall(r"^\s*(\d+)\s+(\S+) .*\{Med: (\d+)\}", table, re.MULTILINE):
            yield {"path_id": int(path_id), "prefix": prefix, "med": int(med)}


def _gobgp_rows(router: Gobgp, table: str, family: tuple[int, int], best_only: bool) -> Iterator[Row]:
    for paths in router.show(f"{table} -a {GOBGP_FAMILIES[family][1]}").values():
        for path in paths:
            if path["best"] or not best_only:
                row = _gobgp_attributes(path["attrs"]) | _gobgp_nlri(family[1], path["nlri"])
                yield row | {"afi": family[0], "safi": family[1]}


def _gobgp_nlri(safi: int, nlri: Any) -> Row:
    if safi == FLOWSPEC:
        # GoBGP shows a next hop of zeros where the UPDATE has none.
        return {"nlri": " ".join(map(_flow_component, nlri["value"])), "next_hop": None}
    if safi == 132:
        origin, target = nlri["prefix"].split(":", 1)
        return {"nlri": f"origin_asn={origin} route_target=rt:{target} length=96"}
    fields = dict(nlri.get("value", nlri))
    if "rd" in fields:
        fields["rd"] = "{admin}:{assigned}".format(**fields["rd"])
    row = {name: fields.get(name) for name in ("rd", "prefix", "labels")}
    if "label" in fields:
        row["labels"] = [fields["label"]]
    if safi == 70:
        fields["esi"] = fields.get("esi", "").replace("ESI_ARBITRARY | ", "00:")
        row["nlri"] = EVPN_KEYS[nlri["type"]].format(**fields)
    return row


def _flow_component(component: Any) -> str:
    value = component["value"]
    if isinstance(value, dict):
        text = value["prefix"]
    else:
        terms = (f"{'&' if t['op'] & 0x40 else '|'}{FLOW_OPERATORS[t['op'] & 7]}{t['value']}" for t in value)
        text = "".join(terms)[1:]
    return f"{FLOW_COMPONENTS[component['type']]}={text}"


def _gobgp_attributes(attributes: Any) -> Row:
    row: Row = {}
    for attribute in attributes:
        value = attribute.get("value")
        match attribute["type"]:
            case 1:
                row["origin"] = ORIGINS[value]
            case 2:
                row["as_path"] = [asn for segment in attribute["as_paths"] for asn in segment["asns"]]
            case 3 | 14:
                row["next_hop"] = attribute["nexthop"]
            case 4:
                row["med"] = attribute["metric"]
            case 5:
                row["local_pref"] = value
            case 8:
                row["communities"] = [f"{c >> 16}:{c & 0xFFFF}" for c in attribute["communities"]]
            case 16:
                row["ext_communities"] = [_extended_community(community) for community in value]
            case 32:
                row["large_communities"] = ["{ASN}:{LocalData1}:{LocalData2}".format(**c) for c in value]
    return row


def _extended_community(community: Any) -> str:
    match community["type"], community["subtype"]:
        case (0 | 1 | 2, 2):
            return f"rt:{community['value']}"
        case (3, 12):
            return f"encapsulation:{TUNNELS[community['tunnel_type']]}"
        case (6, 3):
            return f"router-mac:{community['mac']}"
        case (128, 6):
            return f"traffic-rate-bytes:{community['as']}:{community['rate']}"
    return str(community)


def frr_table(router: Frr) -> Iterator[Row]:
    """No policy is set here either. FRR's own routes are in no Adj-RIB-In."""
    for (afi, safi), name in FRR_FAMILIES.items():
        for key, paths in _frr_destinations(safi, router.show(f"bgp {name}")):
            for path in paths:
                if path["peerId"] == "(unspec)":
                    continue
                row = key | {
                    "afi": afi,
                    "safi": safi,
                    "peer_address": path["peerId"],
                    "next_hop": path["nexthops"][0]["ip"],
                    "as_path": [int(asn) for asn in path["path"].split()],
                    "origin": path["origin"].lower(),
                    "med": path.get("metric"),
                    "local_pref": path.get("locPrf"),
                }
                yield from (row | {"rib": rib} for rib in ("in-pre", "in-post"))


def _frr_destinations(safi: int, table: Any) -> Iterator[tuple[Row, Any]]:
    routes = table.get("routes", {})
    if safi == 1:
        yield from (({"prefix": prefix}, paths) for prefix, paths in routes.items())
    elif safi == 128:
        for rd, prefixes in routes.get("routeDistinguishers", {}).items():
            yield from (({"rd": rd, "prefix": prefix}, paths) for prefix, paths in prefixes.items())
    else:
        for rd, entries in table.items():
            if isinstance(entries, dict):
                yield from ((_frr_evpn(rd, k), v["paths"]) for k, v in entries.items() if k != "rd")


def _frr_evpn(rd: str, text: str) -> Row:
    number, *values = text[1:-1].split("]:[")
    route_type = int(number)
    fields = dict(zip(FRR_EVPN_FIELDS[route_type], values, strict=False))
    prefix = "{ip}/{ip_length}".format(**fields) if route_type == 5 else None
    return {"rd": rd, "prefix": prefix, "nlri": EVPN_KEYS[route_type].format(rd=rd, prefix=prefix, **fields)}
