"""What every section is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from benchlib.feeds import Feeds
from benchlib.programs import Programs

Result = TypeVar("Result")


@dataclass(frozen=True)
class Bench:
    programs: Programs
    feeds: Feeds
    scratch: Path
    repeat: int
    soak_seconds: int
    with_peers: bool
    baseline: Path | None

    def medians(self, trials: Sequence[Callable[[], Result]], key: Callable[[Result], float]) -> list[Result]:
        """The median run of each trial. They take turns, so that a noisy moment hits all alike."""
        rounds = [[trial() for trial in trials] for _ in range(self.repeat)]
        return [sorted(runs, key=key)[len(runs) // 2] for runs in zip(*rounds, strict=True)]
