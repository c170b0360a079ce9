//! A writer that is killed at any moment leaves right answers, and its next run finishes the work.

use std::fs;
use std::process::{Command, Stdio};
use std::thread;
use std::time::Instant;

use super::sample::{answers, compacted, digests, import, sample, session};
use super::tools::{Running, assert_listed, assert_tidy, copy_of, delete_catalog};
use crate::harness::{Archive, Run};

const ROUNDS: u32 = 6;

/// Kills `writer` on copies of the archive, at moments spread over the time that a whole run takes here.
/// `check` is also told whether to delete the catalog.
fn kill_at_random(original: &Archive, writer: impl Fn(&Archive) -> Command, check: impl Fn(&Archive, bool)) {
    let (timed, start) = (copy_of(original), Instant::now());
    writer(&timed).succeeds();
    let (share, mut random) = (start.elapsed() / ROUNDS, fastrand::Rng::with_seed(1));
    for round in 0..ROUNDS {
        let (archive, moment) = (copy_of(original), share * round + share.mul_f64(random.f64()));
        let process = Running::start(writer(&archive).stdout(Stdio::null()).stderr(Stdio::null()));
        thread::sleep(moment);
        process.kill();
        println!("killed after {moment:?} in round {round}");
        check(&archive, round % 2 == 1);
    }
}

fn kill_upkeep(original: &Archive, upkeep: &str) {
    let before = answers(original);
    let check = |archive: &Archive, loses_catalog| {
        assert_eq!(answers(archive), before);
        if loses_catalog {
            delete_catalog(archive);
            assert_eq!(answers(archive), before, "without the catalog");
        }
        archive.command(upkeep).succeeds();
        assert_eq!(answers(archive), before, "after the next run");
        assert_tidy(archive);
    };
    kill_at_random(original, |archive| archive.command(upkeep), check);
}

#[test]
fn a_killed_compaction_changes_no_answer_and_the_next_finishes_it() {
    kill_upkeep(&sample(), "compact");
}

#[test]
fn directories_that_a_kill_left_empty_are_cleared() {
    let archive = compacted();
    std::fs::create_dir_all(archive.path().join("upkeep/pending/routes/router=gone")).unwrap();
    archive.command("compact").succeeds();
    assert_tidy(&archive);
}

#[test]
fn a_killed_rebuild_changes_no_answer_and_the_next_finishes_it() {
    kill_upkeep(&compacted(), "rebuild");
}

#[test]
fn a_killed_import_shows_all_or_nothing_and_the_next_finishes_it() {
    let importer = |archive: &Archive| import(archive, "edge1", &[session(4, 20, 8)]);
    let original = sample();
    let finished = copy_of(&original);
    importer(&finished).succeeds();
    let (before, after) = (answers(&original), answers(&finished));
    kill_at_random(&original, importer, |archive, loses_catalog| {
        let killed = answers(archive);
        assert!(killed == before || killed == after, "{killed:?}");
        if loses_catalog {
            // The files that were moved in so far are then all that a reader can go by.
            delete_catalog(archive);
            let rows = digests(&mut archive.command("query"));
            assert!(rows.is_sorted_by(|a, b| a < b), "a row is there twice: {rows:?}");
            assert!(before.digests.iter().all(|row| rows.contains(row)), "a row is missing: {rows:?}");
        }
        importer(archive).succeeds();
        assert_eq!(answers(archive), after);
        let mut imports = fs::read_dir(archive.path().join("imports")).unwrap();
        assert!(imports.all(|entry| entry.unwrap().path().is_file()), "staged files are left");
        if !loses_catalog {
            assert_listed(archive, "edge1");
        }
    });
}
