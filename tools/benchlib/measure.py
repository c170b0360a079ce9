"""One command from its start to its exit: the time, and the memory of all its processes."""

import math
import os
import re
import select
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from benchlib import BenchError
from benchlib.programs import Command, installed

SAMPLE_SECONDS = 0.05


@dataclass(frozen=True)
class Cost:
    seconds: float  # infinite if it was stopped
    peak_bytes: int


def measure(command: Command, output: Path, patience: float = math.inf) -> Cost:
    """Standard output goes to `output`, and standard error to a file beside it with the suffix `.log`."""
    log = output.with_suffix(".log")
    with tempfile.NamedTemporaryFile("r") as report, output.open("wb") as out, log.open("wb") as errors:
        # A child's ru_maxrss starts at its parent's, so the parent must be smaller than Python.
        timed: Command = [installed("time", "time"), "--quiet", "--format=%M", "--output", report.name]
        start = time.monotonic()
        with subprocess.Popen([*timed, *command], stdout=out, stderr=errors, process_group=0) as child:
            handle, together = os.pidfd_open(child.pid), 0
            try:
                while not select.select([handle], [], [], SAMPLE_SECONDS)[0]:
                    together = max(together, _peak_bytes_below(child.pid))
                    if time.monotonic() - start > patience:
                        return Cost(math.inf, together)
                seconds = time.monotonic() - start
            finally:
                os.close(handle)
                if child.poll() is None:
                    os.killpg(child.pid, signal.SIGKILL)
        if child.returncode != 0:
            words = " ".join(map(str, command))
            raise BenchError(f"{words} exited with {child.returncode}: {log.read_text().strip()}")
        # The kernel knows the largest process exactly. Only samples can tell the sum.
        return Cost(seconds, max(together, int(report.read()) * 1024))


def _peak_bytes_below(leader: int) -> int:
    """The sum of the peaks of the others in its process group."""
    total = 0
    for pid in (int(path.name) for path in Path("/proc").iterdir() if path.name.isdigit()):
        with suppress(OSError):
            if pid != leader and os.getpgid(pid) == leader:
                found = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
                total += int(found[1]) * 1024 if found else 0
    return total
