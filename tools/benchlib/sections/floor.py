"""What any collector that keeps the bytes must spend: receiving them, and compressing them."""

import resource
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from benchlib import BenchError
from benchlib.context import Bench
from benchlib.feeds import Feed
from benchlib.programs import installed
from benchlib.report import Table
from benchlib.sender import STALL_SECONDS, send


def run(bench: Bench) -> Table:
    table = Table("CPU to receive and discard a feed, and to compress it")
    compressed = bench.scratch / "floor.zst"
    for feed in bench.feeds.standard:
        routes = feed.rows.routes
        trials = [partial(_receive, feed), partial(_compress, feed, compressed)]
        receiving, compressing = bench.medians(trials, float)
        table.add(f"{feed.name}: receiving ns per route", receiving * 1e9 / routes)
        table.add(f"{feed.name}: zstd level 1 ns per route", compressing * 1e9 / routes)
        table.add(f"{feed.name}: bytes per route on the wire", feed.files[0].stat().st_size / routes)
        table.add(f"{feed.name}: bytes per route compressed", compressed.stat().st_size / routes)
    return table


def _receive(feed: Feed) -> float:
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as pool:
        listener.settimeout(STALL_SECONDS)
        receiver = pool.submit(_discard, listener)
        send(feed.files, listener.getsockname()[1])
        return receiver.result()


def _discard(listener: socket.socket) -> float:
    buffer = bytearray(2**18)
    with listener.accept()[0] as link:
        start = time.thread_time()
        # Full buffers keep the interpreter's share of the time small.
        while link.recv_into(buffer, 0, socket.MSG_WAITALL):
            pass
        return time.thread_time() - start


def _compress(feed: Feed, target: Path) -> float:
    before = _children_cpu_seconds()
    with target.open("wb") as output:
        command = [str(installed("zstd", "zstd")), "-1", "--single-thread", "-qc", str(feed.files[0])]
        if subprocess.run(command, stdout=output, check=False).returncode != 0:
            raise BenchError("zstd failed")
    return _children_cpu_seconds() - before


def _children_cpu_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime
