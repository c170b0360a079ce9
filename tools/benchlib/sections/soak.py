"""A long, modest load with reconnects, under which nothing may grow.

The first third warms up. A figure is flat if its peak in the last third is within a tolerance of its
peak in the second; steady growth from nothing would put it half as high again.
"""

from collections.abc import Callable

from benchlib import BenchError, bmplake
from benchlib.context import Bench
from benchlib.live import Sample, watch
from benchlib.report import MIB, Table

ROUTES_PER_SECOND = 5_000  # from each of the two generators
SESSIONS_PER_ROUTER = 40
FLUSHES = 10  # which is the default interval in ten minutes
# The journal shrinks an eighth of its limit at a time, which must happen often in every third.
JOURNAL_KIB_PER_SECOND = 160
TOLERANCE = 1.15
SHORTEST_SECONDS = 30

FIGURES: dict[str, Callable[[Sample], float]] = {
    "resident MiB": lambda sample: sample.resident_bytes / MIB,
    "descriptors": lambda sample: sample.descriptors,
    "journal MiB": lambda sample: sample.journal_bytes / MIB,
}


def run(bench: Bench) -> Table:
    seconds, rate = bench.soak_seconds, f"--rate={ROUTES_PER_SECOND}"
    routes = ROUTES_PER_SECOND * seconds
    # Sessions that never end show whether the journal is trimmed under them.
    lasting = bench.feeds.command("churn", routers=10, peers=4, routes=routes)
    flapping = bench.feeds.command("churn", routers=50, peers=2, routes=routes // SESSIONS_PER_ROUTER)
    config = (
        f'[archive]\nflush_interval = "{seconds // FLUSHES}s"\n'
        f'[limits]\njournal_bytes = "{seconds * JOURNAL_KIB_PER_SECOND}KiB"\n'
    )
    with bmplake.collector(bench, config=config) as collector:
        result, samples = watch(
            collector, [[*lasting, rate], [*flapping, rate, f"--reconnect-for={seconds}"]]
        )
    if not any(sample.journal_bytes for sample in samples):
        raise BenchError("no journal was found to measure")

    table = Table(f"{seconds} s of churn from 10 lasting and 50 reconnecting sessions; rows checked")
    table.add("routes", result.routes)
    table.add("CPU seconds", result.usage.cpu_seconds)
    second, last = ([s for s in samples if s.seconds * 3 // seconds == third] for third in (1, 2))
    for name, figure in FIGURES.items():
        before = max(map(figure, second))
        table.add(f"{name}: peak in the second third", before)
        table.add(f"{name}: peak in the last third", max(map(figure, last)), at_most=before * TOLERANCE)
    return table
