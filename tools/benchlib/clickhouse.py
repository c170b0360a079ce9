"""The peer for questions: the same routes in ClickHouse, run in this process by chdb."""

import importlib
import ipaddress
import json
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from benchlib import BenchError
from benchlib.dumps import Dumps, kept

Row = dict[str, Any]

# The keys, and all that `lookup` prints. A column that no query reads would cost only loading time.
COLUMNS = {
    "router": "LowCardinality(String)",
    "instance": "LowCardinality(String)",
    "session_id": "LowCardinality(String)",
    "seq": "Int64",
    "received_at": "DateTime64(6, 'UTC')",
    "vrf": "LowCardinality(String)",
    "peer_rd": "LowCardinality(String)",
    "peer_address": "LowCardinality(String)",
    "peer_interface": "LowCardinality(String)",
    "action": "LowCardinality(String)",
    "rib": "LowCardinality(String)",
    "afi": "UInt16",
    "rd": "LowCardinality(String)",
    "path_id": "Nullable(UInt32)",
    "prefix": "String",
    "prefix_addr": "FixedString(16)",
    "prefix_len": "UInt8",
    "next_hop": "LowCardinality(String)",
    "as_path": "Array(UInt32)",
    "origin_asn": "UInt32",
    "med": "Nullable(UInt32)",
    "local_pref": "Nullable(UInt32)",
    "communities": "Array(String)",
}
UNIT_RUNS = 15


class ClickHouse:
    def __init__(self, directory: Path) -> None:
        try:
            module = importlib.import_module("chdb.session")
        except ImportError as error:
            raise BenchError("chdb is not installed: pip install -r tools/python/bench.txt") from error
        self._session = module.Session(str(directory))
        # Neither side may remember an earlier answer.
        self._text("SET use_query_condition_cache = 0, output_format_json_quote_64bit_integers = 0")

    def close(self) -> None:
        self._session.close()

    def _text(self, sql: str) -> str:
        try:
            answer = self._session.query(sql, "JSONEachRow")
        except RuntimeError as error:
            raise BenchError(f"ClickHouse: {error}") from error
        return "" if answer is None else str(answer.bytes().decode())

    def rows(self, sql: str) -> list[Row]:
        return [json.loads(line) for line in self._text(sql).splitlines()]

    def seconds(self, sql: str) -> float:
        """The median, in a warm session."""

        def once() -> float:
            start = time.monotonic()
            self._text(sql)
            return time.monotonic() - start

        once()
        return statistics.median(once() for _ in range(UNIT_RUNS))

    def load(self, archive: Path) -> None:
        self._text("CREATE DATABASE bench")
        self._text(
            f"CREATE TABLE bench.routes ({', '.join(' '.join(column) for column in COLUMNS.items())}) "
            "ENGINE = MergeTree ORDER BY (router, prefix_addr, prefix_len, peer_address, seq) "
            "SETTINGS old_parts_lifetime = 0"
        )
        files = str(archive.resolve() / "routes/*/*/*/*.parquet").replace("'", "''")
        self._text(
            f"INSERT INTO bench.routes SELECT {', '.join(COLUMNS)} FROM file('{files}', Parquet) "
            "WHERE action IN ('announce', 'withdraw') SETTINGS use_hive_partitioning = 1"
        )
        self._text("OPTIMIZE TABLE bench.routes FINAL")


@contextmanager
def loaded(dumps: Dumps) -> Iterator[ClickHouse]:
    directory = dumps.directory / "clickhouse"

    def load() -> None:
        with closing(ClickHouse(directory)) as loading:
            loading.load(dumps.collected)

    kept(directory, load)
    with closing(ClickHouse(directory)) as clickhouse:
        [stored] = clickhouse.rows("SELECT count() AS routes FROM bench.routes")
        if stored["routes"] != dumps.routes:
            raise BenchError(f"ClickHouse has {stored['routes']} of {dumps.routes} routes")
        yield clickhouse


def _key(prefix: ipaddress.IPv4Network) -> str:
    return f"toFixedString(unhex('{0xFFFF << 32 | int(prefix[0]):032x}'), 16)"


def by_key(prefixes: list[ipaddress.IPv4Network]) -> str:
    return f"(prefix_addr, prefix_len) IN ({', '.join(f'({_key(p)}, {p.prefixlen})' for p in prefixes)})"


def by_address(prefixes: list[ipaddress.IPv4Network]) -> str:
    """The same condition as `by_key`, which is quicker to plan but reads the text."""
    addresses, texts = sorted(set(map(_key, prefixes))), (f"'{prefix}'" for prefix in prefixes)
    return f"prefix_addr IN ({', '.join(addresses)}) AND prefix IN ({', '.join(texts)})"


def longest_match(address: str, is_among: Callable[[list[ipaddress.IPv4Network]], str] = by_address) -> str:
    """Probes the 33 prefixes that can hold it, and keeps each table's longest whose last row announces it."""
    covering = [ipaddress.IPv4Network((address, length), strict=False) for length in range(33)]
    table = "router, instance, session_id, peer_rd, peer_address, peer_interface, rib"
    return f"""
        SELECT * EXCEPT (prefix_addr) FROM (
            SELECT * FROM bench.routes WHERE {is_among(covering)}
            ORDER BY seq DESC LIMIT 1 BY {table}, prefix_len, path_id
        ) WHERE action = 'announce' ORDER BY {table}, prefix_len DESC LIMIT 1 BY {table}
    """
