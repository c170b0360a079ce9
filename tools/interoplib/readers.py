"""The manual's examples for other Parquet readers, and `views.sql` in the oldest DuckDB that it names."""

import json
import re
from functools import partial

from .check import Check, Context, Failure
from .needs import ROOT
from .packages import MESSAGE
from .process import output

# Names that a reader could take for a number, or decode wrongly.
ROUTERS = ["007", "2001:db8::1"]
PREFIX = "198.51.100.0/24"
EXAMPLES = re.findall(r"```python\n(.*?)```", (ROOT / "docs/other-readers.md").read_text(), re.DOTALL)
VIEWS = """
import duckdb
duckdb.execute("SET VARIABLE bmplake_archive = 'archive'")
duckdb.execute(open("archive/views.sql").read())
def routers(relation):
    return [row[0] for row in duckdb.sql(f"SELECT router FROM {relation}").fetchall()]
"""
# Each is an expression that follows the examples, and its value in order.
ANSWERS = {
    "pyarrow": ("dataset.to_table()['router'].to_pylist()", ROUTERS),
    "pandas": ("frame['router']", ROUTERS),
    "DataFusion": ("found.to_pydict()['prefix']", [PREFIX]),
    "The oldest DuckDB, for rib,": ("routers('rib')", ROUTERS),
    "The oldest DuckDB, for peer_status,": ("routers('peer_status()')", ROUTERS),
    "The oldest DuckDB, for prefix_history,": (
        f"routers(\"prefix_history('{PREFIX}') WHERE seq >= 0\")",
        ROUTERS,
    ),
}


def same(found: list[str], expected: list[str]) -> str:
    if found != expected:
        raise Failure(f"It gives {found}, and not {expected}.")
    return ", ".join(found)


def run(context: Context) -> None:
    archive, feed = context.directory / "archive", context.directory / "feed.bmp"
    for count, router in enumerate(ROUTERS):
        # An import knows a file by its content, so each gets another number of empty Initiations.
        feed.write_bytes(bytes.fromhex("03 00000006 04") * count + MESSAGE)
        output(context.bmplake, "import", "--archive", archive, "--router", router, feed)

    values = ", ".join(f"sorted({expression})" for expression, _ in ANSWERS.values())
    script = [f"import json, os; os.chdir({str(context.directory)!r})", *EXAMPLES, VIEWS]
    answers = json.loads(output("python3", "-c", "\n".join([*script, f"print(json.dumps([{values}]))"])))
    for (reader, (_, expected)), found in zip(ANSWERS.items(), answers, strict=True):
        context.expect(f"{reader} finds the routes", partial(same, found, expected))


CHECK = Check("readers", run, pypi=("test", "readers"))
