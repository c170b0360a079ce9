//! Questions beside a running collector: they see its journal, and it merges its files as they come.

use std::process::Command;

use bmplake_wire::encode::{Peer, Update};
use serde_json::{Value, json};

use crate::harness::*;

/// One column of a command's answer, with no DuckDB to be found.
fn column(archive: &Archive, words: &[&str], name: &str) -> Value {
    let mut command: Command = archive.command(words[0]);
    let text =
        command.args(&words[1..]).args(["--format", "json"]).env("BMPLAKE_DUCKDB", "/nonexistent").succeeds();
    serde_json::from_str::<Vec<Value>>(&text).unwrap().iter().map(|row| row[name].clone()).collect()
}

fn await_column(archive: &Archive, words: &[&str], name: &str, wanted: Value) {
    eventually(&format!("{wanted} from {words:?}"), || {
        (column(archive, words, name) == wanted).then_some(())
    });
}

#[test]
fn a_route_and_its_withdrawal_are_answered_before_any_file_has_them() {
    let (archive, peer) = (Archive::new(), Peer::default());
    let collector = archive.collector().flag("--flush-interval", "1h").start();
    let mut router = collector.connect("127.0.0.1");
    router.send(&[initiation("edge"), peer_up(&peer), monitor(&peer, &announce(PREFIX))].concat());
    await_column(&archive, &["lookup", "198.51.100.7"], "live", json!([true]));
    assert_eq!(column(&archive, &["peers"], "routes"), json!([1]));

    router.send(&monitor(&peer, &Update::withdraw(&[PREFIX])));
    await_column(&archive, &["rib"], "prefix", json!([]));
    assert_eq!(column(&archive, &["history", PREFIX], "action"), json!(["announce", "withdraw"]));
    assert_eq!(archive.files("routes"), [""; 0].map(std::path::PathBuf::from));

    collector.kill();
    assert_eq!(column(&archive, &["history", PREFIX], "action"), json!(["announce", "withdraw"]));
    assert_eq!(column(&archive, &["peers"], "state"), json!(["unknown"]));
}

#[test]
fn no_route_is_missed_or_doubled_while_it_passes_from_the_journal_through_the_tiers() {
    let (archive, peer) = (Archive::new(), Peer::default());
    let collector = archive.collector().flag("--flush-interval", "20ms").start();
    let mut router = collector.connect("127.0.0.1");
    let mut seen = 0;
    for sent in 1..=90 {
        router.send(&monitor(&peer, &announce(PREFIX)));
        let seqs = column(&archive, &["history", PREFIX, "--all-columns"], "seq");
        let count = seqs.as_array().unwrap().len();
        assert!((seen..=sent).contains(&count), "{count} after {seen}, of {sent}");
        assert_eq!(seqs, Value::from_iter(0..count));
        seen = count;
        std::thread::sleep(std::time::Duration::from_millis(30));
    }
    let (written, rows_and_files) =
        (archive.files("routes"), "SELECT count(*), len(getvariable('bmplake_files_routes')) FROM routes");
    assert!(written.len() > 20, "{} files", written.len());
    eventually("the tiers", || {
        let row = &archive.rows(rows_and_files)[0];
        (row[0] == 90 && row[1].as_u64() < Some(written.len() as u64 - 6)).then_some(())
    });
    assert!(written.iter().all(|path| path.exists()), "a glob's files wait for the interval");

    collector.stop();
    archive.command("compact").succeeds();
    assert_eq!((archive.files("routes").len(), &archive.rows(rows_and_files)[0][0]), (1, &json!(90)));
    archive.command("verify").succeeds();
}
