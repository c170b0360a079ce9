"""Feeds as files, made once and before any clock starts."""

import json
import math
import os
import shutil
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

from benchlib import BenchError
from benchlib.programs import Command, Programs, installed, output_of
from benchlib.report import notice


@dataclass(frozen=True)
class Rows:
    announcements: int
    withdrawals: int

    @classmethod
    def from_feedgen(cls, *outputs: str) -> "Rows":
        counts = [json.loads(output) for output in outputs]
        return cls(sum(c["announcements"] for c in counts), sum(c["withdrawals"] for c in counts))

    @property
    def routes(self) -> int:
        return self.announcements + self.withdrawals

    def check(self, station: str, stored: "Rows") -> None:
        if stored != self:
            raise BenchError(f"{station} was sent {self} but stored {stored}")


@dataclass(frozen=True)
class Feed:
    name: str
    files: list[Path]  # one per router
    rows: Rows


GENERATED = ("packed", "single")
# The corpus's feeds, and the MRT files under which its manifest counts their routes.
REAL = {
    "full-table": "mrt/as3856-full-table-updates.20151023.gz",
    "churn": "mrt/routeviews-updates.20260222.1530.bz2",
}
NAMES = (*GENERATED, *REAL)


@dataclass(frozen=True)
class Feeds:
    programs: Programs
    directory: Path
    seed: int
    routes: int
    chosen: list[str]  # empty for all

    @cached_property
    def standard(self) -> list[Feed]:
        """Those chosen of the two generated table dumps and the corpus's two real feeds."""
        names = self.chosen or NAMES
        if not self.chosen and not os.environ.get("BMPLAKE_CORPUS"):
            notice("BMPLAKE_CORPUS is unset, so the real feeds are skipped")
            names = GENERATED
        return [self._real(name) if name in REAL else self.generate(name, name) for name in names]

    @property
    def shapes(self) -> list[str]:
        """Those chosen of the generated table dumps."""
        return [name for name in GENERATED if name in (self.chosen or NAMES)]

    def command(self, shape: str, *, routers: int, peers: int, routes: int) -> Command:
        """The generator's command line for about `routes` in all, still without a destination."""
        per_peer = math.ceil(routes / (routers * peers))
        sizes = [f"--routers={routers}", f"--peers={peers}", f"--routes={per_peer}"]
        return [self.programs.feedgen, shape, f"--seed={self.seed}", *sizes]

    def generate(self, name: str, shape: str, *flags: str, routers: int = 1, peers: int = 4) -> Feed:
        """Each peer sends a quarter of the routes per feed, shared out among the routers."""

        def make(directory: Path) -> Rows:
            command = self.command(shape, routers=routers, peers=peers, routes=self.routes * peers // 4)
            return Rows.from_feedgen(output_of([*command, *flags, "--out", directory]))

        return self._kept(name, f"{name}-{self.routes}-seed-{self.seed}", make)

    def _real(self, name: str) -> Feed:
        if not (corpus := os.environ.get("BMPLAKE_CORPUS")):
            raise BenchError(f"the feed {name} needs BMPLAKE_CORPUS")

        def make(directory: Path) -> Rows:
            manifest = json.loads(Path(corpus, "manifest.json").read_text())
            once = next(entry["workload"] for entry in manifest["mrt"] if entry["file"] == REAL[name])
            times = math.ceil(self.routes / (once["announced"] + once["withdrawn"]))
            original = directory / "original"
            compressed = Path(corpus, "feeds", f"{name}.bmp.zst")
            output_of([installed("zstd", "zstd"), "-d", compressed, "-o", original])
            output_of([self.programs.feedgen, "repeat", original, f"--times={times}", "--out", directory])
            original.unlink()
            return Rows(once["announced"] * times, once["withdrawn"] * times)

        return self._kept(name, f"{name}-{self.routes}", make)

    def _kept(self, name: str, key: str, make: Callable[[Path], Rows]) -> Feed:
        directory = self.directory / key
        # Written last, so that an interrupted feed is made again.
        counts = directory / "rows.json"
        if not counts.exists():
            shutil.rmtree(directory, ignore_errors=True)
            directory.mkdir(parents=True)
            counts.write_text(json.dumps(asdict(make(directory))))
        return Feed(name, sorted(directory.glob("*.bmp")), Rows(**json.loads(counts.read_text())))
