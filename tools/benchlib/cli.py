"""Flags, and running the chosen sections."""

import argparse
import os
import random
import resource
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchlib import BenchError
from benchlib.context import Bench
from benchlib.feeds import NAMES, Feeds
from benchlib.programs import Programs
from benchlib.report import Table, notice
from benchlib.sections import (
    cores,
    decode,
    floor,
    history,
    io,
    lake,
    questions,
    rpki,
    scale,
    soak,
    speed,
    steady,
    v4,
)

SECTIONS: dict[str, Callable[[Bench], Table]] = {
    "speed": speed.run,
    "steady": steady.run,
    "decode": decode.run,
    "cores": cores.run,
    "v4": v4.run,
    "io": io.run,
    "floor": floor.run,
    "scale": scale.run,
    "history": history.run,
    "questions": questions.run,
    "rpki": rpki.run,
    "lake": lake.run,
    "soak": soak.run,
}


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return int(text)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description="Measures bmplake against its targets. Set BMPLAKE_CORPUS to add real feeds, and "
        "TMPDIR to choose the disk, which needs about 15 GB.",
        epilog="Exit status: 0 if every target is met, 1 if one is missed, 2 if a measurement failed.",
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)} (default: all but soak)")
    add("--seed", type=positive, default=random.randrange(1, 2**32), help="default: a fresh one")
    add("--repeat", type=positive, default=3, help="runs to take the median of (default: 3)")
    add("--routes", type=positive, default=2_000_000, help="routes per feed (default: 2000000)")
    add("--soak-seconds", type=positive, default=600, help="default: 600")
    add("--no-build", action="store_true", help="use the release binaries as they are")
    add("--no-peers", action="store_true", help="leave out pmbmpd, NetGauze and bgpkit-parser")
    add("--feed", action="append", choices=NAMES, default=[], help="only this feed; may be repeated")
    add("--keep", type=Path, metavar="DIR", help="keep feeds and dumps here, for the same --seed")
    add("--bmplake", type=Path, metavar="PATH", help="measure this binary")
    add("--baseline", type=Path, metavar="PATH", help="in speed, also measure this binary, and compare")
    arguments = parser.parse_args()
    if arguments.baseline and not (arguments.baseline.is_file() and os.access(arguments.baseline, os.X_OK)):
        parser.error(f"--baseline: {arguments.baseline} is not a program")
    for name in arguments.sections:
        if name not in SECTIONS:
            parser.error(f"no section {name!r}; choose from {', '.join(SECTIONS)}")
    if arguments.soak_seconds < soak.SHORTEST_SECONDS:
        parser.error(f"--soak-seconds must be {soak.SHORTEST_SECONDS} or more")
    return arguments


def hardware() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    system = os.uname()
    return f"{len(os.sched_getaffinity(0))} cores of {next(models, system.machine)}, Linux {system.release}"


def main() -> int:
    arguments = parse_arguments()
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    print(f"seed {arguments.seed}; {hardware()}; load {os.getloadavg()[0]:.1f}", flush=True)
    if os.getloadavg()[0] > len(os.sched_getaffinity(0)) / 2:
        notice("the machine is busy, which distorts the figures, wall times most of all")

    status = 0
    with tempfile.TemporaryDirectory(prefix="bmplake-bench-") as scratch:
        programs = Programs(build=not arguments.no_build, bmplake=arguments.bmplake)
        feed_directory = arguments.keep or Path(scratch)
        bench = Bench(
            programs=programs,
            feeds=Feeds(programs, feed_directory, arguments.seed, arguments.routes, arguments.feed),
            scratch=Path(scratch),
            repeat=arguments.repeat,
            soak_seconds=arguments.soak_seconds,
            with_peers=not arguments.no_peers,
            baseline=arguments.baseline and arguments.baseline.resolve(),
        )
        for name in arguments.sections or [name for name in SECTIONS if name != "soak"]:
            try:
                table = SECTIONS[name](bench)
            except (BenchError, OSError) as error:
                print(f"\n{name} failed: {error}", file=sys.stderr)
                status = 2
            else:
                print(f"\n{name}: {table}", flush=True)
                status = max(status, int(table.missed > 0))
    return status
