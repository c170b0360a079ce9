"""A station as a child process, and what the kernel says it used."""

import os
import re
import resource
import select
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from benchlib import BenchError
from benchlib.programs import Command

START_SECONDS = 30
STOP_SECONDS = 300


@dataclass(frozen=True)
class Usage:
    """From the moment the station listened until it had exited."""

    cpu_seconds: float  # user and system, all threads, and the children that it has waited for
    kernel_share: float  # of the CPU time
    wall_seconds: float
    peak_bytes: int


class Station:
    def __init__(self, child: subprocess.Popen[bytes], log: Path, listening: str) -> None:
        self._child = child
        self._log = log
        self.port = self._await_port(listening)
        # The kernel's id for another process's CPU clock, as clock_getcpuclockid(3) computes it.
        self._cpu_at_start = time.clock_gettime(~child.pid << 3 | 2)
        self.started = time.monotonic()

    def resident_bytes(self) -> int:
        pages = Path(f"/proc/{self._child.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGE_SIZE")

    def descriptors(self) -> int:
        return sum(1 for _ in Path(f"/proc/{self._child.pid}/fd").iterdir())

    def stop(self, how: signal.Signals = signal.SIGTERM) -> Usage:
        peak_bytes = self.peak_bytes()
        handle = os.pidfd_open(self._child.pid)
        signal.pidfd_send_signal(handle, how)
        exited, _, _ = select.select([handle], [], [], STOP_SECONDS)
        os.close(handle)
        if not exited:
            raise BenchError(f"the station ignored {how.name} for {STOP_SECONDS} s")
        _, status, used = os.wait4(self._child.pid, 0)
        self._child.returncode = os.waitstatus_to_exitcode(status)
        if self._child.returncode != 0:
            raise BenchError(f"the station exited with {self._child.returncode}")
        cpu_seconds = used.ru_utime + used.ru_stime - self._cpu_at_start
        # A child's ru_maxrss starts at its parent's, so it says nothing until it is higher.
        if used.ru_maxrss > resource.getrusage(resource.RUSAGE_SELF).ru_maxrss:
            peak_bytes = used.ru_maxrss * 1024
        kernel_share = used.ru_stime / (used.ru_utime + used.ru_stime)
        return Usage(cpu_seconds, kernel_share, time.monotonic() - self.started, peak_bytes)

    def peak_bytes(self) -> int:
        found = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{self._child.pid}/status").read_text())
        if not found:
            raise BenchError("the station ended before it was told to")
        return int(found[1]) * 1024

    def _await_port(self, listening: str) -> int:
        deadline = time.monotonic() + START_SECONDS
        while self._child.poll() is None and time.monotonic() < deadline:
            if found := re.search(
                rf"{listening} ?127\.0\.0\.1:(\d+)\D", self._log.read_text(errors="replace")
            ):
                return int(found[1])
            time.sleep(0.01)
        raise BenchError("the station did not start")


@contextmanager
def station(command: Command, log: Path, listening: str) -> Iterator[Station]:
    """Runs `command`, which is ready once it has logged `listening` and its address."""
    with log.open("wb") as output, subprocess.Popen(command, stdout=output, stderr=output) as child:
        try:
            yield Station(child, log, listening)
        except (BenchError, OSError) as error:
            last_lines = log.read_text(errors="replace").splitlines()[-5:]
            raise BenchError("\n  ".join([f"{error}; its log ends:", *last_lines])) from error
        finally:
            child.kill()
