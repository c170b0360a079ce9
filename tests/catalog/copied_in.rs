//! Archives merge by copying, which the catalog is not told about.

use super::sample::{answers, compacted, import, session};
use super::tools::{TABLES, assert_listed, assert_tidy, copy_into};
use crate::harness::{Archive, Run};

fn copy_tables(other: &Archive, archive: &Archive) {
    for table in TABLES.into_iter().chain(["snapshots"]).filter(|table| other.path().join(table).exists()) {
        copy_into(&other.path().join(table), &archive.path().join(table));
    }
}

/// Its catalog then replaces ours for a router that both have.
fn copy_everything(other: &Archive, archive: &Archive) {
    copy_into(other.path(), archive.path());
}

/// The other host has a session of `router` from the sample's last day on. The answers must be those of an
/// archive that imported it.
fn check(router: &str, is_compacted: bool, copy: fn(&Archive, &Archive)) {
    let (archive, other, imported) = (compacted(), Archive::new(), compacted());
    for target in [&other, &imported] {
        import(target, router, &[session(4, 20, 3)]).succeeds();
    }
    if is_compacted {
        other.command("compact").succeeds();
    }
    let expected = answers(&imported);
    for round in ["the first copy", "the same files again"] {
        copy(&other, &archive);
        assert_eq!(answers(&archive), expected, "after {round}");
        archive.command("compact").succeeds();
        assert_eq!(answers(&archive), expected, "after {round} and a compaction");
        assert_tidy(&archive);
    }
    assert_listed(&archive, router);
}

#[test]
fn another_router_that_is_copied_in_counts_at_once_and_only_once() {
    check("edge3", false, copy_tables);
}

#[test]
fn files_of_the_same_router_that_are_copied_in_count_at_once_and_only_once() {
    check("edge1", false, copy_tables);
}

#[test]
fn merged_files_and_snapshots_that_are_copied_in_count_at_once_and_only_once() {
    check("edge1", true, copy_tables);
}

#[test]
fn another_hosts_catalog_copied_over_ours_hides_no_file() {
    check("edge1", false, copy_everything);
}
