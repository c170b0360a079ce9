"""The real collector, and its archive."""

import json
import socket
from typing import Any

from .check import Context, Failure, wait_until
from .process import Daemon, free_port, output

Row = dict[str, Any]


class Collector:
    """Starts at once. `settings` is TOML for its configuration file."""

    def __init__(self, context: Context, settings: str = "", http: str = "off", port: int = 0) -> None:
        self.port = port or free_port()
        self.archive = context.directory / "archive"
        self.config = context.directory / "bmplake.toml"
        self.config.write_text(settings)
        self._context = context
        self._http = http
        self._command = [str(context.bmplake), "--config", str(self.config), "--archive", str(self.archive)]
        self.start()

    def start(self) -> None:
        flags = ["--listen", f"127.0.0.1:{self.port}", "--http", self._http, "--flush-interval", "500ms"]
        self._daemon = Daemon(self._context, "bmplake", *self._command, "collect", *flags)

    def stop(self) -> None:
        if status := self._daemon.stop():
            raise Failure(f"The collector ended with status {status}; see {self._daemon.log}.")

    def kill(self) -> None:
        self._daemon.kill()

    def connect(self, source: str) -> socket.socket:
        """A router's session, which stays open."""

        def attempt() -> socket.socket:
            try:
                return socket.create_connection(("127.0.0.1", self.port), source_address=(source, 0))
            except OSError as error:
                raise Failure(f"The collector does not listen: {error}") from error

        return self._context.cleanup.enter_context(wait_until(attempt))

    def run(self, *words: str) -> str:
        """Another command, on the same archive and configuration."""
        return output(*self._command, *words)

    def query(self, sql: str) -> list[Row]:
        return self._rows("query", sql)

    def peers(self) -> list[Row]:
        return self._rows("peers", "--all-columns")

    def no_errors(self) -> str:
        messages = self.query("SELECT router, seq, error FROM messages")
        if errors := [str(message) for message in messages if message["error"]]:
            raise Failure("\n".join(errors))
        return f"{len(messages)} messages"

    def _rows(self, *words: str) -> list[Row]:
        rows: list[Row] = json.loads(self.run(*words, "--format", "json"))
        return rows
