"""What a Delta lake's files and a lookup's requests grow with, on SeaweedFS."""

import json
import re
import time
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchlib import BenchError
from benchlib.context import Bench
from benchlib.measure import measure
from benchlib.programs import output_of
from benchlib.report import MIB, Table
from interoplib import needs
from interoplib.check import Context, Failure
from interoplib.delta_lake import Lake
from interoplib.seaweed import Seaweed

ROUTERS, FEW_ROUTERS = 200, 20
DAYS, FEW_DAYS = 7, 2
FLUSHES, MANY_FLUSHES = 4, 24
# A reader replays up to nine commits of each table, so its traffic varies with when it comes.
LEEWAY = 1.25
FETCHED = re.compile(r"Fetched ([\d.]+) (B|KiB|MiB|GiB) in (\d+) request")


@dataclass(frozen=True)
class Lookup:
    requests: int
    bytes: float
    seconds: float
    local_seconds: float


class Publisher:
    """An archive and its lake."""

    def __init__(self, bench: Bench, server: Seaweed, name: str) -> None:
        self.bench, self.lake, self.archive = bench, Lake(name, server), bench.scratch / "lake" / name
        self.config = self.archive.with_suffix(".toml")
        self.archive.mkdir()
        self.config.write_text(self.lake.settings() + 'grace = "1s"\n')
        self.run("upload")

    def run(self, *words: str) -> str:
        return output_of(
            [self.bench.programs.bmplake, "--config", self.config, "--archive", self.archive, *words]
        )

    def compact(self) -> None:
        self.run("compact")
        self.run("upload")

    def a_prefix(self) -> str:
        rows = json.loads(
            self.run(
                "lookup", "0.0.0.0/0", "--more-specific", "--router=router-1", "--limit=200", "--format=json"
            )
        )
        return str(rows[-1]["prefix"])

    def lookup(self, prefix: str, *flags: str) -> Lookup:
        """Each run is a new process, which has nothing cached."""

        def once(archive: str | Path, output: Path) -> float:
            words = ["lookup", prefix.partition("/")[0], *flags, "--format=csv"]
            return measure(
                [self.bench.programs.bmplake, "--config", self.config, "--archive", archive, *words], output
            ).seconds

        remote, local = self.archive.with_name("remote.csv"), self.archive.with_name("local.csv")
        seconds = self.bench.medians(
            [partial(once, self.lake.url, remote), partial(once, self.archive, local)], float
        )
        if remote.read_text() != local.read_text() or len(local.read_text().splitlines()) < 2:
            raise BenchError(f"{self.lake.url} and its archive do not give the same routes for {prefix}")
        if not (found := FETCHED.search(remote.with_suffix(".log").read_text())):
            raise BenchError("lookup does not say what it fetched")
        size = float(found[1]) * 1024 ** ["B", "KiB", "MiB", "GiB"].index(found[2])
        return Lookup(int(found[3]), size, *seconds)


class Network(Publisher):
    def __init__(self, bench: Bench, server: Seaweed, routers: int, flushes: int) -> None:
        super().__init__(bench, server, f"{routers}-routers-{flushes}-flushes")
        self._routers, self._flushes, self._days = routers, flushes, 0

    def run_until(self, days: int) -> None:
        """Uploads after each flush, and compacts after each day."""
        for day in range(self._days, days):
            for flush in range(day * self._flushes, (day + 1) * self._flushes):
                numbers = (self._routers, self._flushes, flush, self.bench.feeds.seed)
                output_of([self.bench.programs.fill_flush, self.archive, *map(str, numbers)])
                self.run("upload")
            self.compact()
        self._days = days
        # The grace period.
        time.sleep(1.1)
        self.run("upload")

    def report(self, table: Table) -> dict[str, float]:
        lookup = self.lookup(self.a_prefix())
        figures = {
            "live files": self.lake.live_files(),
            "stored files": self.lake.stored_files(),
            "lookup's requests": lookup.requests,
            "lookup's MiB": lookup.bytes / MIB,
        }
        name = f"{self._routers} routers, {self._days} days, {self._flushes} flushes a day"
        for figure, value in figures.items():
            table.add(f"{name}: {figure}", value)
        return figures


def growth(bench: Bench, server: Seaweed, table: Table) -> None:
    few, busy = (Network(bench, server, FEW_ROUTERS, flushes) for flushes in (FLUSHES, MANY_FLUSHES))
    whole = Network(bench, server, ROUTERS, FLUSHES)
    figures = []
    for network, days in ((few, DAYS), (busy, DAYS), (whole, FEW_DAYS), (whole, DAYS)):
        network.run_until(days)
        figures.append(network.report(table))
    of_few, of_busy, early, week = figures
    for figure in week:
        leeway = 1 if "files" in figure else LEEWAY
        table.add(
            f"{MANY_FLUSHES // FLUSHES} times the flushes: {figure}, times",
            of_busy[figure] / of_few[figure],
            at_most=leeway,
        )
        for what, before, factor in (
            ("routers", of_few, ROUTERS / FEW_ROUTERS),
            ("days", early, DAYS / FEW_DAYS),
        ):
            table.add(
                f"{factor:g} times the {what}: {figure}, times",
                week[figure] / before[figure],
                at_most=factor * leeway,
            )
    table.add(
        "the week: stored files that are not live", week["stored files"] - week["live files"], at_most=0
    )

    prefix = whole.a_prefix()
    everywhere, one = whole.lookup(prefix), whole.lookup(prefix, "--router=router-1")
    [other] = bench.medians([lambda: whole.lake.ask("probe", prefix)], lambda run: run["seconds"])
    if not other["rows"]:
        raise BenchError(f"deltalake finds no row of {prefix}")
    table.add("the week: lookup, seconds", everywhere.seconds)
    table.add("the week: lookup, times the local archive's", everywhere.seconds / everywhere.local_seconds)
    table.add("the week: lookup, times deltalake's search", everywhere.seconds / other["seconds"], at_most=1)
    table.add("the week: lookup at one router, requests", one.requests)
    table.add("the week: lookup at one router, MiB", one.bytes / MIB)


def full_table(bench: Bench, server: Seaweed, table: Table) -> None:
    publisher, routes = Publisher(bench, server, "full-table"), bench.feeds.routes // 2
    output_of([bench.programs.fill_tables, publisher.archive, "1", "1", str(routes), str(bench.feeds.seed)])
    publisher.compact()
    time.sleep(1.1)
    publisher.run("upload")
    size, lookup = sum(publisher.lake.sizes("routes").values()), publisher.lookup(publisher.a_prefix())
    name = f"a table of {routes:,} routes"
    table.add(f"{name}: MiB of routes", size / MIB)
    table.add(f"{name}: lookup's requests", lookup.requests)
    table.add(f"{name}: lookup's MiB", lookup.bytes / MIB)
    table.add(f"{name}: percent fetched", 100 * lookup.bytes / size, at_most=10)
    table.add(f"{name}: lookup, times the local archive's", lookup.seconds / lookup.local_seconds)


def run(bench: Bench) -> Table:
    table, directory = Table("a Delta lake in SeaweedFS"), bench.scratch / "lake"
    directory.mkdir()
    try:
        with ExitStack() as cleanup:
            needs.install_pypi(("test", "delta"))
            server = Seaweed(Context("lake", bench.programs.bmplake, directory, cleanup))
            full_table(bench, server, table)
            growth(bench, server, table)
    except Failure as failure:
        raise BenchError(str(failure)) from failure
    return table
