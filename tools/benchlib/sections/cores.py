"""Many routers on two cores against one.

The sender runs on cores that the collector does not have. Where there are none it takes time from the
collector's two, so half of its CPU time comes off the wall time.
"""

import os
from functools import partial

from benchlib import bmplake
from benchlib.context import Bench
from benchlib.feeds import Feed
from benchlib.report import Table
from benchlib.sender import send

ROUTERS = 32


def run(bench: Bench) -> Table:
    if len(os.sched_getaffinity(0)) < 2:
        return Table("skipped, as there is only one core")
    feed = bench.feeds.generate("many-routers", "packed", routers=ROUTERS, peers=16)
    one, two = bench.medians([partial(_routes_per_second, bench, feed, count) for count in (1, 2)], float)
    table = Table(
        f"{ROUTERS} routers; a sender on the collector's cores has its CPU share taken off the time"
    )
    table.add("one core: routes per second", one)
    table.add("two cores: routes per second", two)
    table.add("two cores against one", two / one, at_least=1.7)
    return table


def _routes_per_second(bench: Bench, feed: Feed, core_count: int) -> float:
    allowed = sorted(os.sched_getaffinity(0))
    cores, spare = allowed[:core_count], allowed[core_count:]
    with bmplake.collector(bench, cores=cores) as collector:
        os.sched_setaffinity(0, spare or cores)
        try:
            sender_cpu_seconds = send(feed.files, collector.station.port)
        finally:
            os.sched_setaffinity(0, allowed)
        usage = collector.finish(feed.rows).usage
    set_aside = 0 if spare else sender_cpu_seconds / core_count
    return feed.rows.routes / (usage.wall_seconds - set_aside)
