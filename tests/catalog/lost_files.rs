//! A listed file that is gone is named until `rebuild` remakes it or the user accepts the loss.

use std::fs;
use std::path::PathBuf;

use serde_json::json;

use super::sample::{answers, compacted, import, newest, retain, sample, session};
use super::tools::{TABLES, assert_names, copy_of, files_of, json_rows};
use crate::harness::{Archive, PREFIX, Run};

/// Deletes `edge1`'s last file there.
fn lose(archive: &Archive, table: &str) -> PathBuf {
    let file = newest(archive, table);
    fs::remove_file(&file).unwrap();
    file
}

fn accept_loss(archive: &Archive) {
    archive.command("verify").arg("--accept-loss").succeeds();
    archive.command("verify").succeeds();
}

#[test]
fn a_lost_file_of_any_table_is_named_until_the_loss_is_accepted() {
    let original = sample();
    for table in TABLES {
        let (archive, sql) = (copy_of(&original), format!("SELECT count(received_at) FROM {table}"));
        let count = |sql: &str| archive.rows(sql)[0][0].as_u64().unwrap();
        let in_file = count(&format!("SELECT count(*) FROM '{}'", newest(&archive, table).display()));
        let (before, file) = (count(&sql), lose(&archive, table));
        assert_names(archive.command("query").arg(&sql), &archive, &file);
        assert_names(&mut archive.command("verify"), &archive, &file);
        accept_loss(&archive);
        assert_eq!(count(&sql), before - in_file, "{table}");
    }
}

#[test]
fn rebuild_remakes_lost_files_of_routes_peers_and_stats() {
    for archive in [sample(), compacted()] {
        let before = answers(&archive);
        for file in ["routes", "peers", "stats"].map(|table| lose(&archive, table)) {
            assert_names(&mut archive.command("verify"), &archive, &file);
        }
        archive.command("rebuild").succeeds();
        archive.command("verify").succeeds();
        assert_eq!(answers(&archive), before);
    }
}

#[test]
fn a_lost_file_fails_the_questions_that_need_it_and_not_those_about_another_router() {
    let archive = sample();
    let other_router = || json_rows(archive.command("rib").args(["--router", "edge2"]));
    let (before, file) = (other_router(), lose(&archive, "routes"));
    for command in [&["rib"][..], &["lookup", "10.4.10.1"], &["history", PREFIX], &["peers"]] {
        assert_names(archive.command(command[0]).args(&command[1..]), &archive, &file);
    }
    assert_eq!(other_router(), before);
}

#[test]
fn no_writer_forgets_a_loss() {
    let archive = sample();
    let file = lose(&archive, "stats");
    import(&archive, "edge1", &[session(4, 20, 2)]).succeeds();
    archive.collector().start().stop();
    // It may report the loss itself.
    archive.command("compact").output().unwrap();
    assert_names(&mut archive.command("verify"), &archive, &file);
}

#[test]
fn a_lost_file_that_is_put_back_is_no_loss() {
    let archive = compacted();
    let (before, bytes) = (answers(&archive), fs::read(newest(&archive, "messages")).unwrap());
    let file = lose(&archive, "messages");
    assert_names(&mut archive.command("verify"), &archive, &file);
    fs::write(file, bytes).unwrap();
    archive.command("verify").succeeds();
    assert_eq!(answers(&archive), before);
}

#[test]
fn a_sessions_last_messages_lost_from_every_table_are_named_until_the_loss_is_accepted() {
    let archive = sample();
    let files = ["routes", "stats", "sessions", "messages"].map(|table| lose(&archive, table));
    // Nothing is left to make them from.
    archive.command("rebuild").output().unwrap();
    for file in &files {
        assert_names(&mut archive.command("verify"), &archive, file);
    }
    accept_loss(&archive);
    assert_eq!(archive.rows("SELECT max(med) FROM rib GROUP BY router ORDER BY router"), json!([[3], [4]]));
}

#[test]
fn a_lost_snapshot_whose_days_are_there_changes_no_answer_and_is_named_until_a_rebuild() {
    let archive = compacted();
    let (before, file) = (answers(&archive), lose(&archive, "snapshots"));
    assert_eq!(answers(&archive), before);
    assert_names(&mut archive.command("verify"), &archive, &file);
    archive.command("rebuild").succeeds();
    archive.command("verify").succeeds();
    assert_eq!(answers(&archive), before);
}

#[test]
fn a_lost_snapshot_that_was_the_only_copy_fails_the_table_until_the_loss_is_accepted() {
    let archive = compacted();
    retain(&archive);
    assert_eq!(files_of(&archive, "snapshots", "edge1").len(), 1);
    let file = lose(&archive, "snapshots");
    assert_names(&mut archive.command("rib"), &archive, &file);
    assert_names(&mut archive.command("verify"), &archive, &file);
    accept_loss(&archive);
    let table = archive.rows("SELECT prefix FROM rib WHERE router = 'edge1' ORDER BY 1");
    assert_eq!(table, json!([["10.4.10.0/24"], [PREFIX]]));
}

#[test]
fn a_deleted_prefix_index_is_no_loss() {
    let archive = compacted();
    let (before, index) = (answers(&archive), archive.path().join("prefix_index"));
    fs::remove_dir_all(&index).unwrap();
    assert_eq!(answers(&archive), before);
    archive.command("verify").succeeds();
    archive.command("compact").succeeds();
    assert!(index.exists());
    assert_eq!(answers(&archive), before);
}
