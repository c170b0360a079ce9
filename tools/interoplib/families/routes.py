"""Routes written from the specifications' figures. Neighbouring fields differ, so that a mix-up shows."""

from dataclasses import replace
from ipaddress import ip_network
from struct import pack

from .wire import Route, attribute, ip

RD = pack("!HHI", 0, 64496, 7)
ADDRESS_RD = pack("!H4sH", 1, ip("192.0.2.77"), 8)
ESI = bytes.fromhex("00112233445566778899")
TAG = pack("!I", 4001)
SOURCE_AS = pack("!I", 64511)
# A source, a group and an originating router, by AFI.
FLOWS = {1: ("198.51.100.1", "232.1.2.3", "192.0.2.1"), 2: ("2001:db8:5::1", "ff3e::8000:1", "2001:db8::1")}


def _sized(address: str) -> bytes:
    """An address after its length in bits. The wildcard has none (RFC 6625)."""
    packed = b"" if address == "*" else ip(address)
    return bytes([8 * len(packed)]) + packed


def _prefix(text: str) -> bytes:
    network = ip_network(text)
    return bytes([network.prefixlen]) + network.network_address.packed[: (network.prefixlen + 7) // 8]


def _short(kind: int, value: bytes) -> bytes:
    return bytes([kind, len(value)]) + value


def _long(kind: int, value: bytes) -> bytes:
    return pack("!HH", kind, len(value)) + value


def _label(label: int, low_bits: int = 0) -> bytes:
    return (label << 4 | low_bits).to_bytes(3)


def _pmsi(kind: int, identifier: bytes, label: int = 0, flags: int = 0) -> bytes:
    """RFC 6514 section 5."""
    return attribute(22, bytes([flags, kind]) + _label(label) + identifier)


def _evpn() -> list[Route]:
    """RFC 9251 section 9 and RFC 9572 section 3."""
    tunnel = _pmsi(6, ip("192.0.2.61"), label=3001, flags=1)
    region = pack("!BBHI", 0, 9, 64511, 0)
    routes = [Route("EVPN 9", (25, 70), _short(9, RD + TAG + region), tunnel)]
    for source, group, router in (*FLOWS.values(), ("*", *FLOWS[1][1:])):
        flow = TAG + _sized(source) + _sized(group) + _sized(router)
        selective = _short(10, RD + flow)
        routes += [
            Route("EVPN 6", (25, 70), _short(6, RD + flow + b"\x0c")),
            Route("EVPN 7", (25, 70), _short(7, ADDRESS_RD + ESI + flow + b"\x02")),
            Route("EVPN 8", (25, 70), _short(8, RD + ESI + flow + bytes(4) + bytes([25, 0x04]))),
            Route("EVPN 10", (25, 70), selective, tunnel),
            Route("EVPN 11", (25, 70), _short(11, selective + _sized("192.0.2.2")), tunnel),
        ]
    return routes


def _mvpn() -> list[Route]:
    """RFC 6514 section 4."""
    # A FEC element of RFC 6388 section 2.2, whose opaque value is a generic LSP identifier.
    fec = pack("!HB4sHBHI", 1, 4, ip("192.0.2.62"), 7, 1, 4, 8193)
    tunnels = [
        _pmsi(0, b"", flags=1),
        _pmsi(1, ip("192.0.2.63") + pack("!HH", 0, 515) + ip("192.0.2.64")),
        _pmsi(2, b"\x06" + fec),
        *(_pmsi(kind, ip(f"192.0.2.6{kind}") + ip(f"239.0.0.{kind}")) for kind in (3, 4, 5)),
        _pmsi(6, ip("192.0.2.66"), label=3002),
        _pmsi(7, b"\x07" + fec),
    ]
    routes = [
        Route("MVPN 1", (1, 5), _short(1, RD + ip(f"192.0.2.{number}")), tunnel)
        for number, tunnel in enumerate(tunnels, start=101)
    ]
    for afi, (source, group, router) in FLOWS.items():
        flow = _sized(source) + _sized(group)
        selective = _short(3, RD + flow + ip(router))
        nlri = [
            _short(1, ADDRESS_RD + ip(router)),
            _short(2, RD + SOURCE_AS),
            selective,
            _short(4, selective + ip(router[:-1] + "2")),
            _short(5, RD + flow),
            _short(6, RD + SOURCE_AS + flow),
            _short(7, RD + SOURCE_AS + flow),
        ]
        routes += [Route(f"MVPN {own[0]}", (afi, 5), own) for own in nlri]
    return routes


def _sr_policy() -> list[Route]:
    """RFC 9830 section 2."""

    def wide(kind: int, value: bytes) -> bytes:
        return pack("!BHx", kind, 1 + len(value)) + value

    def field(kind: int, value: bytes) -> bytes:
        """After flags and a reserved byte."""
        return _short(kind, bytes(2) + value)

    def path(weight: int, *segments: bytes) -> bytes:
        return wide(128, field(9, pack("!I", weight)) + b"".join(segments))

    def route(afi: int, distinguisher: int, endpoint: str, *parts: bytes) -> Route:
        key = pack("!II", distinguisher, 100 + distinguisher) + ip(endpoint)
        target = attribute(16, pack("!BB4sH", 1, 2, ip("192.0.2.22"), 0))
        tunnel = attribute(23, _long(15, b"".join(parts)))
        return Route("SR Policy", (afi, 73), bytes([8 * len(key)]) + key, target + tunnel)

    labels = [field(1, pack("!I", label << 12 | 5 << 9 | 64)) for label in (16002, 16003, 16004)]
    sids = [field(13, ip(f"2001:db8:{number}::100")) for number in (2, 3)]
    mpls = [field(12, pack("!I", 200)), field(13, pack("!I", 24321 << 12)), field(14, b"\x03")]
    mpls += [_short(15, b"\x05\0"), wide(129, b"by-the-coast"), path(3, *labels[:2]), path(1, labels[2])]
    srv6 = [field(12, pack("!I", 300)), field(13, ip("2001:db8:b::1")), path(2, *sids)]
    # GoBGP logs an endpoint's bytes as a string, in which only those below 128 survive.
    return [route(1, 1, "10.0.2.4", *mpls), route(2, 2, "2001:2::4", *srv6)]


def _link_state() -> list[Route]:
    """RFC 9552 section 5, and RFC 8571, 8814, 9085, 9086 and 9514."""

    def tlvs(values: dict[int, bytes]) -> bytes:
        return b"".join(_long(kind, value) for kind, value in values.items())

    def node(router_id: bytes, area: int | None = None) -> bytes:
        areas = {} if area is None else {514: pack("!I", area)}
        return tlvs({512: SOURCE_AS, 513: pack("!I", 12), **areas, 515: router_id})

    def route(kind: int, protocol: int, key: dict[int, bytes], properties: dict[int, bytes]) -> Route:
        name = {1: "node", 2: "link", 3: "prefix", 4: "prefix", 6: "SRv6 SID"}[kind]
        nlri = _long(kind, pack("!BQ", protocol, 32) + tlvs(key))
        return Route(f"BGP-LS {name}", (16388, 71), nlri, attribute(29, tlvs(properties), 0x80))

    def block(flags: int, size: int, first: int) -> bytes:
        return bytes([flags, 0]) + size.to_bytes(3) + _long(1161, first.to_bytes(3))

    isis, neighbor = (node(bytes.fromhex(f"19200000200{number}")) for number in (1, 2))
    ospf = node(ip("192.0.2.3"), area=5)
    router = {1024: b"\x80", 1026: b"core-1", 1027: bytes.fromhex("490001")}
    router |= {1028: ip("192.0.2.1"), 1029: ip("2001:db8::1")}
    router |= {1034: block(0x80, 8000, 16000), 1035: b"\0\x01", 1036: block(0, 1000, 15000)}
    link = {1028: ip("192.0.2.1"), 1030: ip("192.0.2.2"), 1088: pack("!I", 5)}
    link |= {1089: pack("!f", 1.25e9), 1090: pack("!f", 1.25e8)}
    link |= {1091: pack("!8f", *(1e6 * number for number in range(8, 0, -1)))}
    link |= {1092: pack("!I", 20), 1095: (70000).to_bytes(3), 1096: pack("!II", 31, 32), 1098: b"to-core-2"}
    link |= {1099: bytes([0x30, 9, 0, 0]) + (24001).to_bytes(3)}
    measured = {1114: pack("!I", 1500), 1115: pack("!II", 1400, 1600), 1116: pack("!I", 50)}
    measured |= {267: bytes([1, 10]), 1101: bytes([0xC0, 4, 0, 0]) + (24002).to_bytes(3)}
    ends = {256: isis, 257: neighbor}
    addresses = {258: pack("!II", 41, 42), 259: ip("198.51.100.0"), 260: ip("198.51.100.1")}
    addresses6 = {261: ip("2001:db8:c::"), 262: ip("2001:db8:c::1")}
    prefix = {1153: pack("!I", 77), 1155: pack("!I", 10), 1158: pack("!BBxxI", 0x40, 1, 101)}
    return [
        route(1, 2, {256: isis}, router),
        route(1, 3, {256: ospf}, {1026: b"edge-3"}),
        route(2, 2, ends | addresses, link),
        route(2, 2, ends | addresses6, {1095: (15).to_bytes(3)}),
        route(3, 3, {256: ospf, 264: b"\x01", 265: _prefix("203.0.113.128/25")}, prefix),
        route(4, 2, {256: isis, 265: _prefix("2001:db8:f::/48")}, {1155: pack("!I", 30)}),
        route(6, 2, {256: isis, 518: ip("2001:db8:1::100")}, {1250: pack("!HBB", 48, 0, 128)}),
        replace(route(2, 2, ends | {263: pack("!H", 2)}, measured), name="BGP-LS link in a topology"),
    ]


def _mobile() -> list[Route]:
    """draft-ietf-bess-mup-safi section 3.1."""
    routes = []
    for afi, prefix in ((1, "203.0.113.0/24"), (2, "2001:db8:e::/56")):
        address, teid = FLOWS[afi][2], pack("!I", 0x01020304)
        bodies = [
            _prefix(prefix),
            ip(address),
            _prefix(prefix) + teid + b"\x09" + _sized(address),
            bytes([8 * len(ip(address)) + 32]) + ip(address) + teid,
        ]
        for kind, body in enumerate(bodies, start=1):
            routes += [Route(f"MUP {kind}", (afi, 85), pack("!BHB", 1, kind, 8 + len(body)) + RD + body)]
    return routes


def _classful_transport() -> list[Route]:
    """RFC 9832 section 6, which takes the layout of RFC 8277."""
    prefixes = {1: _prefix("192.0.2.11/32"), 2: _prefix("2001:db8:11::/48")}
    return [
        Route("Classful Transport", (afi, 76), bytes([88 + own[0]]) + _label(3003, 1) + RD + own[1:])
        for afi, own in prefixes.items()
    ]


ROUTES = [*_evpn(), *_mvpn(), *_sr_policy(), *_link_state(), *_mobile(), *_classful_transport()]
