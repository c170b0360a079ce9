//! The prefix index changes no history, whatever happens to the files that it covers.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

use bmplake_wire::encode::Peer;
use serde_json::{Value, json};

use crate::harness::*;

const START: &str = "2025-03-01T10:00:00Z";
const ROUTERS: [&str; 3] = ["007", "NULL", "edge 1/é"];
const DAYS: i64 = 4;
const PREFIXES: [&str; 4] = ["0.0.0.0/0", "10.0.0.0/8", "10.0.0.0/16", "2001:db8::/32"];

/// Announces every prefix on each of these days.
fn add(archive: &Archive, router: &str, days: std::ops::Range<i64>) {
    let (start, peer) = (time(START) + days.start * DAY, Peer::default());
    let mut session = archive.past(router, start);
    session.send(start, &peer_up(&peer));
    for day in days {
        session.send(
            time(START) + day * DAY,
            &PREFIXES.map(|prefix| monitor(&peer, &announce(prefix))).concat(),
        );
    }
    session.flush();
}

fn collected() -> Archive {
    let archive = Archive::new();
    ROUTERS.into_iter().for_each(|router| add(&archive, router, 0..DAYS));
    archive
}

fn indexed() -> Archive {
    let archive = collected();
    archive.command("compact").succeeds();
    assert_eq!(bundles(&archive).len(), 1);
    archive
}

fn bundles(archive: &Archive) -> Vec<PathBuf> {
    fs::read_dir(archive.path().join("prefix_index")).unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn changes(archive: &Archive) -> usize {
    let answer = archive.command("history").args(["10.0.0.0/8", "--format", "json"]).succeeds();
    let changes = serde_json::from_str::<Vec<Value>>(&answer).unwrap().len();
    // After another statement the files are listed anew, as in a shell.
    let later = archive.rows("SELECT 1; SELECT count(*) FROM prefix_history('10.0.0.0/8')");
    assert_eq!(later, json!([[changes]]));
    changes
}

#[test]
fn a_history_is_the_same_from_the_index_alone() {
    let archive = collected();
    let histories = PREFIXES.map(|prefix| format!("SELECT h::VARCHAR FROM prefix_history('{prefix}') h"));
    let histories = format!("{} ORDER BY 1", histories.join(" UNION ALL "));
    let before = archive.rows(&histories);
    assert_eq!(before.as_array().unwrap().len(), 4 * 12);
    archive.command("compact").succeeds();
    // DuckDB takes a table's columns from its first file.
    for file in BTreeSet::from_iter(archive.files("routes")).iter().skip(1) {
        fs::write(file, "damaged").unwrap();
    }
    assert_eq!(archive.rows(&histories), before);
}

#[test]
fn a_history_has_rows_that_came_after_the_index_for_earlier_and_later_days() {
    let archive = indexed();
    add(&archive, "007", 1..2);
    add(&archive, "late", 2..DAYS + 2);
    assert_eq!(changes(&archive), 12 + 1 + 4);
    archive.command("compact").args(["--router", "007"]).succeeds();
    assert_eq!(changes(&archive), 17);
    archive.command("compact").succeeds();
    assert_eq!((changes(&archive), bundles(&archive).len()), (17, 1));
}

#[test]
fn a_history_lacks_the_rows_of_a_file_whose_loss_was_accepted() {
    let archive = indexed();
    fs::remove_file(&archive.files("routes")[5]).unwrap();
    assert!(archive.command("history").arg("10.0.0.0/8").fails_with(1).contains("it is lost"));
    archive.command("verify").arg("--accept-loss").succeeds();
    assert_eq!(changes(&archive), 11);
}

#[test]
fn two_bundles_for_one_file_double_nothing() {
    let archive = indexed();
    let (bundle, copy) = (bundles(&archive).remove(0), archive.path().join("prefix_index/2025-03-04-copy"));
    fs::create_dir(&copy).unwrap();
    for entry in fs::read_dir(bundle).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), copy.join(entry.file_name())).unwrap();
    }
    assert_eq!(changes(&archive), 12);
    archive.command("compact").succeeds();
    assert_eq!((changes(&archive), bundles(&archive).len()), (12, 1));
}

#[test]
fn views_that_were_loaded_before_an_earlier_day_grew_say_so() {
    let archive = indexed();
    bmplake_query::install_views(archive.path()).unwrap();
    let added = archive.files("routes")[0].with_file_name("added.parquet");
    let copy = format!("COPY (FROM '{}') TO '{}'", archive.files("routes")[0].display(), added.display());
    let mut own = duckdb();
    own.current_dir(archive.path()).args(["-bail", "-c", ".read views.sql", "-c", &copy]);
    let error = own.args(["-c", "FROM prefix_history('10.0.0.0/8')"]).fails_with(1);
    assert!(error.contains("load them again"), "{error}");
}

#[test]
fn a_damaged_file_of_the_index_is_named_and_made_again() {
    let archive = indexed();
    let damaged = bundles(&archive)[0].join("7.parquet");
    fs::write(&damaged, "damaged").unwrap();
    assert!(archive.command("verify").fails_with(1).contains(damaged.to_str().unwrap()));
    fs::remove_file(damaged).unwrap();
    archive.command("compact").succeeds();
    archive.command("verify").succeeds();
    assert_eq!(fs::read_dir(&bundles(&archive)[0]).unwrap().count(), 17);
}

#[test]
fn the_index_goes_with_its_days_and_when_it_is_turned_off() {
    for (setting, left) in [("[retention]\nage = '30d'", 0), ("[archive]\nprefix_index = false", 48)] {
        let archive = indexed();
        archive.command("compact").arg("--config").arg(archive.beside("bmplake.toml", setting)).succeeds();
        assert_eq!(
            (bundles(&archive), archive.rows("SELECT count(*) FROM routes")),
            (vec![], json!([[left]]))
        );
    }
}
