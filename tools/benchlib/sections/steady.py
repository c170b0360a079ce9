"""A quiet day: hundreds of routers that each send a few messages a second."""

from benchlib import bmplake, pmbmpd
from benchlib.context import Bench
from benchlib.report import MIB, Table
from benchlib.sender import generate

ROUTERS = 500
MESSAGES_PER_SECOND = 20
# Longer than the default flush interval, so that every session is written while it is open.
SECONDS = 65


def run(bench: Bench) -> Table:
    table = Table(
        f"{ROUTERS} routers, each {MESSAGES_PER_SECOND} messages a second for {SECONDS} s; "
        "one run each; rows checked"
    )
    rate = ROUTERS * MESSAGES_PER_SECOND
    command = bench.feeds.command("single", routers=ROUTERS, peers=1, routes=rate * SECONDS)
    command += [f"--rate={rate}", "--singly"]

    runs = {}
    for back_end in ("uring", "epoll"):
        with bmplake.collector(bench, io=back_end) as collector:
            runs[back_end] = collector.finish(generate(command, collector.station.port))
    if bench.with_peers:
        runs["pmbmpd"] = pmbmpd.log(bench, ROUTERS, lambda port: generate(command, port))

    cost = {name: 1e6 / result.routes_per_cpu_second for name, result in runs.items()}
    for name, result in runs.items():
        table.add(f"{name}: CPU microseconds per message", cost[name])
        table.add(f"{name}: peak MiB", result.usage.peak_bytes / MIB)
    table.add("uring: times less CPU than epoll", cost["epoll"] / cost["uring"], at_least=1.2)
    if bench.with_peers:
        table.add("uring: times less CPU than pmbmpd", cost["pmbmpd"] / cost["uring"], at_least=10)
    return table
