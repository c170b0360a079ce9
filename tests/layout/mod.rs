//! Imports run one way, between the crates and inside each.

mod imports;

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use imports::find_circle;

/// Each directory of `crates`, and those that it may use. It may also use whatever they may.
const MAY_USE: &[(&str, &[&str])] = &[
    ("wire", &[]),
    ("session", &["wire"]),
    ("demo", &["wire"]),
    ("tables", &["session"]),
    ("catalog", &["tables"]),
    ("journal", &["session"]),
    ("lake", &["catalog"]),
    ("rib", &["lake", "journal"]),
    ("ingest", &["catalog", "journal"]),
    ("collector", &["ingest"]),
    ("upkeep", &["rib", "ingest"]),
    ("formats", &["tables"]),
    ("query", &["rib"]),
    ("sinks", &["ingest", "rib", "formats"]),
    ("web", &["query", "sinks"]),
    ("cli", &["collector", "demo", "upkeep", "web"]),
];

/// Each crate's name and directory.
fn crates() -> Vec<(String, PathBuf)> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()).unwrap();
    let all =
        entries.map(Result::unwrap).map(|entry| (entry.file_name().into_string().unwrap(), entry.path()));
    all.filter(|(_, path)| path.join("Cargo.toml").exists()).collect()
}

fn allowed(name: &str) -> BTreeSet<&'static str> {
    let row = MAY_USE.iter().find(|row| row.0 == name);
    let (_, direct) = row.unwrap_or_else(|| panic!("MAY_USE has no row for {name}"));
    direct.iter().flat_map(|&other| allowed(other).into_iter().chain([other])).collect()
}

/// The crates that a manifest depends on and may not.
fn forbidden(name: &str, manifest: &str) -> Vec<String> {
    let (manifest, allowed): (toml::Table, _) = (manifest.parse().unwrap(), allowed(name));
    let sections = ["dependencies", "build-dependencies"].map(|key| manifest.get(key)?.as_table());
    let used = sections.into_iter().flatten().flat_map(|section| section.keys());
    let ours = used.filter_map(|package| package.strip_prefix("bmplake-"));
    ours.filter(|&other| !allowed.contains(other)).map(Into::into).collect()
}

#[test]
fn each_crate_uses_only_those_below_it() {
    for (name, directory) in crates() {
        let forbidden = forbidden(&name, &fs::read_to_string(directory.join("Cargo.toml")).unwrap());
        assert!(forbidden.is_empty(), "{name} may not use {forbidden:?}");
    }
}

#[test]
fn a_dependency_that_points_up_or_sideways_is_found() {
    let manifest = "[dependencies]\nbmplake-wire = '0'\nbmplake-formats = '0'\nbmplake-web = '0'\njiff = '1'";
    assert_eq!(forbidden("query", manifest), ["formats", "web"]);
}

#[test]
fn no_files_of_a_crate_import_each_other_in_a_circle() {
    let mut circles = Vec::new();
    for (name, directory) in crates() {
        circles.extend(find_circle(&directory.join("src")).map(|files| format!("{name}: {files}")));
    }
    assert!(circles.is_empty(), "move what they share to a file of its own:\n{}", circles.join("\n"));
}

/// A crate in which `a.rs` uses `b/inner.rs` through a re-export, and that uses `c.rs`.
fn circle_with(c: &str) -> Option<String> {
    let source = tempfile::tempdir().unwrap();
    fs::create_dir(source.path().join("b")).unwrap();
    for (file, text) in [
        ("lib.rs", "mod a; mod b; mod c; pub use a::A; pub use b::*;"),
        ("a.rs", "use crate::B; pub struct A(B); pub fn make() {}"),
        ("b/mod.rs", "mod inner; pub use inner::Inner as B;"),
        ("b/inner.rs", "use crate::c; pub(super) struct Inner(c::C);"),
        ("c.rs", &format!("pub struct C; {c}")),
    ] {
        fs::write(source.path().join(file), text).unwrap();
    }
    find_circle(source.path())
}

#[test]
fn a_circle_is_found_however_its_imports_are_spelled() {
    for c in [
        "use crate::A;",
        "use super::a::{self, A as Other};",
        "use crate::a::*;",
        "fn f() { crate::a::make() }",
        "fn f() { use crate::a; assert!(a::make()) }",
        "mod inline { type T = super::super::A; }",
    ] {
        assert_eq!(circle_with(c).as_deref(), Some("a.rs -> b/inner.rs -> c.rs -> a.rs"), "{c}");
    }
}

#[test]
fn tests_and_re_exports_close_no_circle() {
    for c in
        ["", "pub use crate::A;", "#[cfg(test)] mod tests { use crate::A; }", "#[cfg(test)] use crate::A;"]
    {
        assert_eq!(circle_with(c), None, "{c}");
    }
}
