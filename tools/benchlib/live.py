"""Feeds straight from the generator, while the collector is watched."""

import subprocess
import time
from contextlib import ExitStack
from dataclasses import dataclass

from benchlib import BenchError
from benchlib.bmplake import Collector, Run, size_of
from benchlib.feeds import Rows
from benchlib.programs import Command

SAMPLE_SECONDS = 0.25


@dataclass(frozen=True)
class Sample:
    seconds: float
    resident_bytes: int
    descriptors: int
    journal_bytes: int


def watch(collector: Collector, commands: list[Command]) -> tuple[Run, list[Sample]]:
    """Runs the generators to their end, then stops the collector and checks its rows."""
    station, journal = collector.station, collector.archive / "journal"
    samples = []
    with ExitStack() as stack:
        generators = []
        for command in commands:
            addressed = [*command, f"--to=127.0.0.1:{station.port}"]
            generators.append(
                stack.enter_context(subprocess.Popen(addressed, stdout=subprocess.PIPE, text=True))
            )
            stack.callback(generators[-1].kill)
        start = time.monotonic()
        while any(generator.poll() is None for generator in generators):
            seconds = time.monotonic() - start
            samples.append(Sample(seconds, station.resident_bytes(), station.descriptors(), size_of(journal)))
            time.sleep(SAMPLE_SECONDS)
        if any(generator.returncode != 0 for generator in generators):
            raise BenchError("the feed generator failed")
        sent = Rows.from_feedgen(*(generator.communicate()[0] for generator in generators))
    return collector.finish(sent), samples
