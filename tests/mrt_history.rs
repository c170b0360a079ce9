//! How MRT dumps and updates add up to one history.

use serde_json::{Value, json};

use crate::harness::mrt::*;
use crate::harness::{Archive, Run};
use crate::import_mrt::imported;

/// 2001:db8:`number`::/48 from the index's first peer.
fn ipv6_entry(second: u32, number: u8) -> Vec<u8> {
    let attributes = "0021 40010100 400206 02010000fbf4 800e11 10 20010db8000000000000000000000001";
    record_at(second, 13, 4, &format!("00000000 30 20010db800{number:02x} 0001 0000 00000064 {attributes}"))
}

fn dump(second: u32, view: &str, entry: fn(u32, u8) -> Vec<u8>, number: u8) -> Vec<u8> {
    [index_at(second, view, &[PEER]), entry(second, number)].concat()
}

fn announce(second: u32, number: u8) -> Vec<u8> {
    received(second, &format!("0000 {WIDE} 10 0a{number:02x}"))
}

fn established(second: u32) -> Vec<u8> {
    record_at(second, 16, 5, &format!("{PEERING} 0005 0006"))
}

/// The prefixes at this second, or the last known, each after any view's name.
fn table(archive: &Archive, second: Option<u32>) -> Value {
    let from =
        second.map_or("rib".into(), |second| format!("rib_at(to_timestamp({}))", 1_735_689_600 + second));
    let rows = archive.rows(&format!("SELECT concat_ws(' ', vrf, prefix) FROM {from} ORDER BY 1"));
    rows.as_array().unwrap().iter().map(|row| row[0].clone()).collect()
}

fn times(archive: &Archive) -> Value {
    archive.rows("SELECT prefix, (epoch(received_at) - 1735689600)::INTEGER FROM routes ORDER BY 2, 1")
}

#[test]
fn a_dumps_entries_take_the_time_it_began_and_its_updates_keep_theirs() {
    let (archive, _) = imported(&[dump(0, "", ipv4_entry, 1), ipv4_entry(60, 2), announce(5, 3)]);
    assert_eq!(times(&archive), json!([["10.1.0.0/16", 0], ["10.2.0.0/16", 0], ["10.3.0.0/16", 5]]));
}

#[test]
fn a_dump_stands_until_the_next_which_also_replaces_earlier_updates() {
    let (archive, _) =
        imported(&[announce(0, 9), dump(100, "", ipv4_entry, 1), dump(7200, "", ipv4_entry, 2)]);
    assert_eq!(table(&archive, Some(7199)), json!(["10.1.0.0/16"]));
    assert_eq!(table(&archive, None), json!(["10.2.0.0/16"]));
}

#[test]
fn the_later_dump_is_the_one_with_the_later_time_and_may_be_empty() {
    let (archive, _) = imported(&[dump(7200, "", ipv4_entry, 2), dump(0, "", ipv4_entry, 1)]);
    assert_eq!(
        [Some(0), None].map(|at| table(&archive, at)),
        [json!(["10.1.0.0/16"]), json!(["10.2.0.0/16"])]
    );
    let (archive, _) =
        imported(&[dump(0, "", ipv4_entry, 1), index_at(0, "", &[PEER]), index_at(7200, "", &[PEER])]);
    assert_eq!([Some(7199), None].map(|at| table(&archive, at)), [json!(["10.1.0.0/16"]), json!([])]);
}

#[test]
fn a_dump_of_one_family_leaves_the_other_and_updates_reach_both() {
    for (view_4, view_6) in [("", ""), ("master4", "master6")] {
        let (archive, warnings) = imported(&[
            dump(0, view_4, ipv4_entry, 1),
            dump(0, view_6, ipv6_entry, 1),
            ipv6_entry(0, 2),
            dump(100, view_4, ipv4_entry, 2),
            ipv4_entry(100, 3),
            received(200, "0003 10 0a03 000d 800f0a 0002 01 30 20010db80002"),
            established(300),
        ]);
        let expected = [format!("{view_4} 10.2.0.0/16"), format!("{view_6} 2001:db8:1::/48")];
        assert_eq!(
            (&*warnings, table(&archive, Some(200))),
            ("", json!(expected.each_ref().map(|it| it.trim())))
        );
        assert_eq!(table(&archive, None), json!([]));
        assert_eq!(archive.rows("SELECT flaps FROM peer_status()"), json!([[1]]));
    }
}

#[test]
fn a_dump_of_one_view_leaves_the_others_and_is_no_flap() {
    let (archive, _) = imported(&[
        dump(0, "red", ipv4_entry, 1),
        dump(0, "blue", ipv4_entry, 1),
        dump(100, "red", ipv4_entry, 2),
        record_at(200, 16, 5, &format!("{PEERING} 0006 0001")),
    ]);
    assert_eq!(table(&archive, Some(100)), json!(["blue 10.1.0.0/16", "red 10.2.0.0/16"]));
    assert_eq!(table(&archive, None), json!([]));
    assert_eq!(archive.rows("SELECT flaps FROM peer_status()"), json!([[1], [1]]));
}

#[test]
fn entering_established_again_ends_the_peers_routes() {
    let (archive, _) = imported(&[established(0), announce(1, 1), established(2), announce(2, 2)]);
    assert_eq!(table(&archive, None), json!(["10.2.0.0/16"]));
}

#[test]
fn an_old_dump_begins_where_the_sequence_starts_again_but_not_where_it_wraps() {
    let entry = |second, view: u16, sequence: u16, number: u8| {
        let body =
            format!("{view:04x} {sequence:04x} 0a{number:02x}0000 10 01 00000064 c0000201 fbf4 {NARROW}");
        record_at(second, 12, 1, &body)
    };
    let (archive, _) = imported(&[
        entry(0, 0, 65_535, 1),
        entry(1, 0, 0, 2),
        entry(1, 7, 0, 2),
        entry(2, 0, 1, 3),
        entry(30, 0, 0, 4),
    ]);
    assert_eq!(
        table(&archive, Some(29)),
        json!(["10.1.0.0/16", "10.2.0.0/16", "10.3.0.0/16", "7 10.2.0.0/16"])
    );
    assert_eq!(table(&archive, None), json!(["10.4.0.0/16", "7 10.2.0.0/16"]));
}

#[test]
fn one_routers_files_make_one_history_in_any_order_and_each_goes_in_once() {
    let archive = Archive::new();
    let rib = archive.beside("rib", [dump(1, "", ipv4_entry, 1), ipv4_entry(60, 2)].concat());
    let first =
        archive.beside("first", [announce(0, 9), announce(1, 3), received(5, "0003 10 0a02 0000")].concat());
    let second = archive.beside("second", announce(900, 4));
    let import = || {
        let mut command = archive.command("import");
        command.args(["--router", "rrc"]);
        command
    };
    assert_eq!(import().args([&second, &first, &rib, &rib]).fails_with(0), "");
    assert_eq!(table(&archive, None), json!(["10.1.0.0/16", "10.3.0.0/16", "10.4.0.0/16"]));
    assert_eq!(import().args([&rib, &second]).succeeds().matches("already imported").count(), 2);
    assert_eq!(archive.rows("SELECT count(*) FROM routes"), json!([[6]]));
    let warnings = import().arg(archive.beside("third", announce(1800, 5))).fails_with(0);
    assert!(warnings.contains("its table starts empty"), "{warnings}");
}
