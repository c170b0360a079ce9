"""Compares the columns of `routes` with what tshark reads from the same bytes."""

import json
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

from ..check import Failure, require_equal
from ..collector import Collector, Row
from ..process import output

PORT = 11019
ATTRIBUTE = "bgp.update.path_attribute."
EVPN = "bgp.evpn.nlri."
FLOW = "bgp.flowspec_nlri."

# Our name for a value, and the fields in which tshark may have it.
FIELDS = {
    "as_path": [ATTRIBUTE + "as_path_segment.as4"],
    "origin": [ATTRIBUTE + "origin"],
    "med": [ATTRIBUTE + "multi_exit_disc"],
    "local_pref": [ATTRIBUTE + "local_pref"],
    "next_hop": [
        ATTRIBUTE + f for f in ("next_hop", "mp_reach_nlri.next_hop.ipv4", "mp_reach_nlri.next_hop.ipv6")
    ],
    "communities": [ATTRIBUTE + "community_as", ATTRIBUTE + "community_value"],
    "large_communities": [f"bgp.large_communities.{part}" for part in ("ga", "ldp1", "ldp2")],
    "path_id": ["bgp.nlri_path_id"],
    "route_type": [EVPN + "rt"],
    "esi": [EVPN + "esi"],
    "ethernet_tag": [EVPN + "etag"],
    "mac": [EVPN + "mac_addr"],
    "gateway": [EVPN + "ipv4.gtw_addr"],
    "route_target": ["bgp.community_prefix"],
    "address": [
        *("bgp.nlri_prefix", "bgp.withdrawn_prefix", EVPN + "ip.addr"),
        *(f"bgp.mp_{kind}_nlri_ipv{version}_prefix" for kind in ("reach", "unreach") for version in (4, 6)),
        *(FLOW + "dst_prefix_filter", FLOW + "dst_ipv6_pref"),
    ],
}

# Both routers send nearly all routes one to a message. tshark 4.0 finds path identifiers only in unicast
# routes, and it shows a VPN-IPv6 route as text without fields.
MESSAGES = """
    SELECT routes.*  EXCLUDE (prefix_addr, other_attributes, other_tlvs), hex(raw) AS raw
    FROM routes JOIN messages USING (router, instance, session_id, seq)
    WHERE action <> 'end-of-rib'
    QUALIFY count(*) OVER (PARTITION BY session_id, seq) = 1 AND (path_id IS NULL OR safi = 1)
    ORDER BY session_id, seq
"""


def read(messages: list[bytes], fields: Iterable[str], directory: Path) -> list[dict[str, list[str]]]:
    """For each BMP message, the values of those of the fields that it has."""
    dump, capture = directory / "messages.txt", directory / "messages.pcap"
    dump.write_text("".join(f"0000 {message.hex(' ')}\n" for message in messages))
    output("text2pcap", "-q", "-T", f"40000,{PORT}", dump, capture)
    wanted = [f"-e{field}" for field in fields]
    packets = json.loads(output("tshark", "-nr", capture, "-d", f"tcp.port=={PORT},bmp", "-Tjson", *wanted))
    if len(packets) != len(messages):
        raise Failure(f"tshark read {len(packets)} messages of {len(messages)}")
    return [packet["_source"]["layers"] for packet in packets]


def agrees(collector: Collector, directory: Path) -> str:
    rows = collector.query(MESSAGES)
    packets = read([bytes.fromhex(row["raw"]) for row in rows], chain(*FIELDS.values()), directory)

    ours, theirs, seen = [], [], set()
    for row, layers in zip(rows, packets, strict=True):
        values = _values(row)
        for name, fields in FIELDS.items():
            where = "{router} message {seq}, {afi}/{safi}".format(**row)
            if found := [value for field in fields for value in layers.get(field, [])]:
                theirs.append(f"{where}: {name} {found}")
                seen.add(name)
            if values.get(name):
                ours.append(f"{where}: {name} {values[name]}")
    require_equal(ours, theirs, "tshark")
    if unseen := FIELDS.keys() - seen:
        raise Failure(f"no message had {', '.join(unseen)}")
    return f"{len(ours)} values in {len(rows)} messages"


def _values(row: Row) -> dict[str, list[str]]:
    """The row's values as tshark spells them."""
    detail = json.loads(row["nlri_detail"] or "{}")
    values = row | detail
    values["origin"] = {"igp": 0, "egp": 1, "incomplete": 2}.get(row["origin"])
    for name in ("communities", "large_communities"):
        values[name] = [part for community in row[name] or [] for part in community.split(":")]
    if "route_target" in detail:
        values["route_target"] = detail["route_target"].removeprefix("rt:")
    address = row["prefix"] or detail.get("ip") or detail.get("originator") or detail.get("destination")
    if address and (row["afi"], row["safi"]) != (2, 128):
        values["address"] = address.partition("/")[0]
    return {
        name: list(map(str, value if isinstance(value, list) else [value]))
        for name, value in values.items()
        if value is not None
    }
