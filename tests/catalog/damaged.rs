//! The Parquet files are the truth: no damage to the catalog changes an answer, and the next writer mends it.

use std::fs;
use std::path::PathBuf;

use super::sample::{answers, answers_by, compacted, import, retain, sample, session};
use super::tools::{assert_listed, assert_tidy, copy_into, copy_of, delete_catalog};
use crate::harness::{Archive, Run, initiation, skip};
use crate::released::read_only::{ReadOnly, Unprivileged};

fn log(archive: &Archive) -> PathBuf {
    archive.path().join("catalog/router=edge1/files.log")
}

fn edit_log(archive: &Archive, edit: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(log(archive)).unwrap();
    edit(&mut bytes);
    fs::write(log(archive), bytes).unwrap();
}

fn cut_in_half(archive: &Archive) {
    edit_log(archive, |bytes| bytes.truncate(bytes.len() / 2));
}

fn put_back_catalog(older: &Archive, archive: &Archive) {
    delete_catalog(archive);
    copy_into(&older.path().join("catalog"), &archive.path().join("catalog"));
}

/// The answers are the same after the damage, and after the compaction that mends it.
#[track_caller]
fn assert_survives(archive: &Archive, damage: impl FnOnce(&Archive)) {
    let before = answers(archive);
    damage(archive);
    assert_eq!(answers(archive), before);
    archive.command("compact").succeeds();
    assert_eq!(answers(archive), before);
    assert_tidy(archive);
    assert_listed(archive, "edge1");
}

#[test]
fn a_deleted_catalog_changes_no_answer() {
    assert_survives(&compacted(), delete_catalog);
}

#[test]
fn a_catalog_deleted_after_retention_changes_no_answer() {
    let archive = compacted();
    retain(&archive);
    assert_survives(&archive, delete_catalog);
}

#[test]
fn a_catalog_cut_at_any_length_changes_no_answer() {
    let archive = compacted();
    let (before, whole) = (answers(&archive), fs::read(log(&archive)).unwrap());
    let line_ends = Vec::from_iter((1..=whole.len()).filter(|&length| whole[length - 1] == b'\n'));
    let lines = [0, line_ends.len() / 2, line_ends.len().saturating_sub(2)].map(|line| line_ends[line]);
    for length in [0, 1, whole.len() / 3, whole.len() - 1].into_iter().chain(lines) {
        fs::write(log(&archive), &whole[..length]).unwrap();
        assert_eq!(answers(&archive), before, "cut to {length} of {} bytes", whole.len());
    }
    fs::write(log(&archive), whole).unwrap();
    assert_survives(&archive, cut_in_half);
}

#[test]
fn a_catalog_of_garbage_changes_no_answer() {
    let mut random = fastrand::Rng::with_seed(1);
    assert_survives(&compacted(), |archive| edit_log(archive, |bytes| random.fill(bytes)));
}

#[test]
fn zeros_in_the_middle_of_the_catalog_change_no_answer() {
    assert_survives(&compacted(), |archive| {
        edit_log(archive, |bytes| {
            let third = bytes.len() / 3;
            bytes[third..2 * third].fill(0);
        })
    });
}

#[test]
fn a_catalog_from_before_a_compaction_changes_no_answer() {
    let older = sample();
    let archive = copy_of(&older);
    archive.command("compact").succeeds();
    assert_survives(&archive, |archive| put_back_catalog(&older, archive));
}

#[test]
fn a_catalog_from_before_a_rebuild_changes_no_answer() {
    let older = compacted();
    let archive = copy_of(&older);
    archive.command("rebuild").succeeds();
    assert_survives(&archive, |archive| put_back_catalog(&older, archive));
}

#[test]
fn a_catalog_from_before_retention_changes_no_answer() {
    let older = compacted();
    let archive = copy_of(&older);
    retain(&archive);
    assert_survives(&archive, |archive| put_back_catalog(&older, archive));
}

#[test]
fn a_catalog_that_lacks_the_newest_files_changes_no_answer() {
    let older = compacted();
    let archive = copy_of(&older);
    import(&archive, "edge1", &[session(4, 20, 2)]).succeeds();
    assert_survives(&archive, |archive| put_back_catalog(&older, archive));
}

#[test]
fn a_read_only_archive_answers_with_a_whole_a_cut_and_no_catalog() {
    let archive = compacted();
    let before = answers(&archive);
    let Some(user) = Unprivileged::of(&archive) else { return };
    for damage in [|_: &Archive| (), cut_in_half, delete_catalog] {
        damage(&archive);
        let _read_only = ReadOnly::new(&archive);
        assert_eq!(answers_by(|name| user.command(name)), before);
        user.command("verify").succeeds();
    }
}

/// The writer adds a session without peers or routes to `edge1`, which leaves its table as it is.
fn assert_mends(write: impl Fn(&Archive)) {
    let original = compacted();
    let rib = answers(&original).rib;
    for damage in [cut_in_half, delete_catalog] {
        let archive = copy_of(&original);
        damage(&archive);
        write(&archive);
        assert_eq!(answers(&archive).rib, rib);
        assert_listed(&archive, "edge1");
    }
}

#[test]
fn an_import_mends_the_catalog() {
    assert_mends(|archive| {
        archive.command("import").arg(archive.beside("edge1.bmp", initiation("edge1"))).succeeds();
    });
}

#[test]
fn a_collector_mends_the_catalog() {
    assert_mends(|archive| {
        let config = "archive.upkeep_interval = 'off'\n[[router]]\naddress = '127.0.0.1'\nname = 'edge1'";
        let collector = archive.collector().config(config).start();
        collector.send("127.0.0.1", &initiation("edge1"));
        collector.stop();
    });
}

#[test]
fn an_import_by_root_leaves_the_logs_of_the_collectors_user_alone() {
    let archive = Archive::new();
    import(&archive, "edge1", &[session(1, 8, 1)]).succeeds();
    cut_in_half(&archive);
    let (before, lock) = (fs::read(log(&archive)).unwrap(), archive.path().join("collector.lock"));
    fs::write(&lock, "").unwrap();
    if std::os::unix::fs::chown(lock, Some(65_534), None).is_err() {
        return skip("only root can give a file to another user");
    }
    import(&archive, "edge2", &[session(1, 8, 1)]).succeeds();
    assert_eq!(fs::read(log(&archive)).unwrap(), before);
}
