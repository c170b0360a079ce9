"""Two collectors upload to one S3 server through an outage.

Spark agrees with DuckDB on the result, and on an archive of untidy days.
"""

import json
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from . import untidy
from .check import Check, Context, Failure, require_equal, wait_until
from .collector import Collector
from .link import Link
from .process import Daemon, free_port, output
from .seaweed import use_dummy_keys

TABLES = ("routes", "peers", "stats", "sessions", "messages")
ROUTE = (
    "router, instance, session_id, seq, nlri_index, peer_address, rib, prefix, next_hop, as_path, communities"
    ", med, path_id, rx_peer_address, peer_rd_type, rd_type, treat_as_withdraw"
)
# Names that a reader could take for a number, or decode wrongly.
NAMES = ("007", "Zürich/1%")
CLIENTS = Path(__file__).with_name("lake_clients.py")


def clients(*arguments: str | Path) -> str:
    return output("python3", CLIENTS, *arguments, seconds=300)


def start(context: Context, number: int, link: Link) -> Collector:
    directory = context.directory / f"host-{number}"
    directory.mkdir()
    settings = f"""
        [upload]
        url = "s3://lake/bmp"
        endpoint = "{link.endpoint}"
        interval = "200ms"
        [[router]]
        address = "127.0.0.1"
        name = "{NAMES[number]}"
    """
    return Collector(replace(context, directory=directory), settings)


def feed(collector: Collector, source: str, file: Path) -> None:
    collector.connect(source).sendall(file.read_bytes())


def has_logged(collector: Collector, text: str) -> str:
    if text not in (collector.archive.parent / "bmplake.log").read_text():
        raise Failure(f"The log beside {collector.archive} does not say {text!r}.")
    return text


def has_sessions(collector: Collector, count: int) -> None:
    if collector.query("SELECT count(DISTINCT session_id) AS n FROM routes") != [{"n": count}]:
        raise Failure(f"{collector.archive} does not have the routes of {count} sessions.")


def duckdb(context: Context, archive: Path, sql: str) -> list[str]:
    rows = json.loads(output(context.bmplake, "query", "--archive", archive, "--format", "json", sql))
    return [json.dumps(list(row.values())) for row in rows]


def agree(ours: list[str], theirs: list[str], other: str) -> str:
    if not ours:
        raise Failure("There is nothing to compare.")
    require_equal(ours, theirs, other)
    return f"{len(ours)} rows"


def compare_with_spark(
    context: Context, name: str, archive: Path, plain: dict[str, str], times: list[str]
) -> None:
    """Puts the `plain` queries to both engines, and asks each for the table at these times."""
    answers = context.directory / "spark.json"
    clients("spark", archive, answers, json.dumps(list(plain.values())), ROUTE, *times)
    questions = plain | {f"the table at {at}": f"SELECT {ROUTE} FROM rib_at('{at}')" for at in times}
    for (what, sql), answer in zip(questions.items(), json.loads(answers.read_text()), strict=True):
        theirs = [json.dumps(row) for row in answer]
        context.expect(
            f"Spark agrees on {what} in {name}",
            partial(agree, duckdb(context, archive, sql), theirs, "Spark"),
        )


def collect(context: Context, link: Link) -> tuple[list[Collector], list[str]]:
    """Also returns a time at which sessions overlap, and one after a restart."""
    feedgen, feeds = context.bmplake.with_name("feedgen"), context.directory / "feeds"
    output(feedgen, "demo", "--out", feeds)
    stories, churn = sorted(feeds.iterdir()), [feeds / "churn-1", feeds / "churn-2"]
    output(feedgen, "churn", "--routes", "500", "--peers", "3", "--out", churn[0])
    output(feedgen, "churn", "--routes", "500", "--peers", "2", "--seed", "9", "--out", churn[1])
    collectors = [start(context, number, link) for number in range(2)]
    for number, collector in enumerate(collectors):
        feed(collector, f"127.0.0.{number + 2}", stories[number])
        feed(collector, "127.0.0.1", churn[0])
        wait_until(partial(has_sessions, collector, 2))

    link.is_up = False
    for collector in collectors:
        feed(collector, "127.0.0.1", churn[1])
        wait_until(partial(has_sessions, collector, 3))
        context.expect("the outage is logged", partial(has_logged, collector, "uploading fails"), 30)
    times = [str(datetime.now(UTC))]
    collectors[0].stop()
    output(context.bmplake, "compact", "--archive", collectors[0].archive)
    collectors[0].start()
    feed(collectors[0], "127.0.0.1", churn[1])
    wait_until(partial(has_sessions, collectors[0], 4))
    times.append(str(datetime.now(UTC)))

    link.is_up = True
    context.expect("uploading resumes", partial(has_logged, collectors[1], "uploading works again"), 90)
    for collector in collectors:
        collector.stop()
        config = collector.archive.with_name("bmplake.toml")
        output(context.bmplake, "upload", "--config", config, "--archive", collector.archive)
    return collectors, times


def run(context: Context) -> None:
    use_dummy_keys()
    port, merged = free_port(), context.directory / "merged"
    Daemon(context, "moto", "moto_server", "--host", "127.0.0.1", "--port", str(port))
    wait_until(lambda: clients("create", str(port)), 60)
    link = Link(context, port)
    collectors, times = collect(context, link)
    clients("download", str(port), merged)

    rows = " UNION ALL ".join(f"SELECT '{table}', md5(t::VARCHAR) FROM {table} t" for table in TABLES)
    local = [row for collector in collectors for row in duckdb(context, collector.archive, rows)]
    context.expect(
        "the bucket has each row once", partial(agree, local, duckdb(context, merged, rows), "the bucket")
    )

    counts = " UNION ALL ".join(
        f"SELECT '{table}', router, instance, count(*) FROM {table} GROUP BY router, instance"
        for table in TABLES
    )
    compare_with_spark(context, "the bucket", merged, {"the counts": counts}, times)

    archive, held = untidy.make(context), untidy.held()
    for at, routes in held.items():
        ours = duckdb(context, archive, f"SELECT router, med FROM rib_at('{at}')")
        stories = [json.dumps(route) for route in routes]
        context.expect(
            f"the untidy archive has its stories' routes at {at}", partial(agree, ours, stories, "a story")
        )
    compare_with_spark(context, "the untidy archive", archive, {}, list(held))


CHECK = Check("lake", run, debian=("default-jre-headless",), pypi=("lake",))
