"""Scanning and decoding alone, against NetGauze and bgpkit-parser."""

from functools import partial

from benchlib.context import Bench
from benchlib.decoders import nanoseconds_per_route
from benchlib.report import Table


def run(bench: Bench) -> Table:
    table = Table("one pass over a feed in memory; route counts checked")
    ours = bench.programs.decode_bench
    for feed in bench.feeds.standard:
        trials = {
            "bmplake's shard alone": partial(nanoseconds_per_route, ours, feed, "--walk"),
            "bmplake SIMD": partial(nanoseconds_per_route, ours, feed),
            "bmplake portable": partial(nanoseconds_per_route, ours, feed, "--portable"),
        }
        if bench.with_peers:
            trials["NetGauze"] = partial(nanoseconds_per_route, bench.programs.rivals, feed, "netgauze")
            trials["bgpkit-parser"] = partial(nanoseconds_per_route, bench.programs.rivals, feed, "bgpkit")
        costs = bench.medians(list(trials.values()), float)
        for decoder, cost in zip(trials, costs, strict=True):
            table.add(f"{feed.name}: {decoder} ns per route", cost)
        shard, simd, _, *rivals = costs
        if rivals:
            table.add(f"{feed.name}: times the faster rival", min(rivals) / simd, at_least=5)
            table.add(f"{feed.name}: the shard alone against it", min(rivals) / shard, at_least=5)
    return table
