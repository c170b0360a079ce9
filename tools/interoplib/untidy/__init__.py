"""An archive of routers' untidy days, whose right tables are known."""

import json
import os
import shutil
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

from ..check import Context
from ..process import output
from .stories import MOMENTS, STORIES, Session
from .wire import INITIATION, capture

# The day changes between the two moments.
START = int(datetime(2025, 3, 1, 23, 59, 42, tzinfo=UTC).timestamp())
ADDED_COLUMNS = ["peer_rd_type", "rd_type", "treat_as_withdraw", "last_message_at"]


def held() -> dict[str, list[tuple[str, int]]]:
    """For each time to ask about, the router and the MED of each route in force."""
    return {
        str(datetime.fromtimestamp(START + moment, UTC)): [
            (router, med) for router, story in STORIES.items() for med in story.held[number]
        ]
        for number, moment in enumerate(MOMENTS)
    }


def make(context: Context) -> Path:
    """Each session is imported by itself, and the tables are copied together like several hosts'."""
    archive = context.directory / "untidy"
    sessions = [(router, session) for router, story in STORIES.items() for session in story.sessions]
    for port, (router, session) in enumerate(sessions, start=50000):
        own = _imported(context, port, router, session)
        if session.is_old:
            _rewrite(
                own.glob("*/*/*/*/*.parquet"), f"SELECT COLUMNS(lambda c: c NOT IN {ADDED_COLUMNS})", "true"
            )
        if session.complete_until is not None:
            _leave_open(own, session, START + session.complete_until)
        for name in ("routes", "peers", "sessions", "messages", "stats", "collectors"):
            if (own / name).exists():
                shutil.copytree(own / name, archive / name, dirs_exist_ok=True)
    return archive


def _imported(context: Context, port: int, router: str, session: Session) -> Path:
    directory = context.directory / "sessions" / str(port)
    directory.mkdir(parents=True)
    file, config, archive = directory / "session.pcap", directory / "bmplake.toml", directory / "archive"
    # A session of a capture ends at its last packet.
    segments = [*session.messages.items(), (session.end, [INITIATION])]
    file.write_bytes(capture(port, [(START + time, b"".join(messages)) for time, messages in segments]))
    config.write_text(f'[collector]\nname = "{session.collector}"\n')
    output(context.bmplake, "import", "--config", config, "--archive", archive, "--router", router, file)
    return archive


def _leave_open(archive: Path, session: Session, complete_until: int) -> None:
    files = sorted(archive.glob("sessions/*/*/*/*.parquet"))
    _rewrite(files, "SELECT *", "event <> 'end'")
    overdue_at = complete_until + 4 if session.is_overdue else int(datetime.now(UTC).timestamp()) + 86400
    record = {
        "version": 1,
        "archive": session.collector,
        "device": 0,
        "complete_until": complete_until * 10**6,
        "overdue_at": overdue_at * 10**6,
        # A file's name is its session's id and a number.
        "sessions": [files[0].name.rpartition("-")[0]],
    }
    (archive / "collectors").mkdir()
    (archive / "collectors" / f"{session.collector}.json").write_text(
        json.dumps(record, separators=(",", ":"))
    )


def _rewrite(files: Iterable[Path], select: str, condition: str) -> None:
    copies = (
        f"COPY ({select} FROM read_parquet('{file}', hive_partitioning = false) WHERE {condition})"
        f" TO '{file}' (USE_TMP_FILE true, COMPRESSION zstd)"
        for file in files
    )
    output(os.environ["BMPLAKE_DUCKDB"], "-bail", "-c", "; ".join(copies))
