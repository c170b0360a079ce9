//! draft-ietf-grow-bmp-loc-peer-01.

use serde_json::json;

use super::figures::*;
use crate::harness::{Archive, archived};

const RX_PEER: u16 = 32002;
const ORIGIN_VRF: u16 = 32003;
const PREVIOUS_VRF: u16 = 32004;
const SEQUENCE: u16 = 32005;
const LINK_LOCAL: &str = "fe800000000000000000000000000001";

fn loc_rib_c(tlvs: &[String], nlri: &str) -> Archive {
    archived(&[peer_up(4, LOC_RIB, "", &[tlv(3, &text("C"))]), routes(LOC_RIB, tlvs, nlri)])
}

#[test]
fn every_address_type_is_decoded() {
    let values = [
        "01".into(),
        "02 c0000207".into(),
        "03 20010db8000000000000000000000007".into(),
        format!("04 {LINK_LOCAL} 0102"),
        format!("04 {LINK_LOCAL} 000000000000000007"),
        format!("05 {LINK_LOCAL} {}", text("xe-0/0/1")),
    ];
    let tlvs: Vec<_> = (1..).zip(values).map(|(index, value)| indexed(RX_PEER, index, &value)).collect();
    let archive = loc_rib_c(&tlvs, &format!("{THREE_NLRI} 100a04 100a05 100a06 100a07"));
    assert_eq!(
        archive
            .rows("SELECT rx_peer_kind, rx_peer_address, rx_peer_interface FROM routes ORDER BY nlri_index"),
        json!([
            ["self", null, null],
            ["ipv4", "192.0.2.7", null],
            ["ipv6", "2001:db8::7", null],
            ["ipv6-interface-id", "fe80::1", "258"],
            ["ipv6-interface-id", "fe80::1", "0x000000000000000007"],
            ["ipv6-interface-name", "fe80::1", "xe-0/0/1"],
            [null, null, null]
        ])
    );
    assert_eq!(problems(&archive), json!([]));
}

/// The draft's example: received in A, imported into B, and from there into C.
#[test]
fn a_route_shows_its_way_through_three_vrfs() {
    let tlvs = [
        indexed(ORIGIN_VRF, 1, "41"),
        indexed(PREVIOUS_VRF, 1, "42"),
        indexed(SEQUENCE, 0, "01 42 01 41"),
        indexed(ORIGIN_VRF, 3, "58"),
    ];
    let archive = loc_rib_c(&tlvs, THREE_NLRI);
    assert_eq!(
        archive.rows(
            "SELECT vrf, origin_vrf, previous_vrf, previous_vrf_sequence FROM routes ORDER BY nlri_index"
        ),
        json!([["C", "A", "B", ["B", "A"]], ["C", "A", "B", ["B", "A"]], ["C", "X", "B", ["B", "A"]]])
    );
    assert_eq!(
        problems(&archive),
        json!([[1, "the Previous VRF Sequence disagrees with the Origin or Previous VRF"]])
    );
}

#[test]
fn an_nlri_beats_its_group_which_beats_all_and_the_first_of_equals_wins() {
    let from = |index, host: u8| indexed(RX_PEER, index, &format!("02 c00002{host:02x}"));
    let tlvs = [
        from(0, 10),
        from(0, 11),
        from(0x8001, 20),
        from(1, 30),
        from(1, 31),
        indexed(1, 0x8001, "0001 0002"),
    ];
    assert_eq!(
        loc_rib_c(&tlvs, THREE_NLRI).rows("SELECT rx_peer_address FROM routes ORDER BY nlri_index"),
        json!([["192.0.2.30"], ["192.0.2.20"], ["192.0.2.10"]])
    );
}

/// Address type 0 MUST NOT be used.
#[test]
fn a_malformed_tlv_costs_only_itself() {
    let malformed = [
        (RX_PEER, ""),
        (RX_PEER, "00"),
        (RX_PEER, "01 00"),
        (RX_PEER, "02 c00002"),
        (RX_PEER, "04 fe800000000000000000000000000001"),
        (RX_PEER, "06 c0000201"),
        (PREVIOUS_VRF, ""),
        (SEQUENCE, "01 42 00"),
        (SEQUENCE, "02 42"),
    ];
    let mut tlvs: Vec<_> = malformed.iter().map(|(kind, value)| indexed(*kind, 0, value)).collect();
    tlvs.push(indexed(ORIGIN_VRF, 0, "41"));
    let archive = loc_rib_c(&tlvs, "10 0a01");
    assert_eq!(
        archive.rows("SELECT prefix, origin_vrf, rx_peer_kind, previous_vrf, previous_vrf_sequence, len(other_tlvs) FROM routes"),
        json!([["10.1.0.0/16", "A", null, null, null, malformed.len()]])
    );
    assert_eq!(
        problems(&archive),
        json!([RX_PEER, PREVIOUS_VRF, SEQUENCE].map(|kind| json!([1, format!("TLV {kind} is malformed")])))
    );
}

#[test]
fn outside_loc_rib_the_header_still_names_the_peer() {
    let archive = archived(&[routes(PEER, &[indexed(RX_PEER, 0, "02 c0000207")], "10 0a01")]);
    assert_eq!(
        archive.rows("SELECT peer_address, rx_peer_address FROM routes"),
        json!([["192.0.2.1", "192.0.2.7"]])
    );
}
