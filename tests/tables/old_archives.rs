//! Archives whose files lack the newer columns, and whose snapshots follow the first release's rule.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use super::printed;
use crate::harness::{Archive, Run, time};

/// One of the fixtures that `released` describes.
fn released(name: &str) -> Archive {
    let archive = Archive::new();
    let fixture = format!("{}/../../tests/released/{name}.tar.gz", env!("CARGO_MANIFEST_DIR"));
    let beside = archive.path().parent().unwrap();
    Command::new("tar").args(["--no-same-owner", "-xzf", &fixture, "-C"]).arg(beside).succeeds();
    archive
}

/// `<session>.parquet`, where newer ones are `<session>.<id>.parquet`.
fn is_old(snapshot: &Path) -> bool {
    !snapshot.file_stem().unwrap().to_str().unwrap().contains('.')
}

fn snapshots_of(archive: &Archive, router: &str) -> Vec<PathBuf> {
    let mut files = archive.files("snapshots");
    files.retain(|file| file.iter().any(|part| *part == *format!("router={router}")));
    files.sort();
    files
}

/// Each route's peer, prefix and MED before policy, by the command and by the macro.
#[track_caller]
fn assert_table(archive: &Archive, router: &str, at: Option<&str>, wanted: &Value) {
    let mut words = vec!["rib", "--router", router, "--view", "in-pre"];
    words.extend(at.into_iter().flat_map(|at| ["--at", at]));
    let source = at.map_or("rib".into(), |at| format!("rib_at('{at}')"));
    let sql = format!(
        "FROM {source} WHERE router = '{router}' AND rib = 'in-pre' ORDER BY peer_address, prefix_addr"
    );
    for rows in [printed(archive, &words), archive.objects(&sql)] {
        let found: Value =
            rows.iter().map(|row| json!([row["peer_address"], row["prefix"], row["med"]])).collect();
        assert_eq!(&found, wanted);
    }
}

fn assert_edge1_as_4_march_began(archive: &Archive) {
    let table = json!([
        ["192.0.2.1", "198.51.100.0/24", null],
        ["192.0.2.1", "203.0.113.0/24", 5],
        ["192.0.2.2", "198.51.100.0/24", null],
        ["2001:db8::3", "2001:db8:100::/48", null],
    ]);
    assert_table(archive, "edge1", Some("2025-03-04 01:00:00"), &table);
}

#[test]
fn compact_remakes_old_snapshots_from_their_days() {
    let archive = released("archive");
    // The first day's table under the third's name stands for one that the old rule got wrong.
    let [first, third] = snapshots_of(&archive, "edge1").try_into().unwrap();
    fs::copy(first, third).unwrap();
    archive.command("compact").succeeds();
    let snapshots = archive.files("snapshots");
    assert!(!snapshots.is_empty() && !snapshots.iter().any(|file| is_old(file)), "{snapshots:?}");
    assert_edge1_as_4_march_began(&archive);
    archive.command("verify").succeeds();
}

#[test]
fn old_snapshots_are_kept_and_used_where_retention_removed_their_days() {
    let archive = released("retained");
    let only_copies = archive.files("snapshots");
    assert!(only_copies.iter().all(|file| is_old(file)));
    for upkeep in [None, Some("compact"), Some("rebuild")] {
        upkeep.map(|upkeep| archive.command(upkeep).succeeds());
        assert!(only_copies.iter().all(|file| file.exists()), "after {upkeep:?}");
        assert_edge1_as_4_march_began(&archive);
    }
    assert_table(&archive, "edge2", None, &json!([["192.0.2.30", "198.51.100.0/24", null]]));
}

/// pe1 has a VRF peer and a VPN route. It says everything again in a session that overlaps the old one.
#[test]
fn rows_that_lack_the_new_columns_neither_differ_from_new_ones_nor_double_them() {
    let archive = released("archive");
    let (since, overlap) = ("2025-03-05 10:00:00", "2025-03-05 11:00:00");
    let stream = archive.path().with_file_name("pe1.bmp");
    archive.command("export").args(["--format", "bmp", "--router", "pe1", "-o"]).arg(&stream).succeeds();
    let start = time("2025-03-05T10:30:00Z");
    archive
        .past_to("released", "pe1", start, Default::default())
        .send(start, &fs::read(stream).unwrap())
        .flush();

    let sql = format!(
        "SELECT
            (SELECT count(*) FROM rib_diff('{since}', t := '{overlap}') WHERE router = 'pe1') AS differences,
            (SELECT [count(*), count(rd_type), count(peer_rd_type)] FROM rib_at('{overlap}') WHERE router = 'pe1') AS held"
    );
    for upkeep in [None, Some("compact")] {
        upkeep.map(|upkeep| archive.command(upkeep).succeeds());
        assert_eq!(archive.rows(&sql), json!([[0, [6, 1, 2]]]), "after {upkeep:?}");
        assert_eq!(printed(&archive, &["diff", "--router", "pe1", "--since", since]), [], "after {upkeep:?}");
    }
}

#[test]
fn rebuild_fills_the_new_columns() {
    let archive = released("archive");
    let filled = "SELECT
        (SELECT list(DISTINCT rd_type) FROM routes WHERE rd IS NOT NULL) AS rd,
        (SELECT list(DISTINCT peer_rd_type) FROM routes WHERE peer_rd IS NOT NULL) AS peer_rd,
        (SELECT list(DISTINCT peer_rd_type) FROM peers WHERE peer_rd IS NOT NULL) AS in_peers,
        (SELECT list(DISTINCT treat_as_withdraw) FROM routes WHERE action = 'announce') AS faulty,
        (SELECT list(DISTINCT last_message_at IS NOT NULL) FROM sessions WHERE event = 'end') AS last_message";
    assert_eq!(archive.rows(filled), json!([[[null], [null], [null], [null], [false]]]));
    archive.command("rebuild").arg("--config").arg(archive.path().with_file_name("bmplake.toml")).succeeds();
    assert_eq!(archive.rows(filled), json!([[[0], [0], [0], [false], [true]]]));
}
