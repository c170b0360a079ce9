//! Each path attribute's column, from bytes laid out as its RFC shows them.

use bmplake_wire::encode::Peer;
use serde_json::{Value, json};

use crate::harness::{archived, attribute, monitor_hex};

/// The columns of one route for each list of attributes, given as type and value.
fn decode_for(peer: Peer, columns: &str, routes: &[&[(u8, &str)]]) -> Value {
    let message = |attributes: &&[(u8, &str)]| {
        let attributes: String = attributes.iter().map(|&(code, value)| attribute(code, value)).collect();
        monitor_hex(&peer, &attributes, "18 c63364")
    };
    archived(&routes.iter().map(message).collect::<Vec<_>>())
        .rows(&format!("SELECT {columns} FROM routes ORDER BY seq"))
}

fn decode(columns: &str, routes: &[&[(u8, &str)]]) -> Value {
    decode_for(Peer::default(), columns, routes)
}

const PATH: &str = "as_path, as_path_text, origin_asn";

#[test]
fn origin_is_named() {
    assert_eq!(
        decode("origin", &[&[(1, "00")], &[(1, "01")], &[(1, "02")], &[]]),
        json!([["igp"], ["egp"], ["incomplete"], [null]])
    );
}

#[test]
fn an_as_path_is_a_list_that_may_be_empty_or_absent() {
    assert_eq!(
        decode(PATH, &[&[(2, "02 02 0000fbf4 ffffffff")], &[(2, "")], &[]]),
        json!([[[64500, u32::MAX], null, u32::MAX], [[], null, null], [null, null, null]])
    );
}

#[test]
fn sets_and_confederation_segments_are_flattened_and_shown_as_text() {
    let with_set = "02 01 0000fbf4  01 02 0000fbf5 0000fbf6";
    let with_confederation = "03 02 0000fde8 0000fde9  02 01 0000fbf4";
    assert_eq!(
        decode(PATH, &[&[(2, with_set)], &[(2, with_confederation)]]),
        json!([
            [[64500, 64501, 64502], "64500 {64501,64502}", null],
            [[65000, 65001, 64500], "(65000 65001) 64500", 64500],
        ])
    );
}

/// RFC 6793 section 4.2.3.
#[test]
fn as4_path_replaces_the_end_of_a_two_byte_path_unless_it_is_longer() {
    let as4_path = (17, "02 02 00010000 0000fbf6");
    assert_eq!(
        decode_for(
            Peer::default().with_flags(Peer::TWO_BYTE_ASN),
            "as_path",
            &[&[(2, "02 03 fbf4 5ba0 fbf6"), as4_path], &[(2, "02 01 5ba0"), as4_path]]
        ),
        json!([[[64500, 65536, 64502]], [[23456]]])
    );
}

#[test]
fn med_local_pref_and_otc_hold_all_32_bits() {
    assert_eq!(
        decode(
            "med, local_pref, otc",
            &[&[(4, "ffffffff"), (5, "80000000"), (35, "fffffffe")], &[(4, "00000000")]]
        ),
        json!([[u32::MAX, 1u32 << 31, u32::MAX - 1], [0, null, null]])
    );
}

#[test]
fn the_aggregator_has_its_four_byte_as() {
    let as4 = [(7, "5ba0 c0000209"), (18, "00010000 c0000209")];
    assert_eq!(
        decode("atomic_aggregate IS TRUE, aggregator", &[&[(6, ""), (7, "0000fbf4 c0000209")], &as4, &[]]),
        json!([[true, "64500:192.0.2.9"], [false, "65536:192.0.2.9"], [false, null]])
    );
}

#[test]
fn a_reflected_route_has_its_originator_and_clusters() {
    assert_eq!(
        decode("originator_id, cluster_list", &[&[(9, "c0000209"), (10, "c0000202 00000001")], &[]]),
        json!([["192.0.2.9", ["192.0.2.2", "0.0.0.1"]], [null, null]])
    );
}

#[test]
fn communities_are_numeric_and_in_wire_order() {
    assert_eq!(
        decode("communities", &[&[(8, "ffffff01 fde80001 00000000")], &[]]),
        json!([[["65535:65281", "65000:1", "0:0"]], [null]])
    );
}

#[test]
fn extended_communities_are_named_where_their_type_is_known() {
    let value = "0002 fde8 00010000  0102 c0000201 0007  0203 00010000 0007  8f7f 010203040506";
    assert_eq!(
        decode("ext_communities", &[&[(16, value)]]),
        json!([[["rt:65000:65536", "rt:192.0.2.1:7", "soo:65536:7", "0x8f7f010203040506"]]])
    );
}

#[test]
fn large_communities_have_three_parts() {
    assert_eq!(
        decode("large_communities", &[&[(32, "ffffffff 00000001 00000002  0000fde8 00000000 00000000")]]),
        json!([[["4294967295:1:2", "65000:0:0"]]])
    );
}

/// RFC 7311 section 3.
#[test]
fn aigp_is_the_metric_of_its_first_tlv() {
    assert_eq!(decode("aigp", &[&[(26, "01 000b 00000001 00000002")]]), json!([[(1u64 << 32) + 2]]));
}

/// RFC 9252 sections 2 and 3.1.
#[test]
fn an_srv6_prefix_sid_attribute_keeps_its_bytes() {
    let service = "05 0019 00  01 0015 00 20010db8 00010000 00000000 00000042 00 0013 00";
    assert_eq!(
        decode("other_attributes[1].type, lower(hex(other_attributes[1].value))", &[&[(40, service)]]),
        json!([[40, service.replace(' ', "")]])
    );
}

#[test]
fn unknown_malformed_and_repeated_attributes_keep_their_type_and_bytes() {
    assert_eq!(
        decode(
            "med, local_pref, [[other.type::VARCHAR, hex(other.value)] FOR other IN other_attributes]",
            &[&[(4, "00000001"), (250, "abcd"), (5, "0064"), (4, "00000002")], &[(4, "00000001")]]
        ),
        json!([[1, null, [["250", "ABCD"], ["5", "0064"], ["4", "00000002"]]], [1, null, null]])
    );
}
