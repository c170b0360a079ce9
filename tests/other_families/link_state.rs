//! BGP-LS (RFC 9552, 9085, 9086 and 9514).

use super::*;

const LINK_STATE: &str = "4004 47";
const ISIS: &str = "02 0000000000000000";
const R1: &str = "0200 0004 0000fde8  0201 0004 00000000  0203 0006 000000000001";
const R2: &str = "0200 0004 0000fde8  0201 0004 00000000  0203 0006 000000000002";
const R1_KEY: &str = "protocol=isis-l2 identifier=0 asn=65000 bgp_ls_id=0 igp_router_id=0000.0000.0001";
const SID: &str = "20010db8 00010040 00000000 00000000";

fn tlv(kind: u16, value: &str) -> String {
    format!("{kind:04x} {:04x} {value} ", hex(value).len())
}

fn tlvs(all: &[(u16, &str)]) -> String {
    all.iter().map(|(kind, value)| tlv(*kind, value)).collect()
}

/// An NLRI of the first router.
fn nlri(kind: u16, descriptors: &[(u16, &str)]) -> String {
    tlv(kind, &format!("{ISIS} {} {}", tlv(256, R1), tlvs(descriptors)))
}

fn link() -> String {
    nlri(2, &[(257, R2), (259, "0a000001"), (260, "0a000002")])
}

/// The fields that an attribute adds to a route, whose key it must leave alone.
fn fields_from(nlri: &str, value: &str) -> Value {
    let archive =
        archived(&[announcing(LINK_STATE, nlri, &attribute(29, value)), withdrawing(LINK_STATE, nlri)]);
    let rows = archive.rows("SELECT nlri, nlri_detail FROM routes ORDER BY seq");
    assert_eq!(rows[0][0], rows[1][0]);
    let [mut with, without] =
        [0, 1].map(|row| serde_json::from_str::<Value>(rows[row][1].as_str().unwrap()).unwrap());
    with.as_object_mut().unwrap().retain(|name, value| without.get(name) != Some(value));
    with
}

#[test]
fn each_type_has_a_key_that_its_withdrawal_shares() {
    let ospf = tlv(256, "0202 0004 00000001  0203 0008 c0000201 0a000001");
    let peers = tlvs(&[
        (256, "0200 0004 0000fde8  0204 0004 c0000201  0205 0004 0000fc00"),
        (257, "0200 0004 0000fde9  0204 0004 c0000202"),
        (261, SID),
        (262, "20010db8 00000000 00000000 00000002"),
    ]);
    let all = [
        nlri(1, &[]),
        nlri(2, &[(257, "0203 0007 00000000000203"), (258, "00000005 00000006"), (263, "0002")]),
        tlv(2, &format!("07 0000000000000000 {peers}")),
        tlv(3, &format!("03 0000000000000020 {ospf} {}", tlvs(&[(264, "02"), (265, "18 c63364")]))),
        nlri(4, &[(263, "0002"), (265, "20 20010db8")]),
        nlri(3, &[(265, "00")]),
        nlri(6, &[(518, SID)]),
    ];
    let archive = archived(&[
        peer_up(&Peer::default()),
        announcing(LINK_STATE, &all.concat(), ""),
        withdrawing(LINK_STATE, &all[1..].concat()),
    ]);
    assert_eq!(
        archive.rows(
            "SELECT list(nlri ORDER BY nlri_index), count(prefix) FROM routes WHERE action = 'announce'"
        )[0],
        json!([
            [
                format!("node {R1_KEY}"),
                format!(
                    "link {R1_KEY} remote_igp_router_id=0000.0000.0002.03 local_link_id=5 remote_link_id=6 mt_id=2"
                ),
                "link protocol=bgp identifier=0 asn=65000 bgp_router_id=192.0.2.1 member_asn=64512 remote_asn=65001 \
             remote_bgp_router_id=192.0.2.2 ipv6_interface=2001:db8:1:40:: ipv6_neighbor=2001:db8::2",
                "ipv4-prefix protocol=ospfv2 identifier=32 ospf_area=0.0.0.1 igp_router_id=192.0.2.1:10.0.0.1 \
             ospf_route_type=inter-area prefix=198.51.100.0/24",
                format!("ipv6-prefix {R1_KEY} mt_id=2 prefix=2001:db8::/32"),
                format!("ipv4-prefix {R1_KEY} prefix=0.0.0.0/0"),
                format!("srv6-sid {R1_KEY} sid=2001:db8:1:40::"),
            ],
            0
        ])
    );
    assert_eq!(archive.rows("SELECT nlri FROM rib"), json!([[format!("node {R1_KEY}")]]));
}

#[test]
fn the_order_of_tlvs_and_reserved_bits_are_no_part_of_a_key() {
    let backwards = "0203 0006 000000000001  0201 0004 00000000  0200 0004 0000fde8";
    let routes = nlri(3, &[(263, "0002"), (265, "17 c63364")])
        + &tlv(3, &format!("{ISIS} {}", tlvs(&[(265, "17 c63365"), (263, "8002"), (256, backwards)])));
    let key = format!("ipv4-prefix {R1_KEY} mt_id=2 prefix=198.51.100.0/23");
    assert_eq!(select("nlri", &[announcing(LINK_STATE, &routes, "")]), json!([[key], [key]]));
}

#[test]
fn unknown_repeated_and_malformed_descriptors_stay_in_the_key() {
    let routes = [
        nlri(3, &[(265, "08 0a"), (999, "bb"), (999, "aa")]),
        nlri(3, &[(265, "08 0a"), (265, "08 0b")]),
        nlri(3, &[(265, "21 0a00000000")]),
        nlri(2, &[(257, "03e7 0001 aa"), (259, "0a")]),
        tlv(1, &format!("c8 ffffffffffffffff {}", tlv(256, "03e7 0000"))),
    ];
    assert_eq!(
        select("nlri", &[announcing(LINK_STATE, &routes.concat(), "")]),
        json!([
            [format!("ipv4-prefix {R1_KEY} prefix=10.0.0.0/8 tlv_999=aa,bb")],
            [format!("ipv4-prefix {R1_KEY} prefix=10.0.0.0/8 tlv_265=080b")],
            [format!("ipv4-prefix {R1_KEY} tlv_265=210a00000000")],
            [format!("link {R1_KEY} remote_node_tlv_999=aa tlv_259=0a")],
            ["node protocol=200 identifier=18446744073709551615 node_tlv_999="],
        ])
    );
}

#[test]
fn a_vpn_route_has_its_distinguisher_even_if_it_is_not_decoded() {
    let routes = tlvs(&[
        (99, &format!("{RD} aa")),
        (1, &format!("{RD} {ISIS} 0100 00ff")),
        (1, &format!("{RD} {ISIS} {}", tlv(256, R1))),
    ]);
    assert_eq!(
        select("nlri, rd", &[announcing("4004 48", &routes, "")]),
        json!([
            ["006300090000fde800000001aa", "65000:1"],
            ["000100150000fde800000001020000000000000000010000ff", "65000:1"],
            [format!("node rd=65000:1 {R1_KEY}"), "65000:1"],
        ])
    );
}

#[test]
fn a_link_names_the_keys_of_its_nodes() {
    let link = &details(&[announcing(LINK_STATE, &link(), "")])[0];
    assert_eq!(link["local_node"], format!("node {R1_KEY}"));
    assert_eq!(link["remote_node"], format!("node {}", R1_KEY.replace(".0001", ".0002")));
}

#[test]
fn a_node_has_its_name_router_ids_and_label_blocks() {
    let value = tlvs(&[
        (263, "0000 8002"),
        (266, "01 0a"),
        (1024, "80"),
        (1026, "7231"),
        (1027, "490001"),
        (1028, "c0000201"),
        (1029, SID),
        (1034, "80 00 001f40 0489 0003 003e80  000064 0489 0003 0186a0"),
        (1035, "00 80"),
        (1036, "00 00 0003e8 0489 0003 003a98"),
        (1038, "4000 0000"),
    ]);
    assert_eq!(
        fields_from(&nlri(1, &[]), &value),
        json!({
            "mt_ids": [0, 2], "node_msds": [{"type": 1, "value": 10}], "node_flags": 128, "node_name": "r1",
            "isis_areas": ["490001"], "router_ids": ["192.0.2.1", "2001:db8:1:40::"],
            "srgb": {"flags": 128, "ranges": [{"size": 8000, "label": 16000}, {"size": 100, "label": 100000}]},
            "sr_algorithms": [0, 128], "srlb": {"flags": 0, "ranges": [{"size": 1000, "label": 15000}]},
            "srv6_capabilities": {"flags": 16384}
        })
    );
}

#[test]
fn a_link_has_its_metrics_and_bandwidths() {
    let value = tlvs(&[
        (1030, "c0000202"),
        (1088, "00000005"),
        (1089, "503a43b7"),
        (1090, "4e9502f9"),
        (1091, &"4cee6b28".repeat(8)),
        (1092, "00000014"),
        (1095, "01000a"),
        (1096, "00000007 00000008"),
        (1098, "657430"),
        (1114, "80 0003e8"),
        (1115, "00 000384 00 00044c"),
        (1116, "00 000032"),
        (1117, "00 000003"),
        (1122, "04 00 0000 10000000  0444 0004 0000001e"),
        (1172, "00000009  0441 0004 4e9502f9"),
    ]);
    assert_eq!(
        fields_from(&link(), &value),
        json!({
            "remote_router_ids": ["192.0.2.2"], "admin_group": 5, "max_bandwidth_bps": 100_000_000_000u64,
            "max_reservable_bandwidth_bps": 10_000_000_000u64, "unreserved_bandwidth_bps": vec![1_000_000_000; 8],
            "te_metric": 20, "igp_metric": 65546, "srlgs": [7, 8], "link_name": "et0",
            "delay_anomalous": true, "delay_us": 1000, "min_max_delay_anomalous": false, "min_delay_us": 900,
            "max_delay_us": 1100, "delay_variation_us": 50, "loss_anomalous": false, "loss_units": 3,
            "application_attributes": [{"standard_mask": "10000000", "user_mask": "", "te_metric": 30}],
            "bundle_members": [{"descriptor": 9, "max_bandwidth_bps": 10_000_000_000u64}]
        })
    );
}

#[test]
fn a_link_has_its_sids() {
    let value = tlvs(&[
        (1099, "30 01 0000 005dc1"),
        (1099, "00 02 0000 00000007"),
        (1100, "30 00 0000 000000000003 005dc2"),
        (1100, "60 00 0000 c0000203 005dc3"),
        (1101, "c0 00 0000 005dc4"),
        (1106, &format!("0006 80 81 02 00 {SID} 04e4 0004 20101000")),
        (1107, &format!("0006 00 00 00 00 000000000003 {SID}")),
        (1108, &format!("0006 00 00 00 00 c0000203 {SID}")),
    ]);
    let sid = "2001:db8:1:40::";
    let lan =
        |id| json!({"behavior": 6, "flags": 0, "algorithm": 0, "weight": 0, "neighbor": id, "sid": sid});
    assert_eq!(
        fields_from(&link(), &value),
        json!({
            "adjacency_sids": [{"flags": 48, "weight": 1, "label": 24001}, {"flags": 0, "weight": 2, "index": 7}],
            "lan_adjacency_sids": [
                {"flags": 48, "weight": 0, "neighbor": "0000.0000.0003", "label": 24002},
                {"flags": 96, "weight": 0, "neighbor": "192.0.2.3", "label": 24003}
            ],
            "peer_node_sids": [{"flags": 192, "weight": 0, "label": 24004}],
            "srv6_end_x_sids": [{
                "behavior": 6, "flags": 128, "algorithm": 129, "weight": 2, "sid": sid,
                "sid_structure": {"block_length": 32, "node_length": 16, "function_length": 16, "argument_length": 0}
            }],
            "srv6_lan_end_x_sids": [lan("0000.0000.0003"), lan("192.0.2.3")]
        })
    );
}

#[test]
fn a_prefix_has_its_metric_and_sids() {
    let value = tlvs(&[
        (1153, "00000064"),
        (1155, "0000000a"),
        (1158, "40 80 0000 00000065"),
        (1159, "00 00 0010  0486 0008 00 00 0000 000000c8"),
        (1162, "00 80 0000 00000001"),
        (1170, "20"),
        (1171, "c0000201"),
    ]);
    assert_eq!(
        fields_from(&nlri(4, &[(265, "30 20010db80001")]), &value),
        json!({
            "route_tags": [100], "prefix_metric": 10, "prefix_sids": [{"flags": 64, "algorithm": 128, "index": 101}],
            "prefix_ranges": [{"flags": 0, "size": 16, "prefix_sids": [{"flags": 0, "algorithm": 0, "index": 200}]}],
            "srv6_locators": [{"flags": 0, "algorithm": 128, "metric": 1}], "prefix_flags": "20",
            "source_router_ids": ["192.0.2.1"]
        })
    );
}

#[test]
fn an_srv6_sid_has_its_behavior_and_structure() {
    let value = tlvs(&[(1250, "0030 00 80"), (1251, "20 01 0000 0000fde9 c0000202"), (1252, "20101000")]);
    assert_eq!(
        fields_from(&nlri(6, &[(518, SID)]), &value),
        json!({
            "srv6_endpoint": {"behavior": 48, "flags": 0, "algorithm": 128},
            "srv6_peers": [{"flags": 32, "weight": 1, "asn": 65001, "bgp_router_id": "192.0.2.2"}],
            "sid_structure": {"block_length": 32, "node_length": 16, "function_length": 16, "argument_length": 0}
        })
    );
}

#[test]
fn a_bad_tlv_of_the_attribute_is_kept_and_spares_the_others() {
    let bad = [
        (9999, "aa"),
        (1089, "7fc00000"),
        (1090, "7f800000"),
        (1118, "bf800000"),
        (1099, "30"),
        (1095, "07"),
    ];
    let value = tlv(1095, "ca") + &tlvs(&bad) + &tlv(1098, "22ff") + "0444 0004 00";
    let mut kept = Vec::from(bad.map(|(kind, hex)| json!({"type": kind, "hex": hex})));
    kept.push(json!({"hex": "0444000400"}));
    assert_eq!(
        fields_from(&link(), &value),
        json!({"igp_metric": 10, "link_name": "\"\u{fffd}", "unknown_tlvs": kept})
    );
}

#[test]
fn nesting_deeper_than_any_specification_has_is_left_in_hex() {
    let value = (0..400).fold(String::new(), |inner, _| tlv(1172, &format!("00000001 {inner}")));
    let fields = fields_from(&link(), &value);
    assert_eq!(fields.pointer(&("/bundle_members/0".repeat(3) + "/unknown_tlvs/0/type")), Some(&json!(1172)));
}
