//! The entries of MRT dumps: several paths, path identifier 0, damage, and the oldest record types.

use serde_json::json;

use crate::harness::mrt::*;
use crate::harness::{Archive, Run, installed};
use crate::import::summary;
use crate::import_mrt::imported;

fn index() -> Vec<u8> {
    index_at(0, "", &[PEER])
}

#[test]
fn paths_without_identifiers_all_stay_until_their_prefix_is_updated() {
    let entry = format!("0000 00000064 {WIDE}");
    let twice = |number: u8| record(13, 2, &format!("00000000 10 0a{number:02x} 0002 {entry} {entry}"));
    let (archive, _) = imported(&[
        index(),
        twice(1),
        ipv4_entry(0, 1),
        twice(2),
        twice(3),
        received(5, &format!("0003 10 0a02 {WIDE} 10 0a03")),
    ]);
    assert_eq!(
        archive.rows("SELECT prefix, count(*) FROM rib GROUP BY 1 ORDER BY 1"),
        json!([["10.1.0.0/16", 3], ["10.3.0.0/16", 1]])
    );
}

#[test]
fn a_route_dumped_with_identifier_0_is_withdrawn_with_that_or_with_none() {
    let entry = |number: u8, id: u32| {
        record(13, 8, &format!("00000000 10 0a{number:02x} 0001 0000 00000064 {id:08x} {WIDE}"))
    };
    let with_ids = update("000e 00000000 10 0a02 00000001 10 0a03 0000");
    let (archive, _) = imported(&[
        index(),
        entry(1, 0),
        entry(2, 0),
        entry(2, 1),
        entry(3, 0),
        entry(3, 1),
        received(1, "0003 10 0a01 0000"),
        record_at(2, 16, 9, &format!("{PEERING} {with_ids}")),
    ]);
    assert_eq!(
        archive.rows("SELECT prefix, path_id FROM rib ORDER BY 1"),
        json!([["10.2.0.0/16", 1], ["10.3.0.0/16", null]])
    );
}

/// RFC 7606 section 4.
#[test]
fn an_entry_with_a_damaged_attribute_keeps_its_route() {
    let sound = "40010100 400206 02010000fbf4";
    let (archive, warnings) = imported(&[
        index(),
        record(13, 2, &format!("00000000 10 0a01 0001 0000 00000064 0011 {sound} c00808 00")),
        record(13, 4, &format!("00000001 20 20010db8 0001 0000 00000064 000f {sound} c008")),
        record(13, 4, &format!("00000002 20 3fff0000 0001 0000 00000064 0015 {sound} 800e05 10 20010000")),
    ]);
    assert!(warnings.contains("left out 1 damaged next hops"), "{warnings}");
    assert_eq!(
        archive.rows("SELECT prefix, as_path, next_hop, treat_as_withdraw FROM rib ORDER BY seq"),
        json!([
            ["10.1.0.0/16", [64500], null, true],
            ["2001:db8::/32", [64500], null, true],
            ["3fff::/32", [64500], null, false],
        ])
    );
}

/// BIRD 2.0.12 writes NEXT_HOP and LOCAL_PREF so.
#[test]
fn attributes_without_flags_are_no_fault_in_a_dump() {
    let attributes = "001b 40010100 400206 02010000fbf4 000304 c0000201 000504 00000064";
    let (archive, _) =
        imported(&[index(), record(13, 2, &format!("00000000 10 0a01 0001 0000 00000064 {attributes}"))]);
    assert_eq!(
        archive.rows("SELECT next_hop, local_pref, treat_as_withdraw FROM rib"),
        json!([["192.0.2.1", 100, false]])
    );
}

#[test]
fn neither_a_damaged_index_nor_the_one_before_it_attributes_a_route() {
    for peers in
        [format!("0002 {PEER} 02 0a"), format!("0001 {PEER} {PEER}"), format!("0001 82{}", &PEER[2..])]
    {
        let damaged = record_at(100, 13, 1, &format!("c00002fe 0000 {peers}"));
        let archive = Archive::new();
        let file = archive.beside("rib", [index(), ipv4_entry(0, 1), damaged, ipv4_entry(100, 2)].concat());
        let said = summary(&archive, &file);
        assert!(said.contains("left out 1 table entries whose peer is in no sound peer index"), "{said}");
        assert_eq!(archive.rows("SELECT prefix FROM rib"), json!([["10.1.0.0/16"]]));
    }
}

#[test]
fn one_neighbour_on_two_links_is_two_peers() {
    let address = "fe80 0000 0000 0000 0000 0000 0000 0001";
    let on_link = |link: u16, body: &str| {
        record(16, 4, &format!("0000fbf4 0000fbf0 {link:04x} 0002 {address} {address} {}", update(body)))
    };
    let announcement = format!("0000 {WIDE} 10 0a01");
    let (archive, _) =
        imported(&[on_link(2, &announcement), on_link(3, &announcement), on_link(2, "0003 10 0a01 0000")]);
    assert_eq!(archive.rows("SELECT prefix, peer_interface FROM rib"), json!([["10.1.0.0/16", 3]]));
}

/// RFC 6396 appendix B.
#[test]
fn the_oldest_record_types_are_read() {
    let (ipv6, reach) = ("20010db8 00000000 00000000 00000001", "800e0a 0002 01 00 00 20");
    let path = "40010100 400204 0201fbf4";
    let entry = |number: u8| format!("0a{number:02x}0000 10 01 00000064 c0000201 fbf4 {NARROW}");
    let peering = "fbf4 fbf0 0000 0001 c0000201 c00002fe";
    let (archive, warnings) = imported(&[
        record(1, 0, "00"),
        record(12, 1, &format!("0000 0000 {} {}", entry(1), entry(2))),
        record(12, 3, &format!("0000 0001 0a030000 10 01 00000064 c0000201 0000fbf4 {WIDE}")),
        record(16, 2, &format!("{peering} 0000 0001 00000064 0001 01 04 c0000201 10 0a04 000b {path}")),
        record(5, 1, &format!("fbf4 c0000202 fbf0 c00002fe 0000 {NARROW} 10 0a05")),
        record(5, 7, "fbf4 c0000202 fbf0 c00002fe"),
        record(5, 3, "fbf4 c0000202 0006 0001"),
        record(9, 1, &format!("fbf4 {ipv6} fbf0 {ipv6} 0000 0018 {path} {reach} 20010db8")),
        record(10, 1, &format!("fbf4 {ipv6} fbf0 {ipv6} 0000 0018 {path} {reach} 3fff0000")),
    ]);
    assert!(warnings.lines().count() == 1 && warnings.contains("records of type 1,"), "{warnings}");
    assert_eq!(
        archive
            .rows("SELECT prefix, peer_address, next_hop FROM routes WHERE as_path = [64500] ORDER BY seq"),
        json!([
            ["10.1.0.0/16", "192.0.2.1", "192.0.2.1"],
            ["10.2.0.0/16", "192.0.2.1", "192.0.2.1"],
            ["10.3.0.0/16", "192.0.2.1", "192.0.2.1"],
            ["10.4.0.0/16", "192.0.2.1", "192.0.2.1"],
            ["10.5.0.0/16", "192.0.2.2", "192.0.2.1"],
            ["2001:db8::/32", "2001:db8::1", null],
            ["3fff::/32", "2001:db8::1", null],
        ])
    );
    assert_eq!(archive.rows("SELECT count(*), bool_or(prefix LIKE '10.5%') FROM rib"), json!([[6, false]]));
    let Some(mut bgpdump) = installed("bgpdump") else { return };
    let listing = bgpdump.arg("-q").arg(archive.path().with_file_name("rrc.mrt")).succeeds();
    assert!(["10.3.0.0/16", "10.5.0.0/16"].iter().all(|prefix| listing.contains(prefix)), "{listing}");
}
