"""As much of BMP and pcap as the stories need. Routes are IPv4 unicast, each labelled by its MED."""

from dataclasses import dataclass
from ipaddress import ip_address, ip_network
from struct import pack

LOC_RIB = 3
INSTANCE_NAME, RX_PEER = 32001, 32002
INITIATION = pack("!BIB", 3, 6, 4)


@dataclass(frozen=True)
class Peer:
    address: str
    asn: int
    bgp_id: str
    type: int = 0
    rd: int = 0
    post_policy: bool = False
    instance: str = ""
    add_path: bool = False

    def up(self, port: int = 40000) -> bytes:
        local = _address("fe80::ff" if ":" in self.address else "192.0.2.254")
        opens = self._open(64496, "192.0.2.254") + self._open(self.asn, self.bgp_id)
        return self._message(3, local + pack("!HH", 179, port) + opens + self._name())

    def down(self) -> bytes:
        return self._message(2, b"\4" + self._name())

    def announce(self, prefix: str, med: int, rx_peer: str = "") -> bytes:
        origin, next_hop = bytes([0x40, 1, 1, 0]), bytes([0x40, 3, 4, 192, 0, 2, 9])
        attributes = (
            origin + pack("!5BI", 0x40, 2, 6, 2, 1, self.asn) + next_hop + pack("!3BI", 0x80, 4, 4, med)
        )
        return self._update(b"", attributes, self._nlri(prefix), rx_peer)

    def withdraw(self, prefix: str, rx_peer: str = "") -> bytes:
        return self._update(self._nlri(prefix), b"", b"", rx_peer)

    def end_of_rib(self) -> bytes:
        return self._update(b"", b"", b"", "")

    def _nlri(self, prefix: str) -> bytes:
        """With ADD-PATH every path has the identifier 1."""
        network = ip_network(prefix)
        significant = network.network_address.packed[: (network.prefixlen + 7) // 8]
        return (pack("!I", 1) if self.add_path else b"") + bytes([network.prefixlen]) + significant

    def _update(self, withdrawn: bytes, attributes: bytes, announced: bytes, rx_peer: str) -> bytes:
        body = pack("!H", len(withdrawn)) + withdrawn + pack("!H", len(attributes)) + attributes + announced
        tlvs = [(INSTANCE_NAME, self.instance.encode())] if self.instance else []
        tlvs += [(RX_PEER, b"\2" + ip_address(rx_peer).packed)] if rx_peer else []
        tlvs += [(4, bgp(2, body))]
        return self._message(0, b"".join(pack("!HHH", kind, len(value), 0) + value for kind, value in tlvs))

    def _open(self, asn: int, bgp_id: str) -> bytes:
        capabilities = pack("!BBI", 65, 4, asn) + (pack("!BBHBB", 69, 4, 1, 1, 3) if self.add_path else b"")
        parameters = bytes([len(capabilities) + 2, 2, len(capabilities)]) + capabilities
        return bgp(1, pack("!BHH", 4, asn, 90) + ip_address(bgp_id).packed + parameters)

    def _name(self) -> bytes:
        return (
            pack("!HH", INSTANCE_NAME, len(self.instance)) + self.instance.encode() if self.instance else b""
        )

    def _message(self, kind: int, body: bytes) -> bytes:
        flags = (0x80 if ":" in self.address else 0) | (0x40 if self.post_policy else 0)
        header = pack("!BBQ", self.type, flags, self.rd) + _address(self.address)
        header += pack("!I", self.asn) + ip_address(self.bgp_id).packed + bytes(8)
        return pack("!BIB", 4, 6 + len(header) + len(body), kind) + header + body


def _address(text: str) -> bytes:
    return ip_address(text).packed.rjust(16, b"\0")


def bgp(kind: int, body: bytes) -> bytes:
    return b"\xff" * 16 + pack("!HB", 19 + len(body), kind) + body


def capture(port: int, segments: list[tuple[int, bytes]]) -> bytes:
    """A pcap of one connection from `port`. Each segment comes with its time in Unix seconds."""
    file, sequence = pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101), 1
    for time, payload in segments:
        ip = pack("!BBHIBBH", 0x45, 0, 40 + len(payload), 0x4000, 64, 6, 0) + bytes(
            [192, 0, 2, 254, 192, 0, 2, 200]
        )
        packet = ip + pack("!HHIIBBHI", port, 11019, sequence, 1, 0x50, 0x18, 65535, 0) + payload
        file += pack("<4I", time, 0, len(packet), len(packet)) + packet
        sequence += len(payload)
    return file
