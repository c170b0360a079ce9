"""As much of BGP and BMP as carries one route of any family."""

from dataclasses import dataclass
from ipaddress import ip_address
from struct import pack

from ..routers.daemons import ASN
from ..untidy.wire import bgp

Family = tuple[int, int]
OPEN, UPDATE, KEEPALIVE = 1, 2, 4


def ip(text: str) -> bytes:
    return ip_address(text).packed


def attribute(code: int, value: bytes, flags: int = 0xC0) -> bytes:
    return pack("!BBH", flags | 0x10, code, len(value)) + value


@dataclass(frozen=True)
class Route:
    name: str
    family: Family
    nlri: bytes
    attributes: bytes = b""

    def announcement(self) -> bytes:
        next_hop = ip("2001:db8::9" if self.family[0] == 2 else "192.0.2.9")
        reach = pack("!HBB", *self.family, len(next_hop)) + next_hop + b"\0" + self.nlri
        required = attribute(1, b"\0", 0x40) + attribute(2, b"", 0x40) + attribute(5, pack("!I", 100), 0x40)
        return _update(required + attribute(14, reach, 0x80) + self.attributes)

    def withdrawal(self) -> bytes:
        return _update(attribute(15, pack("!HB", *self.family) + self.nlri, 0x80))


def _update(attributes: bytes) -> bytes:
    return bgp(UPDATE, pack("!HH", 0, len(attributes)) + attributes)


def greeting(router_id: str, families: list[Family]) -> bytes:
    """An OPEN and its KEEPALIVE. With a hold time of zero nothing more is owed."""
    capabilities = pack("!BBI", 65, 4, ASN) + b"".join(pack("!BBHxB", 1, 4, *own) for own in families)
    parameters = bytes([len(capabilities) + 2, 2, len(capabilities)]) + capabilities
    return bgp(OPEN, pack("!BHH", 4, ASN, 0) + ip(router_id) + parameters) + bgp(KEEPALIVE, b"")


def monitoring(update: bytes) -> bytes:
    """Route Monitoring in version 3, the only one that tshark 4.0 reads."""
    peer = bytes(22) + ip("192.0.2.9") + pack("!I", ASN) + ip("192.0.2.9") + bytes(8)
    return pack("!BIB", 3, 6 + len(peer) + len(update), 0) + peer + update
