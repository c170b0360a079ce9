//! `bmplake import` of MRT.

use std::fs;
use std::process::Command;

use bmplake_wire::encode::ip;
use serde_json::{Value, json};

use crate::harness::mrt::{NARROW, WIDE, record};
use crate::harness::{Archive, Run, corpus_file, hex, skip};
use crate::import::import;

pub(crate) fn imported(records: &[Vec<u8>]) -> (Archive, String) {
    let archive = Archive::new();
    let warnings = import(&archive, &archive.beside("rrc.mrt", records.concat()));
    (archive, warnings)
}

#[test]
fn every_kind_of_table_dump_is_the_table_at_its_time() {
    let ipv6 = "0021 40010100 400206 02010000fbf4 800e11 10 20010db8000000000000000000000001";
    let (archive, warnings) = imported(&[
        record(12, 1, &format!("00000000 0a010000 10 01 00000064 c0000202 fbf4 {NARROW}")),
        record(13, 1, "c00002fe 0000 0001 02 c0000201 c0000201 0000fbf4"),
        record(13, 2, &format!("00000000 10 0a02 0001 0000 00000064 {WIDE}")),
        record(13, 4, &format!("00000001 20 20010db8 0001 0000 00000064 {ipv6}")),
        record(13, 6, &format!("00000002 0001 01 10 0a03 0001 0000 00000064 {WIDE}")),
        record(13, 8, &format!("00000003 10 0a04 0001 0000 00000064 00000007 {WIDE}")),
        record(13, 12, &format!("00000004 0001 01 00000008 10 0a05 0001 0000 00000064 {WIDE}")),
        record(13, 2, &format!("00000005 10 0a06 0001 0009 00000064 {WIDE}")),
        record(48, 0, "00"),
        record(13, 2, "00000006")[..14].into(),
    ]);
    for expected in
        ["1 malformed MRT records of type 13", "1 unsupported MRT records of type 48", "cut inside"]
    {
        assert!(warnings.contains(expected), "{warnings}");
    }
    assert_eq!(
        archive.rows(
            "SELECT prefix, path_id, peer_address, next_hop FROM rib_at('2025-01-01T00:00:00Z')
             WHERE router = 'rrc' AND as_path = [64500] AND epoch(router_time) = 100 ORDER BY prefix"
        ),
        json!([
            ["10.1.0.0/16", null, "192.0.2.2", "192.0.2.1"],
            ["10.2.0.0/16", null, "192.0.2.1", "192.0.2.1"],
            ["10.3.0.0/16", null, "192.0.2.1", "192.0.2.1"],
            ["10.4.0.0/16", 7, "192.0.2.1", "192.0.2.1"],
            ["10.5.0.0/16", 8, "192.0.2.1", "192.0.2.1"],
            ["2001:db8::/32", null, "192.0.2.1", "2001:db8::1"],
        ])
    );
}

#[test]
fn a_second_dump_replaces_the_first_and_an_entry_is_one_announcement() {
    let index = record(13, 1, "c00002fe 0000 0001 02 c0000201 c0000201 0000fbf4");
    let later = |record: Vec<u8>| [&hex("67748600"), &record[4..]].concat();
    let with_unreach = format!("001d {} 800f06 000101 100a09", &WIDE[5..]);
    let (archive, _) = imported(&[
        index.clone(),
        record(13, 2, &format!("00000000 10 0a01 0001 0000 00000064 {with_unreach}")),
        later(index),
        later(record(13, 3, &format!("00000000 10 0a02 0001 0000 00000064 {WIDE}"))),
    ]);
    assert_eq!(archive.rows("SELECT count(*) FROM routes"), json!([[2]]));
    assert_eq!(
        archive.rows("SELECT prefix, safi, next_hop FROM rib"),
        json!([["10.2.0.0/16", 2, "192.0.2.1"]])
    );
}

#[test]
fn every_kind_of_update_is_read_and_a_state_change_takes_the_peer_down() {
    let (narrow, wide) =
        ("fbf4 fbf0 0000 0001 c0000201 c00002fe", "0000fbf4 0000fbf0 0000 0001 c0000201 c00002fe");
    let (mut records, mut expected) = (Vec::new(), Vec::new());
    for (subtype, ends, attributes, rib) in [
        (1, narrow, NARROW, "in-pre"),
        (4, wide, WIDE, "in-pre"),
        (6, narrow, NARROW, "out-post"),
        (7, wide, WIDE, "out-post"),
        (8, narrow, NARROW, "in-pre"),
        (9, wide, WIDE, "in-pre"),
        (10, narrow, NARROW, "out-post"),
        (11, wide, WIDE, "out-post"),
    ] {
        // This identifier also reads as a prefix, so only the subtype can tell.
        let path_id = (subtype >= 8).then_some(0x180a_0000);
        let id = path_id.map(|id| format!("{id:08x}")).unwrap_or_default();
        let body = format!("0000 {attributes} {id} 10 0a{subtype:02x}");
        let update = format!("{} {:04x} 02 {body}", "ff".repeat(16), 19 + hex(&body).len());
        records.push(record(17, subtype, &format!("{subtype:08x} {ends} {update}")));
        expected.push(json!([format!("10.{subtype}.0.0/16"), path_id, rib, [64500], subtype]));
    }
    records.push(record(16, 5, &format!("{wide} 0006 0001")));
    let (archive, warnings) = imported(&records);
    assert_eq!(warnings, "");
    assert_eq!(
        archive
            .rows("SELECT prefix, path_id, rib, as_path, microsecond(received_at) FROM routes ORDER BY seq"),
        Value::from(expected)
    );
    assert_eq!(archive.rows("SELECT event FROM peers ORDER BY seq"), json!([["up"], ["down"]]));
    assert_eq!(archive.rows("SELECT count(*) FROM rib"), json!([[0]]));
}

/// Addresses are written anew, as bgpdump shortens a single zero group against RFC 5952.
fn route(line: &str) -> Option<String> {
    let fields: Vec<_> = line.split('|').collect();
    let (network, length) = fields[5].split_once('/')?;
    Some(format!("{},{},{},{}/{length}\n", fields[2] == "W", ip(fields[3]), fields[4], ip(network)))
}

#[test]
fn a_withdrawal_after_a_dump_in_one_stream_removes_the_dumped_route() {
    let update = format!("{} 001a 02 0003 100a02 0000", "ff".repeat(16));
    let (archive, _) = imported(&[
        record(13, 1, "c00002fe 0000 0001 02 0a0a0a0a c0000201 0000fbf4"),
        record(13, 2, &format!("00000000 10 0a01 0001 0000 00000064 {WIDE}")),
        record(13, 2, &format!("00000001 10 0a02 0001 0000 00000064 {WIDE}")),
        record(16, 4, &format!("0000fbf4 0000fbf0 0000 0001 c0000201 c00002fe {update}")),
    ]);
    assert_eq!(archive.rows("SELECT prefix FROM rib"), json!([["10.1.0.0/16"]]));
}

#[test]
fn real_files_give_the_routes_that_bgpdump_reads() {
    let Some(directory) = corpus_file("mrt") else { return };
    for file in fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path()) {
        let archive = Archive::new();
        let Ok(output) = Command::new("bgpdump").args(["-q", "-m"]).arg(&file).output() else {
            return skip("bgpdump is not installed");
        };
        let listing = String::from_utf8(output.stdout).unwrap();
        archive.beside("expected.csv", listing.lines().filter_map(route).collect::<String>());
        archive.command("import").arg(&file).succeeds();
        let sql = "
            WITH theirs AS (
                FROM read_csv('expected.csv', header = false, types = ['BOOLEAN', 'TEXT', 'BIGINT', 'TEXT'])
            ), ours AS (
                SELECT action = 'withdraw', peer_address, peer_asn, prefix FROM routes WHERE action != 'end-of-rib'
            )
            SELECT (SELECT count(*) > 0 FROM theirs), (SELECT count(*) FROM (FROM theirs EXCEPT ALL FROM ours)),
                (SELECT count(*) FROM (FROM ours EXCEPT ALL FROM theirs))";
        assert_eq!(archive.rows(sql), json!([[true, 0, 0]]), "{}", file.display());
    }
}
