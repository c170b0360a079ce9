"""Archives of table dumps, as collected and compacted. Each is made once in the feeds' directory."""

import json
import os
import shutil
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

from benchlib.context import Bench
from benchlib.measure import Cost, measure
from benchlib.programs import output_of
from benchlib.report import notice


def kept(directory: Path, make: Callable[[], Any]) -> Any:
    """What `make` returned when it filled the directory, in this run or an earlier one."""
    # Written last, so that an interrupted one is made again.
    record = directory.with_suffix(".json")
    if not (record.exists() and directory.exists()):
        notice(f"making {directory}")
        record.unlink(missing_ok=True)
        shutil.rmtree(directory, ignore_errors=True)
        directory.mkdir(parents=True)
        record.write_text(json.dumps(make()))
    return json.loads(record.read_text())


@dataclass(frozen=True)
class Dumps:
    bench: Bench
    routers: int
    peers: int
    table_routes: int

    @property
    def directory(self) -> Path:
        feeds = self.bench.feeds
        return feeds.directory / f"dumps-{self.routers}x{self.peers}x{self.table_routes}-seed-{feeds.seed}"

    @cached_property
    def _filled(self) -> Any:
        archive = self.directory / "collected"
        numbers = map(str, (self.routers, self.peers, self.table_routes, self.bench.feeds.seed))
        return kept(
            archive, lambda: json.loads(output_of([self.bench.programs.fill_tables, archive, *numbers]))
        )

    @property
    def routes(self) -> int:
        return int(self._filled["routes"])

    @property
    def quiet_at(self) -> datetime:
        """After the dumps, and before the one change."""
        return datetime.fromtimestamp(0, UTC) + timedelta(microseconds=self._filled["quiet_at"])

    @property
    def collected(self) -> Path:
        _ = self._filled
        return self.directory / "collected"

    @cached_property
    def compaction(self) -> Cost:
        """As measured when the compacted copy was made."""
        archive = self.directory / "compacted"

        def compact() -> Any:
            if self.quiet_at.date() != datetime.now(UTC).date():
                notice(f"{self.collected} is of a past day, so compaction also snapshots and indexes it")
            shutil.copytree(self.collected, archive, copy_function=_link_or_copy, dirs_exist_ok=True)
            output = self.bench.scratch / "compact.out"
            return asdict(measure([self.bench.programs.bmplake, "compact", "--archive", archive], output))

        return Cost(**kept(archive, compact))

    @property
    def compacted(self) -> Path:
        _ = self.compaction
        return self.directory / "compacted"


def _link_or_copy(source: str, target: str) -> None:
    # Parquet files never change, but the catalog's logs do.
    if source.endswith(".parquet"):
        os.link(source, target)
    else:
        shutil.copy2(source, target)
