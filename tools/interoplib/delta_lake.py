"""A Delta lake as others see it: its objects, its logs, and what other engines read there."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .process import output
from .seaweed import BUCKET, Seaweed

TABLES = ("routes", "peers", "stats", "sessions", "messages", "snapshots", "roas")
READERS = Path(__file__).with_name("delta_readers.py")


@dataclass(frozen=True)
class Lake:
    place: str
    """A directory, or with a server the prefix in its bucket."""
    server: Seaweed | None = None

    @property
    def url(self) -> str:
        return f"s3://{BUCKET}/{self.place}" if self.server else self.place

    def settings(self, endpoint: str = "") -> str:
        """The start of an `[upload]` table. `endpoint` is another way to the server."""
        text = f'[upload]\nformat = "delta"\nurl = "{self.url}"\n'
        return text + (f'endpoint = "{endpoint or self.server.endpoint}"\n' if self.server else "")

    def sizes(self, directory: str) -> dict[str, int]:
        if self.server:
            return self.server.sizes(f"{self.place}/{directory}/")
        top = Path(self.place, directory)
        return {str(path.relative_to(top)): path.stat().st_size for path in top.rglob("*.parquet")}

    def stored_files(self) -> int:
        """Of rows, whether they are live or not."""
        keys = (key for table in TABLES for key in self.sizes(table))
        return sum(key.endswith(".parquet") and not key.startswith("_delta_log") for key in keys)

    def live_files(self) -> int:
        return int(self.ask("files", *TABLES))

    def version(self, table: str) -> int:
        log = f"{table}/_delta_log"
        names = self.sizes(log) if self.server else [path.name for path in Path(self.place, log).glob("*")]
        return max((int(name[:20]) for name in names if re.fullmatch(r"\d{20}\.json", name)), default=-1)

    def actions(self, table: str, version: int) -> list[dict[str, Any]]:
        key = f"{self.place}/{table}/_delta_log/{version:020}.json"
        text = self.server.read(key) if self.server else Path(key).read_bytes()
        return [json.loads(line) for line in text.splitlines()]

    def ask(self, command: str, *arguments: str) -> Any:
        endpoint = self.server.endpoint if self.server else ""
        return json.loads(output("python3", READERS, command, self.url, endpoint, *arguments, seconds=300))
