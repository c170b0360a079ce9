"""The usual questions over 20 routers with four full tables each, against ClickHouse."""

import ipaddress
import json
import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchlib import BenchError
from benchlib.clickhouse import ClickHouse, Row, by_address, by_key, loaded, longest_match
from benchlib.context import Bench
from benchlib.dumps import Dumps
from benchlib.glass import LIMIT_SECONDS, PAGE_ROWS, glass
from benchlib.measure import Cost, measure
from benchlib.report import MIB, Table, notice

ROUTERS = 20
PEERS = 4
CROWD = 3_000
# The one with a change after its dump.
ROUTER = "router-1"
PATIENCE_SECONDS = 120
ROUTE = "router, peer_address, prefix, as_path"
COUNTS = "router, peer_address, routes"
ORDER = "ORDER BY router, peer_address, afi, prefix_addr, prefix_len"


@dataclass(frozen=True)
class Subject:
    """What the questions ask about, all taken from one route."""

    prefix: str
    address: str
    origin: int
    community: str

    @classmethod
    def chosen_by(cls, clickhouse: ClickHouse) -> "Subject":
        [route] = clickhouse.rows(
            f"SELECT prefix, origin_asn, communities FROM bench.routes WHERE router = '{ROUTER}' AND afi = 1 "
            "AND prefix_len = 24 AND notEmpty(communities) ORDER BY cityHash64(prefix), peer_address LIMIT 1"
        )
        address = str(ipaddress.IPv4Network(route["prefix"])[7])
        return cls(route["prefix"], address, route["origin_asn"], route["communities"][0])


@dataclass(frozen=True)
class Question:
    name: str
    arguments: list[str]
    expected: str  # ClickHouse's SQL for its rows
    units: int
    mebibytes: int = 256
    columns: str = ROUTE
    before_compaction: bool = False


def standing(condition: str = "true") -> str:
    """Nothing is withdrawn, and the one change may replace a route."""
    last = "ORDER BY seq DESC LIMIT 1 BY router, peer_address, prefix"
    columns = f"{ROUTE}, afi, prefix_addr, prefix_len"
    return f"SELECT {ROUTE} FROM (SELECT {columns} FROM bench.routes WHERE {condition} {last})"


def counts(condition: str = "true") -> str:
    # Only one router can have a prefix twice, and the keys of all would take gigabytes.
    one = f"router = '{ROUTER}'"
    routes = f"if({one}, uniqExactIf(prefix, {one}), count())"
    return (
        f"SELECT router, peer_address, {routes} AS routes FROM bench.routes WHERE {condition} "
        "GROUP BY router, peer_address"
    )


def questions(dumps: Dumps, subject: Subject) -> list[Question]:
    lookup, longest = ["lookup", subject.address], longest_match(subject.address)
    one, since = f"router = '{ROUTER}'", f"{dumps.quiet_at:%Y-%m-%d %H:%M:%S.%f}"
    changes = f"SELECT {ROUTE} FROM bench.routes WHERE"
    return [
        Question("lookup", lookup, longest, 3),
        Question("lookup before compaction", lookup, longest, 100, 512, before_compaction=True),
        Question(
            "history",
            ["history", subject.prefix],
            f"{changes} {by_key([ipaddress.IPv4Network(subject.prefix)])}",
            6,
            columns="router, peer_address, as_path",
        ),
        Question("peers", ["peers"], counts(), 6, columns=COUNTS),
        Question("rib --limit 10", ["rib", "--limit", "10"], f"{standing(one)} {ORDER} LIMIT 10", 6),
        Question(
            "lookup --origin-as --router",
            ["lookup", "--origin-as", str(subject.origin), "--router", ROUTER],
            standing(f"{one} AND origin_asn = {subject.origin}"),
            6,
        ),
        Question(
            "diff --since --router",
            ["diff", "--since", since, "--router", ROUTER],
            f"{changes} {one} AND received_at > '{since}'",
            30,
        ),
        Question(
            "SQL longest_match", ["query", f"FROM longest_match('{subject.address}')"], longest, 40, 1024
        ),
        Question(
            "SQL peer_status of one router",
            ["query", f"FROM peer_status() WHERE {one}"],
            counts(one),
            100,
            1024,
            COUNTS,
        ),
    ]


def check(name: str, ours: list[Row], theirs: list[Row], columns: str = ROUTE) -> None:
    left, right = (sorted([row[c] for c in columns.split(", ")] for row in rows) for rows in (ours, theirs))
    if left != right or not left:
        differing = next(((a, b) for a, b in zip(left, right, strict=False) if a != b), "")
        raise BenchError(f"{name} gave {len(left)} rows where {len(right)} were expected {differing}")


def ask(bench: Bench, archive: Path, arguments: list[str]) -> tuple[Cost, list[Row]]:
    output = bench.scratch / "answer.json"
    command = [*arguments, "--archive", str(archive), "--format", "json"]
    cost = measure([bench.programs.bmplake, *command], output, PATIENCE_SECONDS)
    return cost, json.loads(output.read_text()) if math.isfinite(cost.seconds) else []


def seconds_of(answer: tuple[Cost, list[Row]]) -> float:
    return answer[0].seconds


def against_clickhouse(table: Table, dumps: Dumps, clickhouse: ClickHouse, subject: Subject) -> None:
    unit = min(clickhouse.seconds(longest_match(subject.address, probes)) for probes in (by_key, by_address))
    table.add("one unit: ClickHouse's longest match, ms", unit * 1000)
    for question in questions(dumps, subject):
        archive = dumps.collected if question.before_compaction else dumps.compacted
        once = partial(ask, dumps.bench, archive, question.arguments)
        # The first run warms the page cache, as ClickHouse's does.
        cost, rows = once()
        if math.isfinite(cost.seconds):
            check(question.name, rows, clickhouse.rows(question.expected), question.columns)
            [(cost, _)] = dumps.bench.medians([once], seconds_of)
        notice(f"{question.name}: {cost.seconds:.3f} s, {cost.peak_bytes / MIB:.0f} MiB")
        table.add(f"{question.name}, ms", cost.seconds * 1000)
        table.add(f"{question.name}, units", cost.seconds / unit, at_most=question.units)
        table.add(f"{question.name}, peak MiB", cost.peak_bytes / MIB, at_most=question.mebibytes)


def on_the_page(table: Table, dumps: Dumps, clickhouse: ClickHouse, subject: Subject) -> None:
    def first_page(condition: str) -> str:
        return f"{standing(condition)} {ORDER} LIMIT {PAGE_ROWS}"

    searches = [
        ("address", subject.address, longest_match(subject.address)),
        ("AS", f"AS{subject.origin}", first_page(f"has(as_path, {subject.origin})")),
        ("community", subject.community, first_page(f"has(communities, '{subject.community}')")),
    ]
    with glass(dumps.bench, dumps.compacted) as page:
        day = f"{dumps.quiet_at:%Y-%m-%d} 00:00"
        panels = [page.ask("span"), page.ask("gaps"), page.ask("activity", since=day, limit="1000")]
        seconds, peers = page.ask("peers")
        if math.isfinite(seconds):
            check("the page's peers", peers, clickhouse.rows(counts()), COUNTS)
        slowest = max(seconds, *(panel[0] for panel in panels))
        table.add("page: the overview's slowest panel, seconds", slowest, at_most=LIMIT_SECONDS)
        for name, text, expected in searches:
            seconds, rows = page.ask("routes", q=text)
            if math.isfinite(seconds):
                check(f"the page's search by {name}", rows, clickhouse.rows(expected))
            table.add(f"page: search by {name}, seconds", seconds, at_most=LIMIT_SECONDS)
        table.add("page: the server's own peak MiB", page.station.peak_bytes() / MIB)


def in_a_crowd(table: Table, bench: Bench) -> None:
    """The tables are small, so that they do not hide what the other routers cost."""
    routers, routes = max(2, min(CROWD, bench.feeds.routes // 500)), 250
    crowd, alone = (Dumps(bench, count, PEERS, routes).compacted for count in (routers, 1))
    prefix = ask(bench, alone, ["rib", "--limit", "1"])[1][0]["prefix"]
    for arguments, columns in [
        (["lookup", prefix], ROUTE),
        (["history", prefix], "peer_address, as_path"),
        (["peers"], COUNTS),
        (["rib", "--limit", "10"], ROUTE),
    ]:
        trials = [
            partial(ask, bench, archive, [*arguments, "--router", ROUTER]) for archive in (crowd, alone)
        ]
        among, single = bench.medians(trials, seconds_of)
        name = f"{arguments[0]} of one router among {routers:,}"
        if math.isfinite(among[0].seconds):
            check(name, among[1], single[1], columns)
        table.add(f"{name}, ms", among[0].seconds * 1000)
        table.add(f"{name}, against it alone", among[0].seconds / single[0].seconds, at_most=2)


def a_whole_table(table: Table, dumps: Dumps) -> None:
    output = dumps.bench.scratch / "table.out"
    for name, arguments in [
        ("printed", ["rib"]),
        ("printed as CSV", ["rib", "--format", "csv"]),
        ("exported as MRT", ["export", "--format", "mrt", "--output", "-"]),
    ]:
        cost = measure([dumps.bench.programs.bmplake, *arguments, "--archive", dumps.compacted], output)
        if arguments[0] == "rib":
            with output.open("rb") as lines:
                routes = sum(line.startswith(ROUTER.encode()) for line in lines)
        else:
            routes = int(output.with_suffix(".log").read_text().partition("exported ")[2].split()[0])
        # The one change adds a route or replaces one.
        if routes not in (dumps.table_routes, dumps.routes):
            raise BenchError(f"{routes} of {dumps.routes} routes were {name}")
        table.add(f"a table of {dumps.table_routes:,} {name}, seconds", cost.seconds)
        table.add(f"a table of {dumps.table_routes:,} {name}, peak MiB", cost.peak_bytes / MIB, at_most=256)
    output.unlink()


def run(bench: Bench) -> Table:
    # Half the routes of a feed, which is a million by default.
    dumps = Dumps(bench, ROUTERS, PEERS, max(100, bench.feeds.routes // 2))
    table = Table(f"{dumps.routes:,} routes of {ROUTERS} routers; rows checked against ClickHouse's")
    with loaded(dumps) as clickhouse:
        table.add("compaction, wall seconds", dumps.compaction.seconds)
        table.add("compaction, peak MiB", dumps.compaction.peak_bytes / MIB)
        subject = Subject.chosen_by(clickhouse)
        notice(f"questions: {subject}, since {dumps.quiet_at}")
        against_clickhouse(table, dumps, clickhouse, subject)
        on_the_page(table, dumps, clickhouse, subject)
    in_a_crowd(table, bench)
    a_whole_table(table, Dumps(bench, 1, 1, dumps.table_routes))
    return table
