"""What origin validation adds to printing a full table."""

import csv
import shutil
import uuid
from collections import Counter
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

from benchlib import BenchError
from benchlib.context import Bench
from benchlib.dumps import Dumps
from benchlib.measure import Cost, measure
from benchlib.programs import Command, output_of
from benchlib.report import MIB, Table

ROAS_PER_ROUTE = 0.8

# One ROA in fifty names another AS than its route's.
FULL_SET = """
    COPY (
        SELECT
            '{series}' AS series_id, 0::BIGINT AS serial, TIMESTAMPTZ '{at}' AS received_at, *,
            'bench' AS source
        FROM (
            (
                SELECT
                    'announce' AS action, prefix, prefix_addr, prefix_len, prefix_len AS max_length,
                    coalesce(max(origin_asn), 0) + if(hash(prefix) % 50 = 0, 1, 0) AS asn
                FROM routes WHERE action = 'announce' AND safi = 1
                GROUP BY prefix, prefix_addr, prefix_len ORDER BY hash(prefix, 1) LIMIT {count}
            )
            UNION ALL BY NAME
            SELECT 'end-of-data' AS action, TIMESTAMPTZ '{at}' + INTERVAL 1 DAY AS expires_at
        )
        ORDER BY prefix_addr, prefix_len
    ) TO '{path}' (COMPRESSION zstd)
"""
BY_SQL = "SELECT rpki_state(prefix, origin_asn) AS rpki, count(*) AS routes FROM rib GROUP BY 1"


def add_roas(bench: Bench, archive: Path, count: int) -> None:
    series, at = uuid.uuid4(), datetime.now(UTC).replace(microsecond=0) - timedelta(minutes=1)
    path = archive / f"roas/date={at.date()}/{series}-000000-{int(at.timestamp())}000000.parquet"
    path.parent.mkdir(parents=True)
    sql = FULL_SET.format(series=series, at=at, count=count, path=str(path).replace("'", "''"))
    output_of([bench.programs.bmplake, "query", "--archive", archive, sql])


def run(bench: Bench) -> Table:
    dumps = Dumps(bench, routers=1, peers=1, table_routes=max(1, bench.feeds.routes // 2))
    plain, judged, count = dumps.compacted, bench.scratch / "rpki", round(dumps.routes * ROAS_PER_ROUTE)
    shutil.copytree(plain, judged)
    add_roas(bench, judged, count)

    def ask(name: str, archive: Path, *arguments: str) -> Cost:
        command: Command = [bench.programs.bmplake, *arguments, "--archive", archive, "--format", "csv"]
        return measure(command, bench.scratch / f"rpki-{name}.csv")

    def states(name: str) -> Counter[str]:
        counts = Counter[str]()
        with (bench.scratch / f"rpki-{name}.csv").open() as file:
            for row in csv.DictReader(file):
                counts[row["rpki"]] += int(row.get("routes", 1))
        return counts

    without, with_roas, invalid, by_sql = bench.medians(
        [
            partial(ask, "without", plain, "rib"),
            partial(ask, "with", judged, "rib"),
            partial(ask, "invalid", judged, "rib", "--rpki", "invalid"),
            partial(ask, "sql", judged, "query", BY_SQL),
        ],
        lambda cost: cost.seconds,
    )
    found = states("with")
    if found != states("sql") or found["invalid"] != states("invalid").total() or not found["valid"]:
        raise BenchError(f"rib gave {found}, its filter {states('invalid')}, and SQL {states('sql')}")

    table = Table(f"{found.total():,} routes and {count:,} ROAs; the states checked against SQL's")
    table.add("rib without ROAs, seconds", without.seconds)
    table.add("rib with ROAs, seconds", with_roas.seconds)
    table.add("rib with ROAs against without", with_roas.seconds / without.seconds, at_most=2)
    table.add("rib without ROAs, MiB", without.peak_bytes / MIB)
    table.add("rib with ROAs, MiB", with_roas.peak_bytes / MIB)
    table.add("rib --rpki invalid, seconds", invalid.seconds)
    table.add("SQL rpki_state over rib, seconds", by_sql.seconds)
    return table
