//! What a question says on standard error about its answer.

use bmplake_session::EndReason;
use bmplake_wire::encode::Dialect::V3;
use bmplake_wire::encode::{Family, Peer, PeerDown, Update};

use crate::harness::*;

fn at(clock: &str) -> i64 {
    time(&format!("2026-03-01T{clock}:00Z"))
}

fn end_of_rib(peer: &Peer) -> Vec<u8> {
    monitor(peer, &Update::end_of_rib(Family::IPV4))
}

fn dump(peer: &Peer) -> Vec<u8> {
    [
        peer_up(peer),
        monitor(peer, &announce(PREFIX)),
        monitor(peer, &announce("10.0.0.0/8")),
        end_of_rib(peer),
    ]
    .concat()
}

/// Each question's words are separated by spaces. It checks the archive as collected, and compacted.
#[track_caller]
fn assert_notes(archive: &Archive, cases: &[(&str, &[&str])]) {
    for stage in ["collected", "compacted"] {
        for (question, expected) in cases {
            let words: Vec<_> = question.split(' ').collect();
            let said = archive.command(words[0]).args(&words[1..]).fails_with(0);
            let is_right = said.lines().count() == expected.len()
                && said.lines().zip(*expected).all(|(line, part)| line.contains(part));
            assert!(is_right, "{stage}, {question}:\n{said}");
        }
        archive.command("compact").succeeds();
    }
}

#[test]
fn an_empty_answer_says_when_and_how_the_prefix_went() {
    let (archive, peer) = (Archive::new(), Peer::default());
    let mut session = archive.past("edge1", at("00:00"));
    session.send(at("00:00"), &dump(&peer)).send(at("01:00"), &monitor(&peer, &Update::withdraw(&[PREFIX])));
    session.send(at("02:00"), &V3.peer_down(&peer, &PeerDown::Deconfigured, &[])).flush();
    let withdrawn =
        "198.51.100.0/24 was last withdrawn at 2026-03-01 01:00:00 UTC, by peer 192.0.2.1 of edge1.";
    assert_notes(
        &archive,
        &[
            ("lookup 198.51.100.7", &["No routes match.", withdrawn]),
            ("rib 198.51.100.0/24 --at 2026-03-01T01:30", &["No routes match.", withdrawn]),
            (
                "lookup 10.1.2.3",
                &[
                    "No routes match.",
                    "10.0.0.0/8 was last withdrawn at 2026-03-01 02:00:00 UTC, when peer 192.0.2.1",
                ],
            ),
            ("lookup 198.51.100.7 --at 2026-03-01T00:30", &[]),
            ("lookup 198.51.100.7 --peer 192.0.2.9", &["No routes match."]),
            ("lookup 203.0.113.1", &["No routes match."]),
        ],
    );
}

#[test]
fn a_time_without_a_session_names_the_nearest_and_an_ended_session_its_age() {
    let (archive, peer) = (Archive::new(), Peer::default());
    for (start, end) in [("01:00", "02:00"), ("04:00", "05:00")] {
        let mut session = archive.past("edge1", at(start));
        session.send(at(start), &dump(&peer));
        session.end(at(end), EndReason::Closed);
    }
    let gap = "No session was open at 2026-03-01 03:00:00 UTC with edge1. Nearest to that, one ended at 2026-03-01 02:00:00 UTC, and one began at 2026-03-01 04:00:00 UTC.";
    assert_notes(
        &archive,
        &[
            (
                "peers --at 2026-03-01T00:00",
                &["No peers match.", "Nearest to that, one began at 2026-03-01 01:00:00 UTC."],
            ),
            ("rib --at 2026-03-01T03:00", &["No routes match.", gap]),
            ("diff --since 2026-03-01T01:30 --at 2026-03-01T03:00", &[gap]),
            ("rib --at 2026-03-01T04:30", &[]),
            ("rib", &["Stale: last heard at 2026-03-01 05:00:00 UTC, "]),
        ],
    );
}

#[test]
fn a_table_is_incomplete_until_its_end_of_rib() {
    let (archive, peer, other) = (Archive::new(), Peer::default(), Peer::new("192.0.2.9", 64509));
    let mut first = archive.past("edge1", at("00:00"));
    first.send(at("00:00"), &dump(&peer));
    first.end(at("01:00"), EndReason::Closed);
    let mut second = archive.past("edge1", at("01:01"));
    second
        .send(at("01:01"), &[dump(&other), peer_up(&peer), monitor(&peer, &announce("10.0.0.0/8"))].concat());
    second.send(at("01:10"), &[monitor(&peer, &announce(PREFIX)), end_of_rib(&peer)].concat()).flush();
    let dumping =
        "incomplete: a table was still being dumped, with no End-of-RIB yet (edge1 in-pre of 192.0.2.1)";
    assert_notes(
        &archive,
        &[
            ("lookup 198.51.100.7 --at 2026-03-01T01:05", &[dumping]),
            ("diff --since 2026-03-01T00:30 --at 2026-03-01T01:05", &[dumping]),
            ("lookup 198.51.100.7 --at 2026-03-01T01:05 --peer 192.0.2.9", &[]),
            ("lookup 198.51.100.7", &[]),
        ],
    );
}

#[test]
fn a_router_that_sends_no_end_of_rib_is_taken_to_have_finished_after_an_hour() {
    let (archive, peer) = (Archive::new(), Peer::default());
    archive
        .past("edge1", at("00:00"))
        .send(at("00:00"), &[peer_up(&peer), monitor(&peer, &announce(PREFIX))].concat())
        .flush();
    assert_notes(
        &archive,
        &[("rib --at 2026-03-01T00:59", &["incomplete"]), ("rib --at 2026-03-01T01:01", &[])],
    );
}

#[test]
fn a_view_that_has_had_only_withdrawals_is_named() {
    let (archive, pre) = (Archive::new(), Peer::default());
    let withdrawn = [monitor(&pre, &Update::withdraw(&[PREFIX])), end_of_rib(&pre)].concat();
    archive
        .past("edge1", at("00:00"))
        .send(at("00:00"), &[dump(&pre.post_policy()), withdrawn].concat())
        .flush();
    assert_notes(
        &archive,
        &[
            (
                "diff --policy",
                &[
                    "only withdrawals (edge1 in-pre of 192.0.2.1). Routes that show as added were not added by policy.",
                ],
            ),
            ("rib --view in-pre", &["No routes match.", "only withdrawals"]),
            ("rib --view in-post", &[]),
        ],
    );
}

#[test]
fn a_directory_that_is_no_archive_is_an_error() {
    let archive = Archive::new();
    assert!(archive.command("peers").fails_with(1).contains("is no archive"));
    std::fs::write(archive.path().join("notes.txt"), "").unwrap();
    for words in [&["lookup", "10.0.0.1"][..], &["query", "FROM routes"], &["serve"]] {
        assert!(
            archive.command(words[0]).args(&words[1..]).fails_with(1).contains("is no archive"),
            "{words:?}"
        );
    }
}
