//! Compaction changes no answer, whatever happens meanwhile.

use std::fs;
use std::process::Stdio;
use std::time::Duration;

use bmplake_session::EndReason;
use bmplake_wire::encode::{Peer, Update};
use serde_json::{Value, json};

use crate::harness::*;

/// Two sessions of one router over two days, with three batches a day each.
fn scattered() -> Archive {
    let (archive, start, peer) = (Archive::new(), time("2025-03-01T10:00:00Z"), Peer::default());
    for _ in 0..2 {
        let mut session = archive.past("edge 1", start);
        session.send(start, &peer_up(&peer));
        for batch in 0..6 {
            let update = announce(&format!("10.{}.0.0/16", 12 - batch));
            session.send(start + batch / 3 * DAY, &monitor(&peer, &update)).flush();
        }
        session.end(start + DAY, EndReason::Closed);
    }
    archive
}

fn contents(archive: &Archive) -> Value {
    let tables = ["routes", "peers", "sessions", "messages"];
    archive.rows(&format!(
        "{} ORDER BY 1",
        tables.map(|t| format!("SELECT t::VARCHAR FROM {t} t")).join(" UNION ALL ")
    ))
}

#[test]
fn compaction_keeps_every_row_orders_by_prefix_and_drops_a_file_copied_in_again() {
    let archive = scattered();
    let (before, original) = (contents(&archive), archive.files("routes").remove(0));
    let bytes = fs::read(&original).unwrap();
    archive.command("compact").args(["--router", "edge 1"]).succeeds();
    fs::write(original, bytes).unwrap();
    assert_eq!(archive.command("compact").succeeds(), "merged 1 files\n");
    assert_eq!((archive.files("routes").len(), archive.files("messages").len()), (2, 2));
    assert_eq!(contents(&archive), before);
    let prefixes = archive.rows("SELECT prefix FROM routes WHERE date = '2025-03-02'");
    assert_eq!(prefixes, json!([7, 7, 8, 8, 9, 9].map(|n| [format!("10.{n}.0.0/16")])));
}

#[test]
fn compaction_that_is_killed_loses_and_doubles_nothing() {
    let (archive, mut random) = (scattered(), fastrand::Rng::with_seed(1));
    let before = contents(&archive);
    for round in 0..6 {
        let mut process = archive.command("compact").stdout(Stdio::null()).spawn().unwrap();
        std::thread::sleep(Duration::from_millis(random.u64(0..50) + 60 * round));
        process.kill().unwrap();
        process.wait().unwrap();
        assert_eq!(contents(&archive), before);
    }
    archive.command("compact").succeeds();
    assert_eq!((archive.files("routes").len(), contents(&archive)), (2, before));
}

#[test]
fn compaction_names_a_damaged_file_and_leaves_only_its_directory() {
    let archive = scattered();
    let damaged = archive.files("routes").remove(0);
    fs::write(&damaged, "PAR1").unwrap();
    assert!(archive.command("compact").fails_with(1).contains(damaged.to_str().unwrap()));
    assert_eq!(archive.files("routes").len(), 6 + 1);
}

#[test]
fn a_snapshot_holds_what_stood_at_the_end_of_a_complete_day() {
    let (archive, start) = (Archive::new(), time("2025-03-01T10:00:00Z"));
    let (stays, leaves) = (Peer::default(), Peer::new("192.0.2.9", 64509));
    let mut down = [&[3, 0, 0, 0, 49, 2][..], &leaves.encode()].concat();
    down.push(4);
    let mut session: PastSession = archive.past("edge1", start);
    session.send(
        start,
        &[peer_up(&stays), peer_up(&leaves), monitor(&leaves, &announce("10.9.0.0/16"))].concat(),
    );
    session.send(
        start,
        &["10.1.0.0/16", "10.2.0.0/16"].map(|prefix| monitor(&stays, &announce(prefix))).concat(),
    );
    session.send(start + DAY, &[down, monitor(&stays, &Update::withdraw(&["10.1.0.0/16"]))].concat());
    session.send(start + 2 * DAY, &monitor(&stays, &announce("10.3.0.0/16"))).flush();
    archive.command("compact").succeeds();
    let rows = archive.rows(&format!(
        "SELECT day(date), prefix FROM '{}/snapshots/*/*/*/{}.parquet' ORDER BY ALL",
        archive.path().display(),
        session.id()
    ));
    assert_eq!(rows, json!([[1, "10.1.0.0/16"], [1, "10.2.0.0/16"], [1, "10.9.0.0/16"], [2, "10.2.0.0/16"]]));
}

#[test]
fn verify_names_lost_doubled_and_unreadable_files() {
    let archive = scattered();
    archive.command("verify").succeeds();
    let mut files = archive.files("messages");
    files.sort();
    fs::remove_file(&files[1]).unwrap();
    fs::copy(&files[2], files[2].with_file_name("copy.parquet")).unwrap();
    fs::write(files[0].with_file_name("torn.parquet"), "PAR1").unwrap();
    let report = archive.command("verify").fails_with(1);
    for damage in
        ["messages 2 to 2 are missing", "rows of message 2", "message 3 is there twice", "torn.parquet"]
    {
        assert!(report.contains(damage), "{report}");
    }
}
