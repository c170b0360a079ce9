"""Two collectors that publish to one lake, and the trouble that they go through."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from .check import Context, Failure, wait_until
from .collector import Collector
from .delta_lake import Lake
from .lake import has_logged
from .link import Link
from .process import output

# Names that a reader could take for a number, or decode wrongly. The first router sends to both collectors.
ROUTERS = {"127.0.0.1": "Zürich/1%", "127.0.0.2": "007", "127.0.0.3": "2001:db8::1"}
PIECES = 3
# Longer than the collectors' flush interval.
BETWEEN_PIECES = 0.6
STATISTICS = bytes.fromhex("03 0000003c 01" + "00" * 42 + "00000001 0000 0004 00000007")


class Hosts:
    def __init__(self, context: Context, lake: Lake, link: Link | None) -> None:
        self.lake, self._context, self._link, self._seed = lake, context, link, 0
        self.sent = [0, 0]
        """How many routes each collector was sent."""
        self.collectors: list[Collector] = []
        for number in range(2):
            (directory := context.directory / f"host-{number}").mkdir()
            self.collectors.append(Collector(replace(context, directory=directory), self._settings(number)))

    def _settings(self, number: int, grace: str = "1d") -> str:
        routers = (
            f'[[router]]\naddress = "{address}"\nname = "{name}"\n' for address, name in ROUTERS.items()
        )
        return (
            self.lake.settings(self._link.endpoint if self._link else "")
            + f'interval = "200ms"\ngrace = "{grace}"\n[collector]\nname = "host-{number}"\n'
            + "".join(routers)
        )

    def live_through_trouble(self) -> None:
        """Leaves the collectors stopped, with everything uploaded."""
        if self._link:
            self._link.loses_every = 4
        self._send()
        self._compact_and_kill(self.collectors[0])
        self._send()
        self._compact_and_kill(self.collectors[1])
        with self._outage():
            self._send(pieces=2)
            for collector in self.collectors:
                self._context.expect(
                    "the outage is logged", partial(has_logged, collector, "uploading fails"), 30
                )
            self.collectors[0].run("compact")
            self.collectors[0].kill()
            self.collectors[0].start()
        self._send()
        self._stop()
        if self._link:
            self._context.expect("replies to commits were lost", partial(has_lost_replies, self._link))

    def rebuild(self) -> None:
        self.collectors[0].run("rebuild")
        self._upload()

    def end_grace(self) -> None:
        for number, collector in enumerate(self.collectors):
            collector.config.write_text(self._settings(number, grace="1s"))
        time.sleep(1.1)
        self._upload()
        for number, collector in enumerate(self.collectors):
            collector.config.write_text(self._settings(number))

    def run_briefly(self) -> None:
        """Adds files, and replaces some."""
        for collector in self.collectors:
            collector.start()
        self._send(pieces=1)
        self._stop()
        self.collectors[1].run("compact")
        self._upload()

    def _feed(self) -> tuple[bytes, int]:
        self._seed += 1
        file, feedgen = self._context.directory / "feed", self._context.bmplake.with_name("feedgen")
        flags = ["--routes", "100", "--peers", "2", "--seed", str(self._seed)]
        counts = json.loads(output(feedgen, "churn", *flags, "--out", file))
        return file.read_bytes() + STATISTICS, counts["announcements"] + counts["withdrawals"]

    def _send(self, pieces: int = PIECES) -> None:
        """New sessions, over several flushes. It waits for them, as a kill may lose unread bytes."""
        shared, sessions = self._feed(), []
        for number, collector in enumerate(self.collectors):
            for source, (feed, routes) in (("127.0.0.1", shared), (f"127.0.0.{number + 2}", self._feed())):
                sessions.append((collector.connect(source), feed))
                self.sent[number] += routes
        for piece in range(pieces):
            for session, feed in sessions:
                session.sendall(feed[len(feed) * piece // pieces : len(feed) * (piece + 1) // pieces])
            time.sleep(BETWEEN_PIECES)
        for collector, routes in zip(self.collectors, self.sent, strict=True):
            wait_until(partial(has_routes, collector, routes))

    def _compact_and_kill(self, collector: Collector) -> None:
        """The kill follows a commit to `routes`, so it tends to fall before those to the other tables."""
        version, deadline = self.lake.version("routes"), time.monotonic() + 5
        collector.run("compact")
        while self.lake.version("routes") == version and time.monotonic() < deadline:
            time.sleep(0.01)
        collector.kill()
        collector.start()

    @contextmanager
    def _outage(self) -> Iterator[None]:
        if self._link:
            self._link.is_up = False
            yield
            self._link.is_up = True
        else:
            # As when a share is no longer mounted.
            away = Path(self.lake.place).rename(f"{self.lake.place}-away")
            yield
            away.rename(self.lake.place)

    def _stop(self) -> None:
        for collector in self.collectors:
            collector.stop()
        self._upload()

    def _upload(self) -> None:
        for collector in self.collectors:
            collector.run("upload")


def has_routes(collector: Collector, count: int) -> None:
    [row] = collector.query("SELECT count(*) AS n FROM routes WHERE action IN ('announce', 'withdraw')")
    if row["n"] != count:
        raise Failure(f"{collector.archive} has {row['n']} of {count} routes.")


def has_lost_replies(link: Link) -> str:
    if not link.lost_replies:
        raise Failure("None was.")
    return f"{link.lost_replies} of {link.commits}"
