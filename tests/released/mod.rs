//! Archives that release a6a1960 wrote open whole in every later release, and give the answers that it gave.
//!
//! **Never make these fixtures again**, and never edit their answers to suit a change: they stand for the
//! archives that users have. A later format gets fixtures of its own.
//!
//! Each holds `archive/`, the invented inputs, `bmplake.toml` and the answers. That release made them so:
//!
//! - `archive.tar.gz`: `import first.pcap`, `compact`, `import second.pcap`. Three routers over 1 to 5 March
//!   2025, with a named instance, IPv4, IPv6, a VPN route, a Loc-RIB, stats and Peer Downs. It has merged and
//!   unmerged files, snapshots and a bundle of the prefix index.
//! - `retained.tar.gz`: the same, but before the second import retention removed the days before 4 March.
//!   Snapshots are the only copy of their routes.
//! - `killed.tar.gz`: a collector was sent `sent.bmp` in two parts, each ending within a message, and killed.
//!   The first part is in Parquet. The second is only in the journal, and decodes only with the state saved
//!   between the two: the half message, and a peer with ADD-PATH in the instance `blue`.
//! - `killed-families.tar.gz`: the same, with six routes whose keys it gave in hex. Their announcements are in
//!   Parquet. Their withdrawals, and one more SR Policy, are only in the journal. It has no recorded answers.
//!
//! `answers.json` lists commands with the rows that they printed, for `killed` after a recovery.
//! `answers-after-later.json` has them after `import later.pcap`, which adds a session to `edge1` on 5 March.
//! Values that depend on the clock are left out.

mod fixture;
pub(crate) mod read_only;

use std::fs;

use bmplake_wire::encode::Peer;
use serde_json::json;

use crate::harness::{PREFIX, Run, announce, monitor, peer_up};
use fixture::{Fixture, NEW_ROUTER};
use read_only::{ReadOnly, Unprivileged};

fn check_read_only(name: &str, answers: &str) {
    let fixture = Fixture::unpack(name);
    let Some(user) = Unprivileged::of(&fixture.archive) else { return };
    let _read_only = ReadOnly::new(&fixture.archive);
    fixture.assert_answers_by(answers, |name| user.command(name));
    user.command("verify").succeeds();
}

fn check_upkeep(fixture: &Fixture) {
    for upkeep in ["compact", "rebuild"] {
        fixture.command(upkeep).succeeds();
        fixture.assert_answers("answers");
    }
}

fn check_new_files(fixture: &Fixture) {
    fixture.command("import").arg(fixture.file("later.pcap")).succeeds();
    let (collector, peer) = (fixture.archive.collector().start(), Peer::default());
    collector.send(NEW_ROUTER, &[peer_up(&peer), monitor(&peer, &announce(PREFIX))].concat());
    collector.stop();
    let check = || {
        fixture.assert_answers("answers-after-later");
        let collected =
            fixture.archive.rows(&format!("SELECT prefix FROM rib WHERE router = '{NEW_ROUTER}'"));
        assert_eq!(collected, json!([[PREFIX]]));
    };
    check();
    fixture.command("compact").succeeds();
    check();
}

#[test]
fn an_archive_gives_its_answers_read_only() {
    check_read_only("archive", "answers");
}

#[test]
fn an_archive_gives_its_answers_after_compact_and_rebuild() {
    check_upkeep(&Fixture::unpack("archive"));
}

#[test]
fn an_archive_gives_its_answers_beside_new_files() {
    check_new_files(&Fixture::unpack("archive"));
}

#[test]
fn an_archive_knows_what_was_imported_into_it() {
    let fixture = Fixture::unpack("archive");
    fixture.command("import").args(["first.pcap", "second.pcap"].map(|name| fixture.file(name))).succeeds();
    fixture.assert_answers("answers");
}

#[test]
fn an_archive_after_retention_gives_its_answers_read_only() {
    check_read_only("retained", "answers");
}

#[test]
fn an_archive_after_retention_gives_its_answers_after_compact_and_rebuild() {
    check_upkeep(&Fixture::unpack("retained"));
}

#[test]
fn an_archive_after_retention_gives_its_answers_beside_new_files() {
    check_new_files(&Fixture::unpack("retained"));
}

#[test]
fn an_archive_after_retention_refuses_a_removed_day() {
    let refusal = Fixture::unpack("retained").command("rib").args(["--at", "2025-03-03 12:00"]).fails_with(1);
    assert!(refusal.contains("Retention has removed"), "{refusal}");
}

#[test]
fn a_killed_collectors_archive_gives_its_answers_read_only() {
    check_read_only("killed", "answers-before-recovery");
}

#[test]
fn a_killed_collectors_journal_is_recovered_whole_and_survives_compact_and_rebuild() {
    let fixture = Fixture::unpack("killed");
    fixture.archive.collector().start().stop();
    fixture.assert_answers("answers");
    check_upkeep(&fixture);
    let exported = fixture.file("exported.bmp");
    fixture
        .command("export")
        .args(["--format", "bmp", "--router", "127.0.0.1", "-o"])
        .arg(&exported)
        .succeeds();
    assert_eq!(fs::read(exported).unwrap(), fs::read(fixture.file("sent.bmp")).unwrap());
}

#[test]
fn a_killed_collectors_journal_is_recovered_after_a_compaction_and_beside_new_files() {
    let fixture = Fixture::unpack("killed");
    fixture.command("compact").succeeds();
    check_new_files(&fixture);
}

#[test]
fn a_session_that_spans_the_upgrade_withdraws_its_hex_keys_and_rebuild_gives_it_the_new_ones() {
    let fixture = Fixture::unpack("killed-families");
    let standing = |key: &str| {
        let rows = fixture.command("rib").args(["--all-columns", "--format", "json"]).succeeds();
        let rows: Vec<serde_json::Value> = serde_json::from_str(&rows).unwrap();
        assert!(matches!(&rows[..], [only] if only["nlri"].as_str().unwrap().contains(key)), "{rows:?}");
    };
    let old_key = "600000000200000064c0000201";
    standing(old_key);
    fixture.archive.collector().start().stop();
    standing(old_key);
    fixture.command("verify").succeeds();
    fixture.command("rebuild").succeeds();
    standing("distinguisher=2 color=100 endpoint=192.0.2.1");
    let in_hex = "SELECT count(*), count(*) FILTER (regexp_full_match(nlri, '[0-9a-f]+')) FROM routes";
    assert_eq!(fixture.archive.rows(in_hex), json!([[13, 0]]));
}
