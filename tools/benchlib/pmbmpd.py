"""Runs pmacct's BMP collector with its JSON log to a file, and checks what it logged."""

import signal
import socket
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchlib.bmplake import Run
from benchlib.context import Bench
from benchlib.feeds import Feed, Rows
from benchlib.process import station
from benchlib.programs import installed
from benchlib.sender import send

DEFAULT_MAX_PEERS = 4


def collect(bench: Bench, feed: Feed) -> Run:
    def play(port: int) -> Rows:
        send(feed.files, port)
        return feed.rows

    return log(bench, len(feed.files), play)


def log(bench: Bench, routers: int, play: Callable[[int], Rows]) -> Run:
    """`play` is given the port, and returns what it sent there."""
    with tempfile.TemporaryDirectory(dir=bench.scratch) as name:
        directory = Path(name)
        config, messages = directory / "pmbmpd.conf", directory / "messages.json"
        config.write_text(
            "bmp_daemon_ip: 127.0.0.1\n"
            f"bmp_daemon_port: {_free_port()}\n"
            f"bmp_daemon_max_peers: {max(routers, DEFAULT_MAX_PEERS)}\n"
            f"bmp_daemon_msglog_file: {messages}\n"
            "bmp_daemon_msglog_output: json\n"
        )
        program = installed("pmbmpd", "pmacct")
        with station([program, "-f", config], directory / "log", "waiting for BMP data on") as started:
            sent = play(started.port)
            usage = started.stop(signal.SIGINT)
        sent.check("pmbmpd", _logged_rows(messages))
        return Run(usage, sent.routes, messages.stat().st_size)


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def _logged_rows(messages: Path) -> Rows:
    announcements = withdrawals = 0
    with messages.open("rb") as log:
        while lines := log.read(2**20) + log.readline():
            announcements += lines.count(b'"log_type": "update"')
            withdrawals += lines.count(b'"log_type": "withdraw"')
    return Rows(announcements, withdrawals)
