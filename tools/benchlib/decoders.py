"""Runs the programs that time one pass of a decoder over a file."""

import json
from pathlib import Path

from benchlib import BenchError
from benchlib.feeds import Feed
from benchlib.programs import output_of


def nanoseconds_per_route(program: Path, feed: Feed, *arguments: str) -> float:
    [file] = feed.files
    result = json.loads(output_of([program, file, *arguments]))
    if result["routes"] != feed.rows.routes:
        name = " ".join([program.name, *arguments])
        raise BenchError(f"{name} found {result['routes']} of the {feed.rows.routes} routes in {feed.name}")
    return float(result["cpu_seconds"]) * 1e9 / feed.rows.routes
