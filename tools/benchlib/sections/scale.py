"""Thousands of routers at once, and ten times the routes."""

import os
import time

from benchlib import bmplake
from benchlib.context import Bench
from benchlib.live import watch
from benchlib.report import MIB, Table
from benchlib.sender import connected

BUDGET_MIB = 256
CONFIG = f'[limits]\nbuffered_bytes = "{BUDGET_MIB}MiB"\n'
# Long enough to read what the routers have sent.
SETTLE_SECONDS = 2


def run(bench: Bench) -> Table:
    table = Table(f"one run each, with a budget of {BUDGET_MIB} MiB; rows checked")
    _many_routers(bench, table)
    _dumps_at_once(bench, table)
    _ends_at_once(bench, table)
    _ten_times_the_routes(bench, table)
    return table


def _many_routers(bench: Bench, table: Table) -> None:
    for routers in (100, 2000, 10_000):
        command = bench.feeds.command("packed", routers=routers, peers=2, routes=bench.feeds.routes * 2)
        with bmplake.collector(bench, config=CONFIG) as collector:
            idle_descriptors = collector.station.descriptors()
            result, samples = watch(collector, [[*command, "--hold=2"]])
        label = f"{routers:,} routers, {result.routes:,} routes"
        opened = max(sample.descriptors for sample in samples) - idle_descriptors
        table.add(f"{label}: descriptors opened at once", opened, at_least=routers)
        table.add(f"{label}: peak MiB", result.usage.peak_bytes / MIB, at_most=1024)
        table.add(f"{label}: CPU seconds", result.usage.cpu_seconds)
        table.add(f"{label}: bytes per route", result.stored_bytes / result.routes)


def _dumps_at_once(bench: Bench, table: Table) -> None:
    for shape in bench.feeds.shapes:
        feed = bench.feeds.generate(f"dumps-at-once-{shape}", shape, routers=100, peers=16)
        over = bmplake.collect(bench, feed, config=CONFIG).usage.peak_bytes / MIB - BUDGET_MIB
        table.add(f"100 routers dump at once, {shape}: peak MiB over the budget", over, at_most=64)


def _ends_at_once(bench: Bench, table: Table) -> None:
    feed = bench.feeds.generate("ends-at-once", "packed", routers=2000, peers=2)
    with bmplake.collector(bench, config=CONFIG) as collector:
        with connected(feed.files, collector.station.port):
            # The collector syncs the whole file system, and should not pay for the feeds.
            os.sync()
            time.sleep(SETTLE_SECONDS)
            ended = time.monotonic()
        stopped = collector.station.started + collector.finish(feed.rows).usage.wall_seconds
    table.add("2,000 sessions end at once: seconds until all is durable", stopped - ended, at_most=5)


def _ten_times_the_routes(bench: Bench, table: Table) -> None:
    small, large = (
        bmplake.collect(
            bench, bench.feeds.generate(f"flood-{peers}", "packed", routers=10, peers=peers), config=CONFIG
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
