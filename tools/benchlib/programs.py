"""Finds the programs that a section needs, and builds ours on first use."""

import os
import shutil
import subprocess
from functools import cached_property
from pathlib import Path

from benchlib import BenchError

ROOT = Path(__file__).resolve().parents[2]

Command = list[str | Path]


def output_of(command: Command) -> str:
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode != 0:
        raise BenchError(f"{command[0]} exited with {result.returncode}: {result.stderr.strip()}")
    return result.stdout


def installed(name: str, package: str) -> Path:
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if found is None:
        raise BenchError(f"{name} is not installed; Debian has it in the package {package}")
    return Path(found)


class Programs:
    def __init__(self, *, build: bool, bmplake: Path | None) -> None:
        self._build = build
        self._bmplake = bmplake

    @cached_property
    def bmplake(self) -> Path:
        return self._bmplake.resolve() if self._bmplake else self._release("bmplake", "bmplake")

    @cached_property
    def feedgen(self) -> Path:
        return self._release("bmplake-feedgen", "feedgen")

    @cached_property
    def decode_bench(self) -> Path:
        return self._release("bmplake-benches", "bmplake-decode-bench")

    @cached_property
    def fill_archive(self) -> Path:
        return self._release("bmplake-benches", "bmplake-fill-archive")

    @cached_property
    def fill_flush(self) -> Path:
        return self._release("bmplake-benches", "bmplake-fill-flush")

    @cached_property
    def fill_tables(self) -> Path:
        return self._release("bmplake-benches", "bmplake-fill-tables")

    @cached_property
    def rivals(self) -> Path:
        return self._release("bmplake-rivals", "bmplake-rivals", ROOT / "tools" / "rivals")

    def _release(self, package: str, binary: str, workspace: Path = ROOT) -> Path:
        command = ["cargo", "build", "--release", "--package", package, "--bin", binary]
        if self._build and subprocess.run(command, cwd=workspace, check=False).returncode != 0:
            raise BenchError(f"cannot build {binary}")
        path = workspace / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / binary
        if not path.exists():
            raise BenchError(f"{path} is missing; run without --no-build")
        return path
