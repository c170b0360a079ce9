"""BMP v4 with an instance tag on every message, against the same routes in plain v3."""

from functools import partial

from benchlib import bmplake
from benchlib.context import Bench
from benchlib.report import Table


def run(bench: Bench) -> Table:
    table = Table("an instance tag on every message against plain v3")
    for shape in bench.feeds.shapes:
        plain = bench.feeds.generate(shape, shape)
        tagged = bench.feeds.generate(f"{shape}-v4", shape, "--revision=21", "--instances=1", "--tag=all")
        trials = [partial(bmplake.collect, bench, feed) for feed in (plain, tagged)]
        v3, v4 = (run.routes_per_cpu_second for run in bench.medians(trials, bmplake.cpu_seconds))
        table.add(f"{shape}: v3 routes per CPU second", v3)
        table.add(f"{shape}: v4 routes per CPU second", v4)
        table.add(f"{shape}: v4 against v3", v4 / v3, at_least=0.8)
    return table
