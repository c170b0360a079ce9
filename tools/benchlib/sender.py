"""Plays routers to a station. Files go by sendfile, which leaves the cores to the station."""

import os
import selectors
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchlib import BenchError
from benchlib.feeds import Rows
from benchlib.programs import Command, output_of

STALL_SECONDS = 120
CHUNK_BYTES = 2**22


def send(files: list[Path], port: int) -> float:
    """Plays one router per file until the station has closed them all. Returns the CPU seconds spent."""
    start = time.thread_time()
    with ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        for router, path in enumerate(files):
            link = stack.enter_context(_connect(router, port))
            link.setblocking(False)
            selector.register(link, selectors.EVENT_WRITE, (link, stack.enter_context(path.open("rb"))))

        while selector.get_map():
            ready = selector.select(STALL_SECONDS)
            if not ready:
                raise BenchError(f"the station neither read nor closed for {STALL_SECONDS} s")
            for key, _ in ready:
                link, file = key.data
                if key.events == selectors.EVENT_READ:
                    link.recv(1)  # Raises if the close was a reset.
                    selector.unregister(link)
                elif not _send_more(link, file.fileno()):
                    link.shutdown(socket.SHUT_WR)
                    selector.modify(link, selectors.EVENT_READ, key.data)
    return time.thread_time() - start


@contextmanager
def connected(files: list[Path], port: int) -> Iterator[None]:
    """Plays one router per file, and closes them all at once on leaving."""
    with ExitStack() as stack:
        for router, path in enumerate(files):
            link = stack.enter_context(_connect(router, port))
            link.settimeout(STALL_SECONDS)
            link.sendall(path.read_bytes())
        yield


def generate(command: Command, port: int) -> Rows:
    """Runs the generator against the station, and returns what it sent."""
    return Rows.from_feedgen(output_of([*command, f"--to=127.0.0.1:{port}"]))


def _connect(router: int, port: int) -> socket.socket:
    source = (f"127.1.{router // 250}.{router % 250 + 1}", 0)
    return socket.create_connection(("127.0.0.1", port), source_address=source)


def _send_more(link: socket.socket, file: int) -> bool:
    try:
        return os.sendfile(link.fileno(), file, None, CHUNK_BYTES) > 0
    except BlockingIOError:
        return True
