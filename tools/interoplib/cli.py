"""Runs checks of bmplake against other people's programs, all on loopback.

Missing Debian packages are installed, and only that needs root. The program under test is the debug
build, unless BMPLAKE_BINARY names another. A failed check keeps its logs and archive, and says where.
"""

import argparse
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from . import delta, families, glass, haproxy, lake, needs, packages, prometheus, readers, routers
from .check import Check, Context, Failure

CHECKS = {
    check.name: check
    for check in [
        routers.CHECK,
        families.CHECK,
        haproxy.CHECK,
        prometheus.CHECK,
        lake.CHECK,
        delta.CHECK,
        readers.CHECK,
        packages.CHECK,
        glass.CHECK,
    ]
}


def passes(check: Check, bmplake: Path) -> bool:
    directory = Path(tempfile.mkdtemp(prefix=f"bmplake-{check.name}-"))
    with ExitStack() as cleanup:
        context = Context(check.name, bmplake, directory, cleanup)
        try:
            needs.install_debian(check.debian)
            needs.install_pypi(check.pypi)
            check.run(context)
        except Failure as failure:
            context.fail(str(failure))
    if context.failures:
        print(f"The files of {check.name} are in {directory}")
    else:
        shutil.rmtree(directory)
    return not context.failures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=f"{', '.join(CHECKS)} (default: all)")
    names = parser.parse_args().checks or list(CHECKS)
    for name in names:
        if name not in CHECKS:
            parser.error(f"there is no check {name!r}; choose from {', '.join(CHECKS)}")

    # Unwinding is what ends the children.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        bmplake = needs.bmplake()
        results = [passes(CHECKS[name], bmplake) for name in names]
    except (Failure, subprocess.CalledProcessError) as error:
        print(error, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0 if all(results) else 1
