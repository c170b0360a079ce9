"""The real collector, and its archive."""

import json
from typing import Any

from .check import Context, Failure
from .process import Daemon, free_port, output

Row = dict[str, Any]


class Collector:
    """Starts at once. `settings` is TOML for its configuration file."""

    def __init__(self, context: Context, settings: str = "", http: str = "off", port: int = 0) -> None:
        self.port = port or free_port()
        self.archive = context.directory / "archive"
        config = context.directory / "bmplake.toml"
        config.write_text(settings)
        self._context = context
        self._http = http
        self._command = [str(context.bmplake), "--config", str(config), "--archive", str(self.archive)]
        self.start()

    def start(self) -> None:
        flags = ["--listen", f"127.0.0.1:{self.port}", "--http", self._http, "--flush-interval", "500ms"]
        self._daemon = Daemon(self._context, "bmplake", *self._command, "collect", *flags)

    def stop(self) -> None:
        if status := self._daemon.stop():
            raise Failure(f"The collector ended with status {status}; see {self._daemon.log}.")

    def query(self, sql: str) -> list[Row]:
        return self._rows("query", sql)

    def peers(self) -> list[Row]:
        return self._rows("peers", "--all-columns")

    def _rows(self, *words: str) -> list[Row]:
        rows: list[Row] = json.loads(output(*self._command, *words, "--format", "json"))
        return rows
