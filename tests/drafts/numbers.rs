//! The numbers that IANA has not assigned.

use serde_json::json;

use super::figures::*;
use super::interface_peers::on_interface;
use crate::harness::{Archive, Run};

#[test]
fn a_routers_numbers_hold_for_its_imported_bytes_and_their_rebuild() {
    let archive = Archive::new();
    let config = archive.beside(
        "c.toml",
        "[[router]]\naddress = '192.0.2.9'\nname = 'edge 1'\ndecoding.instance_name_tlv = 100",
    );
    let file = archive.beside("edge 1.bmp", routes(PEER, &[indexed(100, 0, &text("red"))], "10 0a01"));
    archive.command("import").arg(file).arg("--config").arg(&config).succeeds();
    assert_eq!(archive.rows("SELECT instance FROM routes"), json!([["red"]]));
    archive.command("rebuild").arg("--config").arg(&config).succeeds();
    assert_eq!(archive.rows("SELECT instance FROM routes"), json!([["red"]]));
}

#[test]
fn a_routers_numbers_beat_the_overall_ones() {
    let config = "
        [decoding]
        instance_name_tlv = 100
        origin_vrf_tlv = 101
        global_interface_peer_type = 200
        [[router]]
        address = '127.0.0.2'
        [router.decoding]
        instance_name_tlv = '32473:1'
        global_interface_peer_type = 201";
    let archive = Archive::new();
    let collector = archive.collector().config(config).start();
    let tlvs = [
        indexed(100, 0, &text("overall")),
        indexed(0x8001, 0, &format!("00007ed9 {}", text("own"))),
        indexed(101, 0, "41"),
    ];
    for (router, peer_type) in [("127.0.0.1", 200), ("127.0.0.2", 201)] {
        collector.send(router, &routes(&on_interface(peer_type, "0000000000000000", 7), &tlvs, "10 0a01"));
    }
    collector.stop();
    assert_eq!(
        archive.rows(
            "SELECT instance, origin_vrf, peer_interface, other_tlvs[1].type FROM routes ORDER BY router"
        ),
        json!([["overall", "A", 7, 1], ["own", "A", 7, 100]])
    );
}

#[test]
fn a_configured_revision_beats_detection() {
    let archive = Archive::new();
    let collector =
        archive.collector().config("[[router]]\naddress = '127.0.0.2'\ndecoding.tlv_revision = 21").start();
    // A table name in revision 19, and an unknown capability in revision 21.
    let stream = routes(PEER, &[indexed(3, 0, &format!("41 20 {}", "41".repeat(32)))], "10 0a01");
    ["127.0.0.1", "127.0.0.2"].iter().for_each(|router| collector.send(router, &stream));
    collector.stop();
    assert_eq!(
        archive.rows(
            "SELECT tlv_revision, length(vrf) FROM routes JOIN messages USING (router) ORDER BY router"
        ),
        json!([[19, 34], [21, null]])
    );
}

#[test]
fn a_clash_is_refused_at_start_up_with_its_line() {
    for (config, expected) in [
        (
            "[decoding]\n\norigin_vrf_tlv = 32001",
            "line 3: origin_vrf_tlv = 32001 clashes with instance_name_tlv",
        ),
        (
            "[decoding]\n\ninstance_name_tlv = 32003",
            "line 3: origin_vrf_tlv = 32003 clashes with instance_name_tlv",
        ),
        (
            "[decoding]\nprevious_vrf_tlv = 7",
            "line 2: previous_vrf_tlv = 7 clashes with a TLV of draft-ietf-grow-bmp-tlv-21",
        ),
        ("[decoding]\ninstance_name_tlv = 0", "line 2: instance_name_tlv = 0 clashes with a TLV of Peer Up"),
        (
            "[decoding]\nrd_interface_peer_type = 3",
            "line 2: rd_interface_peer_type = 3 clashes with an assigned",
        ),
        ("[decoding]\norigin_vrf_tlv = 40000", "line 2: bad value \"40000\""),
        (
            "[decoding]\norigin_vrf_tlv = '9:1'\n[[router]]\naddress = '::1'\ndecoding.previous_vrf_tlv = '9:1'",
            "line 5: previous_vrf_tlv = 1 of enterprise 9 clashes with origin_vrf_tlv",
        ),
    ] {
        let errors = Archive::new().collector().config(config).command().fails_with(1);
        assert!(errors.contains(expected), "{errors}");
    }
}
