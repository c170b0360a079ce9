"""The looking glass with its default limits, asked as its page asks it."""

import json
import math
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchlib.context import Bench
from benchlib.process import Station, station
from benchlib.report import notice

LIMIT_SECONDS = 30
PAGE_ROWS = 100


@dataclass(frozen=True)
class Glass:
    station: Station

    def ask(self, topic: str, **parameters: str) -> tuple[float, list[dict[str, Any]]]:
        """The seconds are infinite if it gave no answer."""
        url = f"http://127.0.0.1:{self.station.port}/api/v1/{topic}?{urllib.parse.urlencode(parameters)}"
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        start = time.monotonic()
        try:
            with direct.open(url, timeout=4 * LIMIT_SECONDS) as response:
                rows = json.load(response)["rows"]
        except urllib.error.HTTPError as error:
            notice(f"the page's {topic} {parameters} gave {error.code}: {error.read(300).decode()}")
            return math.inf, []
        return time.monotonic() - start, rows


@contextmanager
def glass(bench: Bench, archive: Path) -> Iterator[Glass]:
    with station(
        [bench.programs.bmplake, "serve", "--archive", archive, "--http", "127.0.0.1:0"],
        bench.scratch / "serve.log",
        "serving http://",
    ) as started:
        yield Glass(started)
