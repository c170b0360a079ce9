//! What cannot be read is an error that names it, and never a smaller answer.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use super::sample::{answers, answers_by, newest, sample};
use super::tools::{assert_names, delete_catalog};
use crate::harness::{Archive, PREFIX};
use crate::released::read_only::Unprivileged;

#[track_caller]
fn assert_all_name(archive: &Archive, path: &Path, bmplake: impl Fn(&str) -> Command) {
    for command in [&["query", "SELECT prefix FROM routes"][..], &["rib"], &["history", PREFIX], &["verify"]]
    {
        assert_names(bmplake(command[0]).args(&command[1..]), archive, path);
    }
}

/// Forbids a file of `routes`, and then each directory above it.
fn check_forbidden(archive: &Archive) {
    let (before, file) = (answers(archive), newest(archive, "routes"));
    let Some(user) = Unprivileged::of(archive) else { return };
    for path in file.ancestors().take_while(|path| *path != archive.path()) {
        let permissions = fs::metadata(path).unwrap().permissions();
        fs::set_permissions(path, Permissions::from_mode(0o000)).unwrap();
        assert_all_name(archive, path, |name| user.command(name));
        fs::set_permissions(path, permissions).unwrap();
    }
    assert_eq!(answers_by(|name| user.command(name)), before);
}

#[test]
fn a_forbidden_file_or_directory_is_named() {
    check_forbidden(&sample());
}

#[test]
fn a_forbidden_file_or_directory_is_named_without_a_catalog() {
    let archive = sample();
    delete_catalog(&archive);
    check_forbidden(&archive);
}

#[test]
fn a_file_that_is_cut_short_is_named_with_and_without_a_catalog() {
    let archive = sample();
    let file = newest(&archive, "routes");
    let bytes = fs::read(&file).unwrap();
    fs::write(&file, &bytes[..bytes.len() / 2]).unwrap();
    assert_all_name(&archive, &file, |name| archive.command(name));
    delete_catalog(&archive);
    assert_all_name(&archive, &file, |name| archive.command(name));
}
