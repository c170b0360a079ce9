"""Two collectors share a Delta lake, in a directory and in SeaweedFS, through kills and outages.

`deltalake` and ClickHouse find each row once, at several versions, and bmplake's own answers agree.
"""

import json
import shutil
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from threading import Barrier

from .check import Check, Context, Failure, require_equal
from .collector import Collector
from .delta_hosts import Hosts
from .delta_lake import Lake
from .delta_readers import KEY
from .lake import TABLES, agree
from .link import Link
from .process import free_port, output
from .seaweed import Seaweed

SPREAD = 3
# SeaweedFS makes each loser wait a second or more for a lock.
RACERS, RACES = 3, 5
QUESTIONS = (
    ["rib", "--all-columns"],
    ["lookup", "0.0.0.0/1", "--more-specific"],
    ["peers"],
    ["query", "SELECT router, session_id, seq, prefix FROM rib"],
)


def one_put_wins(server: Seaweed) -> str:
    start = Barrier(RACERS)

    def put(race: int, racer: int) -> int:
        start.wait()
        return server.request("PUT", f"/race/{race}", b"%d" % racer, {"If-None-Match": "*"})[0]

    with ThreadPoolExecutor(RACERS) as pool:
        for race in range(RACES):
            replies = list(pool.map(partial(put, race), range(RACERS)))
            if replies.count(200) != 1 or int(server.read(f"race/{race}")) != replies.index(200):
                raise Failure(f"The replies are {replies}.")
    return f"{RACES} races of {RACERS}"


def refuses(context: Context, server: Seaweed, *words: str) -> str:
    link, lake = Link(context, server.port), Lake("careless", server)
    link.strips_conditions = True
    config, archive = context.directory / "careless.toml", context.directory / "careless"
    archive.mkdir(exist_ok=True)
    config.write_text(lake.settings(link.endpoint))
    try:
        output(context.bmplake, "--config", config, "--archive", archive, *words, seconds=20)
    except Failure as failure:
        if "ended with status" not in str(failure) or "conditional" not in str(failure):
            raise
        if lake.version("routes") >= 0:
            raise Failure("It has made a table all the same.") from failure
        return str(failure).splitlines()[-1]
    raise Failure("It succeeds.")


def local_keys(collectors: list[Collector]) -> dict[str, list[str]]:
    sql = " UNION ALL ".join(f"SELECT '{table}' AS name, {KEY} FROM {table}" for table in TABLES)
    keys: dict[str, list[str]] = {table: [] for table in TABLES}
    for row in (row for collector in collectors for row in collector.query(sql)):
        keys[row.pop("name")].append(json.dumps(list(row.values())))
    return keys


def telling_versions(lake: Lake, table: str) -> list[int]:
    """Some from all over the log, and those around its first compaction and its first rewrite."""
    last, replacing = lake.version(table), dict[bool, int]()
    for version in range(last + 1):
        for action in lake.actions(table, version):
            if "remove" in action:
                replacing.setdefault(action["remove"]["dataChange"], version)
    if table == "routes" and (len(replacing) < 2 or last < 10):
        raise Failure("The log of routes lacks a compaction, a rebuild or a checkpoint.")
    around = {version - back for version in replacing.values() for back in (0, 1)}
    return sorted({last * step // SPREAD for step in range(1, SPREAD + 1)} | around)


def each_once(
    expected: dict[str, list[str]], versions: dict[str, list[int]], found: dict[str, list[list[str]]]
) -> str:
    """No version loses a row of the one before, and the last has the archives' rows: so none doubles one."""
    for table, rows in found.items():
        for version, earlier, later in zip(versions[table][1:], rows, rows[1:], strict=False):
            if lost := Counter(earlier) - Counter(later):
                raise Failure(
                    f"Before version {version}, {table} has {lost.total()} rows that it then lacks."
                )
        require_equal(expected[table], rows[-1], f"the lake's {table}")
    return f"{sum(map(len, expected.values()))} rows, {sum(map(len, versions.values()))} versions"


def read_by_others(context: Context, hosts: Hosts, when: str, versions: dict[str, list[int]]) -> None:
    expected = local_keys(hosts.collectors)
    for reader, found in hosts.lake.ask("read", json.dumps(versions)).items():
        context.expect(f"{reader} finds each row once {when}", partial(each_once, expected, versions, found))


def has_all_sent(hosts: Hosts) -> str:
    sql = "SELECT count(*) AS n FROM routes WHERE action IN ('announce', 'withdraw')"
    found = sum(collector.query(sql)[0]["n"] for collector in hosts.collectors)
    if found != sum(hosts.sent):
        raise Failure(f"They have {found} of {sum(hosts.sent)}.")
    return f"{found} routes"


def has_only_live_files(lake: Lake, before: int) -> str:
    stored, live = lake.stored_files(), lake.live_files()
    if stored != live or stored >= before:
        raise Failure(f"It had {before} files and has {stored}, of which {live} are live.")
    return f"{stored} of {before} files"


def compare_answers(context: Context, hosts: Hosts) -> None:
    merged, config = context.directory / "merged", context.directory / "reader.toml"
    config.write_text(hosts.lake.settings())
    for own in (collector.archive / table for collector in hosts.collectors for table in TABLES):
        if own.exists():
            shutil.copytree(own, merged / own.name, dirs_exist_ok=True)

    def agrees(words: list[str]) -> str:
        command = [str(context.bmplake), "--config", str(config), *words, "--format", "json", "--archive"]
        ours, theirs = (json.loads(output(*command, archive)) for archive in (str(merged), hosts.lake.url))
        return agree(list(map(json.dumps, ours)), list(map(json.dumps, theirs)), "the lake")

    counts = " UNION ALL ".join(f"SELECT '{name}' AS name, count(*) AS n FROM {name}" for name in TABLES)
    for words in (*QUESTIONS, ["query", counts]):
        context.expect(f"`{words[0]}` gives the answer of both archives together", partial(agrees, words))


def share(context: Context, lake: Lake, link: Link | None) -> None:
    context.directory.mkdir()
    hosts = Hosts(context, lake, link)
    hosts.live_through_trouble()
    hosts.rebuild()
    read_by_others(context, hosts, "at each version", {name: telling_versions(lake, name) for name in TABLES})

    before = lake.stored_files()
    hosts.end_grace()
    context.expect("after the grace period only live files stay", partial(has_only_live_files, lake, before))

    hosts.run_briefly()
    if not lake.ask("maintain", *TABLES):
        context.fail("deltalake's vacuum found nothing to delete.")
    hosts.run_briefly()
    newest = {name: [lake.version(name)] for name in TABLES}
    read_by_others(context, hosts, "after deltalake's own vacuum and checkpoint", newest)
    context.expect("these are all the routes that were sent", partial(has_all_sent, hosts))
    compare_answers(context, hosts)


def run(context: Context) -> None:
    server = Seaweed(context)

    def within(name: str) -> Context:
        return replace(context, name=f"{context.name} in a {name}", directory=context.directory / name)

    (directory := context.directory / "lake").mkdir()
    # Side by side, as each spends much of its time waiting.
    with ThreadPoolExecutor() as pool:
        runs = [
            pool.submit(
                context.expect, "of racing puts, SeaweedFS lets one win", partial(one_put_wins, server)
            ),
            pool.submit(share, within("directory"), Lake(str(directory)), None),
            pool.submit(share, within("bucket"), Lake("bmp", server), Link(context, server.port)),
        ]
    for done in runs:
        done.result()

    # Last, as a new SeaweedFS can stall for so long that a collector takes it to be away, and starts.
    for words in (["collect", "--listen", f"127.0.0.1:{free_port()}", "--http", "off"], ["upload"]):
        context.expect(
            f"`{words[0]}` refuses a store without conditional puts",
            partial(refuses, context, server, *words),
        )


CHECK = Check("delta", run, pypi=("test", "delta", "bench"))
