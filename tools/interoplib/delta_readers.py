"""Other engines' readers of Delta tables, as a program that runs among the pinned packages.

Each command takes the lake's URL and its endpoint, which is empty for a directory.
"""

import json
import os
import sys
import time
from importlib import import_module
from typing import Any

# Tells a row from those of other messages.
KEY = "router, instance, session_id, seq"


def delta_table(url: str, endpoint: str, version: int | None = None) -> Any:
    options = {"endpoint": endpoint, "allow_http": "true"} | {
        name: os.environ[name] for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_REGION")
    }
    return import_module("deltalake").DeltaTable(url, version, storage_options=options if endpoint else None)


def by_deltalake(url: str, endpoint: str, version: int, columns: str) -> Any:
    engine = import_module("deltalake").QueryBuilder().register("t", delta_table(url, endpoint, version))
    return import_module("pyarrow").table(engine.execute(f"SELECT {columns} FROM t").read_all())


def clickhouse_table(url: str, endpoint: str) -> str:
    if not endpoint:
        return f"deltaLakeLocal('{url}')"
    keys = f"'{os.environ['AWS_ACCESS_KEY_ID']}', '{os.environ['AWS_SECRET_ACCESS_KEY']}'"
    return f"deltaLake('{endpoint}/{url.removeprefix('s3://')}/', {keys})"


def by_clickhouse(url: str, endpoint: str, version: int, columns: str) -> Any:
    sql = f"SELECT {columns} FROM {clickhouse_table(url, endpoint)}"
    return import_module("chdb").query(
        f"{sql} SETTINGS delta_lake_snapshot_version = {version}", "ArrowTable"
    )


def read(lake: str, endpoint: str, versions: str) -> None:
    """Prints each reader's keys, for each table at these versions. At the last, it reads every column."""

    def keys(reader: Any, table: str, version: int, is_last: bool) -> list[str]:
        rows = reader(f"{lake}/{table}", endpoint, version, "*" if is_last else KEY)
        return [json.dumps(list(row.values())) for row in rows.select(KEY.split(", ")).to_pylist()]

    wanted: dict[str, list[int]] = json.loads(versions)
    found = {
        name: {table: [keys(reader, table, v, v == own[-1]) for v in own] for table, own in wanted.items()}
        for name, reader in {"deltalake": by_deltalake, "ClickHouse": by_clickhouse}.items()
    }
    print(json.dumps(found))


def maintain(lake: str, endpoint: str, *tables: str) -> None:
    """What an operator's own jobs may do. Prints how many files the vacuum deleted."""
    deleted = 0
    for name in tables:
        table = delta_table(f"{lake}/{name}", endpoint)
        deleted += len(table.vacuum(retention_hours=0, enforce_retention_duration=False, dry_run=False))
        table.create_checkpoint()
    print(deleted)


def files(lake: str, endpoint: str, *tables: str) -> None:
    """Prints how many are live."""
    print(sum(len(delta_table(f"{lake}/{name}", endpoint).file_uris()) for name in tables))


def probe(lake: str, endpoint: str, prefix: str) -> None:
    """Prints how long deltalake takes to find a prefix's rows in `routes`, after its imports."""
    by_deltalake(f"{lake}/roas", endpoint, 0, "*")
    start = time.monotonic()
    engine = import_module("deltalake").QueryBuilder().register("t", delta_table(f"{lake}/routes", endpoint))
    sql = f"SELECT router, peer_address, seq, action, next_hop, as_path FROM t WHERE prefix = '{prefix}'"
    rows = engine.execute(sql).read_all().num_rows
    print(json.dumps({"seconds": time.monotonic() - start, "rows": rows}))


if __name__ == "__main__":
    # ClickHouse reads no file outside its working directory.
    if not sys.argv[3]:
        os.chdir(sys.argv[2] + "/..")
    commands: dict[str, Any] = {"read": read, "maintain": maintain, "files": files, "probe": probe}
    commands[sys.argv[1]](*sys.argv[2:])
