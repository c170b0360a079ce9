"""Builds and installs what the checks need."""

import os
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

from .check import Failure
from .process import output

ROOT = Path(__file__).resolve().parents[2]
# Debian's packages ask this program whether to start their services, and 101 means no.
SERVICE_POLICY = Path("/usr/sbin/policy-rc.d")


def bmplake() -> Path:
    if named := os.environ.get("BMPLAKE_BINARY"):
        if not Path(named).is_file():
            raise Failure(f"BMPLAKE_BINARY names {named}, which is no file.")
        return Path(named).resolve()
    # Built as tools/test builds it, so that after the tests nothing is compiled again.
    flags = ["--workspace", "--features", output(ROOT / "tools/features").strip(), "--locked"]
    subprocess.run(["cargo", "test", *flags, "--no-run", "--quiet"], cwd=ROOT, check=True)
    return ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "debug/bmplake"


def install_pypi(lists: tuple[str, ...]) -> None:
    """Installs the pinned DuckDB and these lists, for the children of this process."""
    script = """set -e; cd "$0"; source tools/python/venv.sh
        use_duckdb; use_packages "$@"; printf '%s\\n' "$BMPLAKE_DUCKDB" "$PATH"
    """
    lines = output("bash", "-c", script, ROOT, *lists, seconds=900).splitlines()
    os.environ["BMPLAKE_DUCKDB"], os.environ["PATH"] = lines[-2:]


def conda_program(package: str, version: str, program: str) -> Path:
    """Installs a package of conda-forge under target/, unless it is there."""
    prefix = ROOT / "target" / f"{package}-{version}"
    if not (path := prefix / "bin" / program).exists():
        if not shutil.which("micromamba"):
            raise Failure(f"Install micromamba, which fetches {package} {version} from conda-forge.")
        print(f"Installing {package} {version} into target/{prefix.name}", flush=True)
        shutil.rmtree(prefix, ignore_errors=True)
        flags = ["--yes", "--quiet", "--override-channels", "--channel", "conda-forge"]
        output("micromamba", "create", *flags, "--prefix", prefix, f"{package}=={version}", seconds=900)
    return path


def install_debian(packages: tuple[str, ...]) -> None:
    missing = [package for package in packages if not _installed(package)]
    if not missing:
        return
    if os.geteuid() != 0:
        raise Failure(f"Install Debian's {', '.join(missing)}, or run this once as root.")
    print(f"Installing {', '.join(missing)}", flush=True)
    with ExitStack() as cleanup:
        if not SERVICE_POLICY.exists():
            SERVICE_POLICY.write_text("#!/bin/sh\nexit 101\n")
            cleanup.callback(SERVICE_POLICY.unlink)
            SERVICE_POLICY.chmod(0o755)
        apt = ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "--quiet", "--yes"]
        output(*apt, "update", seconds=900)
        output(*apt, "install", "--no-install-recommends", *missing, seconds=900)


def _installed(package: str) -> bool:
    try:
        return output("dpkg-query", "--show", "--showformat=${db:Status-Status}", package) == "installed"
    except Failure:
        return False
