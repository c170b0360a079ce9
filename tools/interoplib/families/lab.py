"""A GoBGP that reports to the collector, and its two peers.

    feeder ── gobgp ── speaker

`feeder` is a GoBGP too, and sends what its command line can make. `speaker` is a socket, for the rest.
"""

import socket

from ..check import Context, Failure, require_equal, wait_until
from ..collector import Collector, Row
from ..routers.daemons import ASN, MORE_GOBGP_FAMILIES, Gobgp, Link, Speaker
from . import gobgp
from .routes import ROUTES
from .wire import greeting

# GoBGP 3.10 does not know the first. It drops the second's topology from the NLRI but not from its length.
# It expects the third's prefix to be padded to a whole address, as `feeder` sends it.
UNREADABLE = ("BGP-LS SRv6 SID", "BGP-LS link in a topology", "MUP 3")
WRITTEN = [route for route in ROUTES if route.family in MORE_GOBGP_FAMILIES and route.name not in UNREADABLE]
SID = "prefix 2001:db8:1:1::/64 locator-node-length 24 function-length 16 behavior"
COMMANDS = [
    f"global rib -a ipv{version}-mup {{verb}} {route} rd {ASN}:9 rt {ASN}:9 nexthop 2001:db8::2"
    for version, address, host, network in (
        (4, "192.0.2.31", "198.51.100.7/32", "198.51.100.0/24"),
        (6, "2001:db8::31", "2001:db8:7::7/128", "2001:db8:7::/56"),
    )
    for route in (
        # With a shorter prefix GoBGP miscounts the attribute's length.
        f"isd {host} {SID} ENDM_GTP{version}E",
        f"dsd {address} {SID} END_DT{version} mup 10:10",
        f"t1st {host} teid 12345 qfi 9 endpoint {address}",
        f"t1st {network} teid 23456 qfi 5 endpoint {address}",
        f"t2st {address} teid 34567 mup 10:10",
    )
]
ROUTER = "router = '127.0.0.1'"


class Lab:
    def __init__(self, context: Context, collector: Collector) -> None:
        self._collector = collector
        feeder, router, speaker = (
            Speaker(name, f"127.0.0.{number}", f"192.0.2.{number}")
            for number, name in enumerate(("feeder", "gobgp", "speaker"), start=21)
        )
        families = list(MORE_GOBGP_FAMILIES)
        links = [Link(caller, router, families, add_paths=False) for caller in (feeder, speaker)]
        self._gobgp = Gobgp(context, router, links, collector.port)
        self._feeder = Gobgp(context, feeder, links[:1], None)

        def connect() -> socket.socket:
            """GoBGP hangs up until it is ready for this peer."""
            own = context.cleanup.enter_context(socket.socket())
            own.settimeout(10)
            own.bind((speaker.address, 0))
            try:
                own.connect((router.address, router.port))
                if not own.recv(1):
                    raise Failure("GoBGP hung up")
            except OSError as error:
                raise Failure(f"GoBGP takes no session: {error}") from error
            return own

        self._speaker = wait_until(connect)
        self._speaker.sendall(greeting(speaker.router_id, families))

    def announce(self) -> None:
        wait_until(self._gobgp.require_established)
        self._send("add", [route.announcement() for route in WRITTEN])

    def withdraw(self) -> None:
        self._send("del", [route.withdrawal() for route in WRITTEN])

    def _send(self, verb: str, updates: list[bytes]) -> None:
        self._speaker.sendall(b"".join(updates))
        for command in COMMANDS:
            self._feeder.run(command.format(verb=verb))

    def _rib(self) -> list[Row]:
        return self._collector.query(f"SELECT rib, afi, safi, nlri FROM rib WHERE {ROUTER}")

    def views_are_full(self) -> str:
        """Before policy GoBGP passes on the bytes that it got. In the other views it writes them itself."""
        rows, count = self._rib(), len(WRITTEN) + len(COMMANDS)
        before, *others = (
            ["{afi}/{safi} {nlri}".format(**row) for row in rows if row["rib"] == rib]
            for rib in ("in-pre", "in-post", "loc")
        )
        if len(before) != count:
            raise Failure(f"there are {len(before)} routes before policy, not {count}")
        for keys in others:
            require_equal(keys, before, "the view before policy")
        return f"{count} routes in each of 3 views"

    def fields_are_equal(self) -> str:
        rows = self._collector.query(
            f"""SELECT afi, safi, nlri, nlri_detail FROM routes
            WHERE {ROUTER} AND rib = 'in-pre' AND action = 'announce' ORDER BY peer_address, seq"""
        )
        return gobgp.agrees(self._gobgp.log, rows)

    def views_are_empty(self) -> str:
        """A session's end would empty them too."""
        if rows := self._rib():
            raise Failure("\n".join(map(str, rows)))
        self._gobgp.require_established()
        sql = f"SELECT DISTINCT rib, afi, nlri FROM routes WHERE {ROUTER} AND action = "
        announced, withdrawn = (
            list(map(str, self._collector.query(sql + action))) for action in ("'announce'", "'withdraw'")
        )
        require_equal(withdrawn, announced, "the announcements")
        return f"{len(withdrawn)} withdrawals"
