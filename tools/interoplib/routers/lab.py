"""The network under test, and the comparison of its tables with ours.

    feeder ──┬── gobgp ──┬── flows
             │     │     └── targets
             └─── frr

`frr` and `gobgp` send BMP. Two kinds of route have a speaker of their own. GoBGP garbles flow specifications
on a session with unicast ADD-PATH, and sends no route without a target on one with route target constraints.
"""

from collections.abc import Callable, Collection, Iterable
from itertools import chain

from ..check import Context, Failure, require_equal, wait_until
from ..collector import Collector, Row
from .daemons import ASN, FLOWSPEC, FRR_FAMILIES, GOBGP_FAMILIES, RTC, Frr, Gobgp, Link, Speaker
from .routes import MULTIPATH, TEMPLATES
from .tables import FRR_COLUMNS, GOBGP_COLUMNS, frr_table, gobgp_path_ids, gobgp_table

PATIENCE = 45
# A router, a peer's address and a view.
View = tuple[str, str | None, str]


class Lab:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._had_several_paths = False
        # Both routers connect from 127.0.0.1.
        self.collector = Collector(context, '[collector]\nname_routers_by = "sys-name"\n')
        feeder, gobgp, frr, flows, targets = (
            Speaker(name, f"127.0.0.{number}", f"192.0.2.{number}")
            for number, name in enumerate(("feeder", "gobgp", "frr", "flows", "targets"), start=11)
        )
        to_gobgp = Link(
            feeder, gobgp, [family for family in GOBGP_FAMILIES if family[1] not in (RTC[1], FLOWSPEC)]
        )
        filters = Link(flows, gobgp, [(1, FLOWSPEC), (2, FLOWSPEC)])
        to_frr = Link(frr, feeder, list(FRR_FAMILIES))
        between = Link(frr, gobgp, list(FRR_FAMILIES))
        constraints = Link(targets, gobgp, [RTC])
        self._feeder_address = feeder.address
        self._feeder_addresses = (feeder.address, flows.address)
        links = [to_gobgp, between, filters, constraints]
        self._gobgp_peers = {link.other(gobgp).address: link.families for link in links}

        self._gobgp = Gobgp(context, gobgp, links, self.collector.port)
        self._feeder = Gobgp(context, feeder, [to_gobgp, to_frr], None)
        self._flows = Gobgp(context, flows, [filters], None)
        self._targets = Gobgp(context, targets, [constraints], None)
        self._frr = Frr(context, frr, [to_frr, between], self.collector.port)
        self._feeds = [(self._feeder, gobgp), (self._feeder, frr), (self._flows, gobgp)]
        wait_until(self._established, PATIENCE)

    def _established(self) -> None:
        self._gobgp.require_established()
        self._feeder.require_established()

    def feed(self, commands: list[str]) -> None:
        for command in commands:
            (self._flows if "flowspec" in command else self._feeder).run(command)

    def constrain(self, verb: str, number: int) -> None:
        """GoBGP's command line makes route target constraints only from a VRF's imports."""
        settings = f"rd {ASN}:{number} rt both {ASN}:{number}" if verb == "add" else ""
        self._targets.run(f"vrf {verb} vrf{number} {settings}")

    def originate(self, statement: str) -> None:
        self._frr.run("configure", f"router bgp {ASN}", "address-family ipv4 unicast", statement)

    def switch_feeders(self, verb: str) -> None:
        for feeder, peer in self._feeds:
            feeder.run(f"neighbor {peer.address} {verb}")

    def gobgp_views(self, rib: str) -> list[View]:
        """GoBGP's view of `feeder`, and that of `flows`."""
        return [("gobgp", peer, rib) for peer in self._feeder_addresses]

    def compare(
        self,
        stage: str,
        siblings: int,
        paths: int,
        med: int | None = None,
        doubted: Collection[View] = (),
        unnoticed: Collection[View] = (),
    ) -> None:
        """The routers must first hold what was fed, or stale tables on both sides would pass as equal.

        That is `siblings` routes of each template, one of them with `med`, and `paths` for each of MULTIPATH.
        Exactly the `doubted` views must be in doubt. They and the `unnoticed` must differ from the
        router's, and no others may.
        """
        self._had_several_paths = paths > 1 or (paths == 1 and self._had_several_paths)

        def table_is_equal(name: str, table: Callable[[], Iterable[Row]], columns: list[str]) -> str:
            theirs = list(table())
            families = FRR_FAMILIES if name == "frr" else GOBGP_FAMILIES
            names = {GOBGP_FAMILIES[family][1] for family in families}
            templates = sum(family in names for family, _ in TEMPLATES)
            fed = [r for r in theirs if r["rib"] == "in-pre" and r["peer_address"] in self._feeder_addresses]
            expected = siblings * templates + paths * len(MULTIPATH)
            if len(fed) != expected or (med and sum(row["med"] == med for row in fed) != templates):
                raise Failure(f"{name} does not hold the {expected} routes that were fed: it has {len(fed)}")
            ours = self.collector.query(f"SELECT {', '.join(columns)} FROM rib WHERE router = '{name}'")
            sides = [
                _by_view(name, (r for r in rows if self._reported(name, r)), columns)
                for rows in (ours, theirs)
            ]
            wrong = [view for view in (*doubted, *unnoticed) if view[0] == name]
            for view in wrong:
                if sorted(sides[0].pop(view, [])) == sorted(sides[1].pop(view, [])):
                    raise Failure(f"{view} should differ from the router's, and does not")
            lines = [list(chain.from_iterable(views.values())) for views in sides]
            require_equal(lines[0], lines[1], name)
            return f"{len(lines[0])} routes" + (f", beside {len(wrong)} views that differ" if wrong else "")

        expect = self._context.expect
        gobgp = ("gobgp", lambda: gobgp_table(self._gobgp, self._gobgp_peers), GOBGP_COLUMNS)
        frr = ("frr", lambda: frr_table(self._frr), FRR_COLUMNS)
        expect(f"{stage}: rib equals GoBGP's", lambda: table_is_equal(*gobgp), PATIENCE)
        expect(f"{stage}: rib equals FRR's", lambda: table_is_equal(*frr), PATIENCE)
        expect(f"{stage}: `peers` doubts the expected views", lambda: self._doubts_are(doubted))

    def _doubts_are(self, doubted: Collection[View]) -> str:
        rows = self.collector.peers()
        found = [(row["router"], row["peer_address"], row["rib"]) for row in rows if row["doubt"]]
        require_equal(list(map(str, found)), list(map(str, doubted)), "the expected doubts")
        return f"{len(found)} of {len(rows)}"

    def _reported(self, router: str, row: Row) -> bool:
        """A view without path identifiers cannot describe a prefix with several paths."""
        is_exact = row["rib"] == "loc" or (router, row["rib"]) == ("gobgp", "in-pre")
        return is_exact or not (self._had_several_paths and row.get("prefix") in MULTIPATH)

    def compare_path_ids(self, stage: str) -> None:
        self._context.expect(f"{stage}: path identifiers equal GoBGP's", self._path_ids_are_equal)

    def _path_ids_are_equal(self) -> str:
        columns = ["prefix", "path_id", "med"]
        ours = self.collector.query(
            f"""SELECT {", ".join(columns)} FROM rib WHERE router = 'gobgp' AND rib = 'in-pre'
            AND peer_address = '{self._feeder_address}' AND safi = 1"""
        )
        theirs = gobgp_path_ids(self._gobgp, self._feeder_address)
        require_equal(_lines(ours, columns), _lines(theirs, columns), "gobgp")
        return f"{len(ours)} paths"


def _by_view(router: str, rows: Iterable[Row], columns: list[str]) -> dict[View, list[str]]:
    views: dict[View, list[str]] = {}
    for row in rows:
        views.setdefault((router, row.get("peer_address"), row["rib"]), []).extend(_lines([row], columns))
    return views


def _lines(rows: Iterable[Row], columns: list[str]) -> list[str]:
    return [" ".join(f"{name}={row[name]}" for name in columns if row.get(name) is not None) for row in rows]
