"""The two I/O back ends side by side."""

from functools import partial

from benchlib import bmplake
from benchlib.context import Bench
from benchlib.report import Table

BACK_ENDS = ("uring", "epoll")


def run(bench: Bench) -> Table:
    table = Table("io_uring beside epoll")
    for feed in bench.feeds.standard:
        trials = [partial(bmplake.collect, bench, feed, io=back_end) for back_end in BACK_ENDS]
        for back_end, result in zip(BACK_ENDS, bench.medians(trials, bmplake.cpu_seconds), strict=True):
            table.add(f"{feed.name}: {back_end} routes per CPU second", result.routes_per_cpu_second)
            table.add(f"{feed.name}: {back_end} wall seconds", result.usage.wall_seconds)
    return table
