"""Collecting and upkeep with default settings, against a baseline, pmbmpd, and NetGauze plus JSON."""

from collections.abc import Callable
from functools import partial
from typing import cast

from benchlib import bmplake, pmbmpd
from benchlib.context import Bench
from benchlib.decoders import nanoseconds_per_route
from benchlib.feeds import GENERATED
from benchlib.report import MIB, Table, notice


def run(bench: Bench) -> Table:
    table = Table("user and system CPU from first byte to last file; rows checked")
    for feed in bench.feeds.standard:
        name, is_generated = feed.name, feed.name in GENERATED
        notice(f"speed: {name}, {feed.rows.routes:,} routes")
        trials: list[Callable[[], bmplake.Run | float]] = [
            partial(bmplake.collect, bench, feed, to_rest=True)
        ]
        if bench.baseline:
            trials.append(partial(bmplake.collect, bench, feed, program=bench.baseline, to_rest=True))
        if bench.with_peers:
            trials.append(partial(nanoseconds_per_route, bench.programs.rivals, feed, "netgauze-json"))
        medians = bench.medians(trials, _cost)
        ours = cast(bmplake.Run, medians[0])
        _describe(table, f"{name}: bmplake", ours, most_bytes=32 if is_generated else None)
        rate = ours.routes_per_cpu_second
        if bench.baseline:
            baseline = cast(bmplake.Run, medians[1])
            _describe(table, f"{name}: baseline", baseline)
            table.add(f"{name}: times baseline", rate / baseline.routes_per_cpu_second)
        if not bench.with_peers:
            continue

        # Once, as it runs long enough to average out the noise.
        theirs = pmbmpd.collect(bench, feed)
        _describe(table, f"{name}: pmbmpd", theirs)
        table.add(f"{name}: times pmbmpd", rate / theirs.routes_per_cpu_second, at_least=40)
        whole_life = ours.usage.cpu_seconds + ours.compaction_cpu_seconds
        table.add(
            f"{name}: times pmbmpd, with all upkeep", theirs.usage.cpu_seconds / whole_life, at_least=15
        )

        netgauze_rate = 1e9 / _cost(medians[-1])
        table.add(f"{name}: NetGauze + JSON routes per CPU second", netgauze_rate)
        table.add(f"{name}: times NetGauze + JSON", rate / netgauze_rate, at_least=2)
    return table


def _cost(result: bmplake.Run | float) -> float:
    return bmplake.cpu_seconds(result) if isinstance(result, bmplake.Run) else result


def _describe(table: Table, label: str, run: bmplake.Run, most_bytes: float | None = None) -> None:
    table.add(f"{label} routes per CPU second", run.routes_per_cpu_second)
    table.add(f"{label} percent of CPU in the kernel", run.usage.kernel_share * 100)
    table.add(f"{label} wall seconds", run.usage.wall_seconds)
    table.add(f"{label} peak MiB", run.usage.peak_bytes / MIB)
    if run.compaction_cpu_seconds:
        table.add(f"{label} routes per CPU second of compaction", run.routes / run.compaction_cpu_seconds)
    table.add(f"{label} bytes per route at rest", run.stored_bytes / run.routes, at_most=most_bytes)
