"""The S3 client and Spark for the lake check, as a program that runs among the pinned packages."""

import json
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

SQL = Path(__file__).resolve().parents[2] / "spark"


def s3(port: str) -> Any:
    endpoint = f"http://127.0.0.1:{port}"
    return import_module("boto3").client("s3", endpoint_url=endpoint, region_name="us-east-1")


def create(port: str) -> None:
    s3(port).create_bucket(Bucket="lake")


def download(port: str, directory: str) -> None:
    client = s3(port)
    for page in client.get_paginator("list_objects_v2").paginate(Bucket="lake", Prefix="bmp/"):
        for entry in page["Contents"]:
            path = Path(directory, entry["Key"].removeprefix("bmp/"))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(client.get_object(Bucket="lake", Key=entry["Key"])["Body"].read())


def spark(archive: str, answers: str, queries: str, columns: str, *times: str) -> None:
    os.chdir(Path(answers).parent)
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", SPARK_LOCAL_HOSTNAME="localhost")
    settings = {
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.host": "127.0.0.1",
        "spark.sql.shuffle.partitions": "1",
        "spark.ui.enabled": "false",
    }
    session = import_module("pyspark.sql").SparkSession.builder.master("local[1]").config(map=settings)
    with session.getOrCreate() as engine:
        engine.sql(f"SET archive = {archive}")
        # Spark refuses a table that has no directory.
        Path(archive, "stats").mkdir(exist_ok=True)
        for statement in (SQL / "tables.sql").read_text().split(";\n")[:-1]:
            engine.sql(statement)
        results = [engine.sql(query).collect() for query in json.loads(queries)]
        for at in times:
            engine.sql(f"SET at = {at}")
            results.append(engine.sql((SQL / "rib_at.sql").read_text()).select(columns.split(", ")).collect())
    Path(answers).write_text(json.dumps(results))


if __name__ == "__main__":
    commands: dict[str, Any] = {"create": create, "download": download, "spark": spark}
    commands[sys.argv[1]](*sys.argv[2:])
