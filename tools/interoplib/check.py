"""What a check is, and what it is given."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


class Failure(Exception):
    """Something is not as it should be. The text says what, for a person."""


@dataclass
class Context:
    """One run of one check."""

    name: str
    bmplake: Path
    directory: Path
    cleanup: ExitStack
    failures: list[str] = field(default_factory=list)

    def expect(self, claim: str, probe: Callable[[], str], seconds: float = 0) -> None:
        """Reports whether `probe` comes to hold in time. It returns what it saw, or raises Failure."""
        try:
            print(f"pass  {self.name}: {claim} ({wait_until(probe, seconds)})", flush=True)
        except Failure as failure:
            self.fail(f"{claim}\n{failure}")

    def fail(self, text: str) -> None:
        self.failures.append(text)
        print(f"FAIL  {self.name}: " + text.replace("\n", "\n        "), flush=True)


@dataclass(frozen=True)
class Check:
    name: str
    run: Callable[[Context], None]
    debian: tuple[str, ...] = ()
    pypi: tuple[str, ...] = ()
    """The names of lists of pinned packages in tools/python."""


def wait_until(probe: Callable[[], T], seconds: float = 30) -> T:
    """Calls `probe` until it raises no Failure. The last Failure is raised once the time is up."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return probe()
        except Failure:
            if time.monotonic() >= deadline:
                raise
        time.sleep(0.3)


def require_equal(ours: list[str], theirs: list[str], other: str) -> None:
    """Compares lines in any order, counting repeats."""
    lines = [f"only in {other}: {line}" for line in (Counter(theirs) - Counter(ours)).elements()]
    lines += [f"only in bmplake: {line}" for line in (Counter(ours) - Counter(theirs)).elements()]
    if lines:
        raise Failure("\n".join(lines))
