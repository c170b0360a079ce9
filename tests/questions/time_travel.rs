//! The files that a table at a time is read from.

use std::fs;
use std::path::PathBuf;

use bmplake_wire::encode::Peer;

use crate::harness::{Archive, DAY, Run, announce, monitor, peer_up, time};

const START: &str = "2025-03-01T00:00:00Z";

/// A file that is opened would fail the query, as it is no longer Parquet.
#[test]
fn a_table_opens_neither_the_days_before_its_snapshot_nor_another_routers() {
    let (archive, peer) = (Archive::new(), Peer::default());
    for router in ["a", "b", "c"] {
        let mut session = archive.past(router, time(START));
        session.send(time(START), &peer_up(&peer));
        for day in 0..5 {
            // With only a few rows, DuckDB rightly thinks the files the smaller side of the join.
            let routes = (0..100).flat_map(|net| monitor(&peer, &announce(&format!("10.{day}.{net}.0/24"))));
            session.send(time(START) + day * DAY, &routes.collect::<Vec<_>>());
        }
        session.flush();
    }
    archive.command("compact").succeeds();
    let snapshots = archive.files("snapshots");
    let day = |file: &PathBuf| file.parent().unwrap().file_name().unwrap().to_string_lossy().into_owned();
    let newest = snapshots.iter().map(day).filter(|day| day.as_str() < "date=2025-03-05").max().unwrap();
    let of = |file: &PathBuf, router: &str| file.iter().any(|part| part == router);
    let covered =
        archive.files("routes").into_iter().filter(|file| day(file) <= newest || of(file, "router=c"));
    // DuckDB takes a table's columns from its first file, which is router a's.
    for file in covered.chain(snapshots.into_iter().filter(|file| day(file) != newest)) {
        if !of(&file, "router=a") {
            fs::write(file, "damaged").unwrap();
        }
    }
    let count = "SELECT count(*) FROM rib_at(TIMESTAMP '2025-03-05 12:00') WHERE router = 'b'";
    assert_eq!(archive.rows(count), serde_json::json!([[500]]));
}
