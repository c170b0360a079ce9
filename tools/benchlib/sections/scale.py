"""Thousands of routers at once, and ten times the routes."""

from benchlib import bmplake
from benchlib.context import Bench
from benchlib.live import watch
from benchlib.report import MIB, Table

BUDGET_MIB = 256


def run(bench: Bench) -> Table:
    table = Table(f"one run each, with a budget of {BUDGET_MIB} MiB; rows checked")
    config = f'[limits]\nbuffered_bytes = "{BUDGET_MIB}MiB"\n'
    for routers in (100, 2000):
        command = bench.feeds.command("packed", routers=routers, peers=2, routes=bench.feeds.routes * 2)
        with bmplake.collector(bench, config=config) as collector:
            idle_descriptors = collector.station.descriptors()
            result, samples = watch(collector, [[*command, "--hold=2"]])
        label = f"{routers:,} routers, {result.routes:,} routes"
        opened = max(sample.descriptors for sample in samples) - idle_descriptors
        table.add(f"{label}: descriptors opened at once", opened, at_least=routers)
        table.add(f"{label}: peak MiB", result.usage.peak_bytes / MIB, at_most=1024)
        table.add(f"{label}: CPU seconds", result.usage.cpu_seconds)
        table.add(f"{label}: bytes per route", result.stored_bytes / result.routes)

    small, large = (
        bmplake.collect(
            bench, bench.feeds.generate(f"flood-{peers}", "packed", routers=10, peers=peers), config=config
        )
        for peers in (4, 40)
    )
    for result in (small, large):
        table.add(f"{result.routes:,} routes: peak MiB", result.usage.peak_bytes / MIB)
        table.add(f"{result.routes:,} routes: CPU seconds", result.usage.cpu_seconds)
    growth = (large.usage.peak_bytes - small.usage.peak_bytes) / MIB
    table.add("ten times the routes: more MiB", growth, at_most=BUDGET_MIB)
    table.add(
        "ten times the routes: times the CPU", large.usage.cpu_seconds / small.usage.cpu_seconds, at_most=12
    )
    return table
