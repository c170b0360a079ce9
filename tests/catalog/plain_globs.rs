//! DuckDB on its own knows no catalog. Its glob may fail during a swap, but is never short or doubled.

use std::fs::File;
use std::process::{Command, Stdio};

use bmplake_wire::encode::Peer;

use super::beside_upkeep::BUSY;
use super::sample::sample;
use super::tools::{Container, Running};
use crate::harness::{Archive, PREFIX, announce, duckdb, eventually, monitor};

/// The numbers from each of the queries that did not fail.
fn glob(mut duckdb: Command, archive: &Archive, columns: &str, queries: usize) -> Vec<Vec<u64>> {
    let sql = format!("SELECT {columns} FROM '{}/routes/*/*/*/*.parquet';\n", archive.path().display());
    let script = File::open(archive.beside("glob.sql", sql.repeat(queries))).unwrap();
    let output = duckdb.args(["-csv", "-noheader"]).stdin(script).output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    text.lines().map(|line| line.split(',').map(|number| number.parse().unwrap()).collect()).collect()
}

#[test]
fn a_plain_glob_in_another_container_is_never_short_or_doubled() {
    let (archive, Some(container)) = (Archive::new(), Container::new()) else { return };
    let collector = archive.collector().config(BUSY).start();
    let mut router = collector.connect("127.0.0.1");
    let mut most = 0;
    eventually("answers across several merges", || {
        router.send(&monitor(&Peer::default(), &announce(PREFIX)));
        let columns = "count(*), count(DISTINCT seq), coalesce(max(seq) + 1, 0)";
        for counts in glob(container.run(&duckdb()), &archive, columns, 30) {
            assert!(counts == [counts[0]; 3] && counts[0] >= most, "{counts:?} after {most}");
            most = counts[0];
        }
        (most >= 20 && collector.log().matches("upkeep is done").count() >= 5).then_some(())
    });
    collector.stop();
}

#[test]
fn a_plain_glob_works_again_by_itself_after_a_kill_during_a_swap() {
    let archive = sample();
    let count =
        || glob(duckdb(), &archive, "count(*), count(DISTINCT (session_id, seq, nlri_index))", 1).pop();
    let (before, files) = (count().unwrap(), archive.files("routes"));
    let compact = Running::start(archive.command("compact").stdout(Stdio::null()));
    eventually("a swap", || archive.files("routes").iter().any(|file| !files.contains(file)).then_some(()));
    compact.kill();
    assert_eq!(eventually("the glob to work", count), before);
}
