//! `bmplake import`: what holds for every format.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use bmplake_wire::encode::Peer;
use serde_json::json;

use crate::harness::{Archive, Run, announce, initiation, monitor, peer_up};

/// A Peer Up, then 10.0.0.0/24, 10.0.1.0/24 and so on.
pub(crate) fn messages(routes: u8) -> Vec<Vec<u8>> {
    let peer = Peer::default();
    let routes = (0..routes).map(|number| monitor(&peer, &announce(&format!("10.0.{number}.0/24"))));
    [initiation("edge"), peer_up(&peer)].into_iter().chain(routes).collect()
}

/// Expects success, and returns the warnings.
#[track_caller]
pub(crate) fn import(archive: &Archive, file: &Path) -> String {
    archive.command("import").arg(file).fails_with(0)
}

/// Expects success, and returns the summary.
#[track_caller]
pub(crate) fn summary(archive: &Archive, file: &Path) -> String {
    archive.command("import").arg(file).succeeds()
}

fn all(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    all(flate2::read::GzEncoder::new(bytes, Default::default()))
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    all(bzip2::read::BzEncoder::new(bytes, Default::default()))
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 0).unwrap()
}

#[test]
fn the_same_content_adds_nothing_however_it_comes_and_after_compaction() {
    let (archive, bytes) = (Archive::new(), messages(3).concat());
    assert_eq!(import(&archive, &archive.beside("edge1.bmp", &bytes)), "");
    archive.command("compact").succeeds();
    for compress in [gzip, bzip2, zstd] {
        let file = archive.beside("again", [compress(&bytes[..99]), compress(&bytes[99..])].concat());
        let said = archive.command("import").arg(&file).arg("-").stdin(File::open(&file).unwrap()).succeeds();
        assert_eq!(said.matches("already imported").count(), 2, "{said}");
    }
    let input = File::open(archive.beside("other", &bytes)).unwrap();
    archive.command("import").args(["-", "--router", "../edge2"]).stdin(input).succeeds();
    assert_eq!(
        archive.rows("SELECT router, count(*) FROM rib GROUP BY 1 ORDER BY 1"),
        json!([["../edge2", 3], ["edge1", 3]])
    );
    archive.command("verify").succeeds();
}

#[test]
fn a_cut_file_keeps_what_came_before_the_cut() {
    let bytes = messages(3).concat();
    let (most, last) = bytes.split_at(bytes.len() - 20);
    for compress in [<[u8]>::to_vec, gzip, bzip2, zstd] {
        let archive = Archive::new();
        let file = archive.beside("cut", [&compress(most), &compress(last)[..11]].concat());
        assert!(import(&archive, &file).contains("what came before is kept"));
        assert_eq!(archive.rows("SELECT count(*) FROM routes"), json!([[2]]));
    }
}

#[test]
fn padding_between_and_after_compressed_streams_is_passed_over_and_counted() {
    let bytes = messages(3).concat();
    for compress in [gzip, bzip2, zstd] {
        for (tail, expected) in [
            (&[0; 99_997][..], "3 routes, 0 errors; left out 100000 bytes of padding"),
            (b"tape mark", "3 routes, 0 errors; left out 9 bytes after the compressed stream"),
        ] {
            let archive = Archive::new();
            let file = [&compress(&bytes[..99]), &[0; 3][..], &compress(&bytes[99..]), tail].concat();
            let said = summary(&archive, &archive.beside("padded", file));
            assert!(said.contains(expected), "{said}");
        }
    }
}

#[test]
fn a_file_of_another_kind_is_named_and_the_others_still_go_in() {
    let archive = Archive::new();
    let good = archive.beside("good", messages(1).concat());
    for (content, kind) in [
        (&b""[..], "empty"),
        (b"route-map permit 10\r\n", "text"),
        (b"PAR1\x15\x04", "a Parquet file"),
        (b"PK\x03\x04", "a zip archive"),
        (b"\xfd7zXZ\0", "compressed with xz"),
    ] {
        let said = archive.command("import").arg(archive.beside("bad", content)).arg(&good).fails_with(1);
        assert!(said.contains(&format!("bad: it is {kind};")), "{said}");
    }
    assert_eq!(archive.rows("SELECT count(*) FROM routes"), json!([[1]]));
}

#[test]
fn a_rerun_completes_an_import_that_failed_while_moving_its_files() {
    let archive = Archive::new();
    let (file, obstacle) = (archive.beside("edge1", messages(2).concat()), archive.path().join("routes"));
    fs::write(&obstacle, "").unwrap();
    archive.command("import").arg(&file).fails_with(1);
    fs::remove_file(&obstacle).unwrap();
    assert!(archive.command("import").arg(&file).succeeds().contains("completed an interrupted import"));
    assert_eq!(archive.rows("SELECT count(*), (SELECT count(*) FROM messages) FROM routes"), json!([[2, 4]]));
}

#[test]
fn imports_at_once_beside_a_collector_add_each_row_once() {
    let (archive, bytes) = (Archive::new(), messages(200).concat());
    let (collector, file) = (archive.collector().start(), archive.beside("edge1", &bytes));
    std::thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| import(&archive, &file));
        }
        collector.send("127.0.0.1", &bytes);
    });
    collector.stop();
    assert_eq!(
        archive.rows("SELECT router, count(*) FROM routes GROUP BY 1 ORDER BY 1"),
        json!([["127.0.0.1", 200], ["edge1", 200]])
    );
}

#[test]
fn bytes_that_are_not_bmp_end_the_session_and_are_reported() {
    let (archive, bytes) = (Archive::new(), messages(2).concat());
    let warnings = import(&archive, &archive.beside("edge1", [&bytes[..], &[9; 100_000]].concat()));
    assert!(warnings.contains(&format!("not BMP from byte {} on", bytes.len())), "{warnings}");
    assert_eq!(
        archive.rows("SELECT reason, (SELECT count(*) FROM routes) FROM sessions WHERE event = 'end'"),
        json!([["framing-error", 2]])
    );
}
