//! `bmplake rib`, `rib_at` and `rib` against a simulated router. `BMPLAKE_SEED` tries other days.

use std::fs;

use fastrand::Rng;
use serde_json::json;

use super::simulator::{Moment, Route, START, Simulation, Split, simulate};
use super::{Row, printed, spelled};
use crate::harness::{Archive, DAY, Run, time};

#[track_caller]
fn assert_holds(rows: impl IntoIterator<Item = Row>, truth: &[Route], place: &str) {
    let mut extra: Vec<Route> =
        rows.into_iter().map(|row| serde_json::from_value(row.into()).unwrap()).collect();
    let mut missing = Vec::new();
    for route in truth {
        match extra.iter().position(|found| found == route) {
            Some(position) => drop(extra.remove(position)),
            None => missing.push(route),
        }
    }
    let (lacks, adds) = (missing.len(), extra.len());
    missing.truncate(5);
    extra.truncate(5);
    assert!(lacks + adds == 0, "{place} lacks {lacks} routes and adds {adds}: {missing:#?}, {extra:#?}");
}

/// Asks for the last known table, and for three times from `from` on.
fn assert_true(simulation: &Simulation, rng: &mut Rng, from: i64, stage: &str) {
    let Simulation { archive, moments, last_known } = simulation;
    let kept: Vec<&Moment> = moments.iter().filter(|moment| moment.at >= from).collect();
    let untidy: Vec<_> = kept.iter().copied().filter(|moment| moment.has_lingerer).collect();
    let any = *rng.choice(&kept).expect("the seed leaves no time to ask about");
    let chosen = [rng.choice(untidy).unwrap_or(any), any, *rng.choice(&kept[..kept.len().min(20)]).unwrap()];

    let mut tables = vec![("rib".to_owned(), last_known)];
    tables.extend(chosen.map(|moment| (format!("rib_at('{}')", spelled(moment.at)), &moment.routes)));
    let select = |(asked, (source, _))| format!("SELECT {asked} AS asked, {} FROM {source}", Route::COLUMNS);
    let selects: Vec<_> = tables.iter().cloned().enumerate().map(select).collect();
    let rows = archive.objects(&selects.join(" UNION ALL "));
    for (asked, (source, truth)) in tables.iter().enumerate() {
        let rows = rows.iter().filter(|row| row["asked"] == asked).cloned();
        assert_holds(rows, truth, &format!("{stage}: {source}"));
    }

    let at = spelled(chosen[0].at);
    assert_holds(
        printed(archive, &["rib", "--at", &at]),
        &chosen[0].routes,
        &format!("{stage}: rib --at {at}"),
    );
    assert_holds(printed(archive, &["rib"]), last_known, &format!("{stage}: the command rib"));
}

/// Removes the days before `first`, and returns the first time that is kept: a day later if midnight passes meanwhile.
fn retain(archive: &Archive, first: i64) -> i64 {
    let age = jiff::Timestamp::now().as_microsecond() / DAY - first / DAY;
    let config = archive.beside("retention.toml", format!("[retention]\nage = '{age}d'"));
    archive.command("compact").arg("--config").arg(config).succeeds();
    let marker = fs::read_dir(archive.path().join("retention")).unwrap().next().unwrap().unwrap().file_name();
    let day = marker.to_str().unwrap().trim_start_matches("kept-from=");
    assert_eq!(archive.rows(&format!("SELECT min(date) >= '{day}' FROM routes")), json!([[true]]));
    let from = time(&format!("{day}T00:00:00Z"));
    assert!(from >= first);
    from
}

fn tables_are_true(split: Split, seed: u64) {
    let seed = std::env::var("BMPLAKE_SEED").map_or(seed, |seed| seed.parse().unwrap());
    let (simulation, mut rng) = (simulate(split, seed), Rng::with_seed(seed));
    let (archive, start) = (&simulation.archive, time(START));
    assert!(simulation.last_known.len() > 50, "the seed leaves too little to compare");
    let mut check = |from, stage| assert_true(&simulation, &mut rng, from, &format!("seed {seed}, {stage}"));

    check(start, "as collected");
    archive.command("compact").succeeds();
    assert!(!archive.files("snapshots").is_empty());
    check(start + DAY, "compacted");
    archive.command("rebuild").succeeds();
    check(start + DAY, "rebuilt");
    // The second run builds on the snapshots that the first left as the only copy.
    retain(archive, start + 2 * DAY);
    check(retain(archive, start + 3 * DAY), "after retention");
    archive.command("verify").succeeds();
}

#[test]
fn tables_are_true_with_one_session_at_a_time() {
    tables_are_true(Split::Whole, 1);
}

#[test]
fn tables_are_true_with_sessions_split_by_peer() {
    tables_are_true(Split::ByPeer, 2);
}

#[test]
fn tables_are_true_with_sessions_split_by_view() {
    tables_are_true(Split::ByView, 3);
}

#[test]
fn tables_are_true_with_sessions_split_by_family() {
    tables_are_true(Split::ByFamily, 4);
}

#[test]
fn tables_are_true_with_everything_sent_to_two_collectors() {
    tables_are_true(Split::Twice, 5);
}
