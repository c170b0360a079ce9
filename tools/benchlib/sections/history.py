"""Questions over a month of routes from 50 routers, after compaction."""

import json
import time
from functools import partial
from typing import Any

from benchlib import BenchError
from benchlib.bmplake import size_of
from benchlib.context import Bench
from benchlib.programs import output_of
from benchlib.report import Table, notice

# Fifty times the routes of a feed, which is 100 million by default.
FEEDS = 50
ONE_PEER = "router = 'router-7' AND peer_address = '10.0.0.2'"


def run(bench: Bench) -> Table:
    archive = bench.scratch / "history"

    def timed(*arguments: str) -> tuple[float, str]:
        start = time.monotonic()
        output = output_of([bench.programs.bmplake, *arguments, "--archive", archive])
        return time.monotonic() - start, output

    def ask(*arguments: str) -> tuple[float, Any]:
        seconds, output = timed(*arguments, "--format", "json")
        return seconds, json.loads(output)

    notice("history: filling and compacting an archive")
    size = str(bench.feeds.routes * FEEDS)
    routes = int(output_of([bench.programs.fill_archive, archive, size, str(bench.feeds.seed)]))
    table = Table(f"{routes:,} routes over 30 days and 50 routers; answers checked against each other")
    table.add("bytes per route as collected", size_of(archive, "*.parquet") / routes)
    table.add("compaction, wall seconds", timed("compact")[0])
    for name in ("routes", "messages", "snapshots", "prefix_index"):
        table.add(f"bytes per route when compacted: {name}", size_of(archive / name, "*.parquet") / routes)
    table.add("bytes per route at rest", size_of(archive) / routes, at_most=40)

    first_day = f"SELECT prefix FROM routes WHERE {ONE_PEER} AND date = '2025-03-01' AND afi = 1"
    prefix = ask("query", f"{first_day} ORDER BY hash(prefix) LIMIT 1")[1][0]["prefix"]
    # The expression hides the filter from statistics and Bloom filters.
    scan = f"SELECT router, received_at, peer_address, as_path FROM routes WHERE lower(prefix) = '{prefix}'"
    held = "SELECT count(*) AS routes, sum(len(as_path)) AS hops FROM rib_at('{} 23:00:00') WHERE " + ONE_PEER
    history, scanned, first, last = bench.medians(
        [
            partial(ask, "history", prefix),
            partial(ask, "query", scan),
            partial(ask, "query", held.format("2025-03-01")),
            partial(ask, "query", held.format("2025-03-30")),
        ],
        lambda answer: answer[0],
    )
    if not 0 < len(history[1]) <= len(scanned[1]) or first[1] != last[1] or not first[1][0]["routes"]:
        raise BenchError(f"wrong answers: {len(history[1])}, {len(scanned[1])}, {first[1]}, {last[1]}")
    table.add("one prefix's history, seconds", history[0])
    table.add("a full scan for it, seconds", scanned[0])
    table.add("history against the scan", history[0] / scanned[0], at_most=0.1)
    table.add("one peer's table on day 1, seconds", first[0])
    table.add("one peer's table on day 30, seconds", last[0])
    table.add("day 30 against day 1", last[0] / first[0], at_most=2)

    rib = ["rib", "--router", "router-7", "--peer", "10.0.0.2", "--format", "csv", "--at"]
    printed_first, printed_last = bench.medians(
        [partial(timed, *rib, f"2025-03-{day:02} 23:00") for day in (1, 30)], lambda answer: answer[0]
    )
    for day, (seconds, csv) in ((1, printed_first), (30, printed_last)):
        if (rows := csv.count("\n") - 1) != first[1][0]["routes"]:
            raise BenchError(f"rib --at day {day} gave {rows} rows, and SQL {first[1]}")
        table.add(f"rib --at day {day}, seconds", seconds)
    table.add("rib --at day 30 against day 1", printed_last[0] / printed_first[0], at_most=2)
    return table
