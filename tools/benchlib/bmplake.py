"""Runs the collector on a fresh archive, and checks what it stored."""

import json
import resource
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from benchlib.context import Bench
from benchlib.feeds import Feed, Rows
from benchlib.process import Station, Usage, station
from benchlib.programs import Command, output_of
from benchlib.sender import send

COUNT_ROWS = """
    SELECT count(*) FILTER (action = 'announce') AS announcements,
           count(*) FILTER (action = 'withdraw') AS withdrawals
    FROM routes
"""


@dataclass(frozen=True)
class Run:
    usage: Usage
    routes: int
    stored_bytes: int
    compaction_cpu_seconds: float = 0  # only where it was brought to rest

    @property
    def routes_per_cpu_second(self) -> float:
        return self.routes / self.usage.cpu_seconds


def cpu_seconds(run: Run) -> float:
    return run.usage.cpu_seconds


def size_of(directory: Path, pattern: str = "*") -> int:
    total = 0
    for path in directory.rglob(pattern):
        # A running collector deletes files as they are counted.
        with suppress(FileNotFoundError):
            total += path.stat().st_size
    return total


@dataclass(frozen=True)
class Collector:
    program: Path
    archive: Path
    station: Station

    def finish(self, sent: Rows, *, to_rest: bool = False) -> Run:
        """At rest, the bytes are those of every file after `compact`."""
        usage = self.station.stop()
        compaction = _cpu_seconds_of([self.program, "compact", "--archive", self.archive]) if to_rest else 0
        answer = output_of([self.program, "query", "--archive", self.archive, "--format", "json", COUNT_ROWS])
        [counts] = json.loads(answer)
        sent.check("bmplake", Rows(int(counts["announcements"]), int(counts["withdrawals"])))
        return Run(usage, sent.routes, size_of(self.archive, "*" if to_rest else "*.parquet"), compaction)


def _cpu_seconds_of(command: Command) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output_of(command)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


@contextmanager
def collector(
    bench: Bench,
    *,
    io: str = "auto",
    config: str = "",
    cores: list[int] | None = None,
    program: Path | None = None,
) -> Iterator[Collector]:
    program = program or bench.programs.bmplake
    with tempfile.TemporaryDirectory(dir=bench.scratch) as name:
        directory = Path(name)
        archive = directory / "archive"
        command: Command = [program, "collect", "--archive", archive]
        command += ["--listen", "127.0.0.1:0", "--http", "off", "--io", io]
        if config:
            (directory / "config.toml").write_text(config)
            command += ["--config", directory / "config.toml"]
        if cores:
            command = ["taskset", "--cpu-list", ",".join(map(str, cores)), *command]
        with station(command, directory / "log", "listening on") as started:
            yield Collector(program, archive, started)


def collect(
    bench: Bench,
    feed: Feed,
    *,
    io: str = "auto",
    config: str = "",
    program: Path | None = None,
    to_rest: bool = False,
) -> Run:
    with collector(bench, io=io, config=config, program=program) as running:
        send(feed.files, running.station.port)
        return running.finish(feed.rows, to_rest=to_rest)
