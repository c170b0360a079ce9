//! Families that are not IP prefixes. The bytes are written from the RFCs' figures and examples.

mod link_state;
mod mobile;
mod multicast;
mod sr_policy;

use bmplake_wire::encode::Peer;
use serde_json::{Value, json};

use crate::harness::*;

const RD: &str = "0000 fde8 00000001";
const ESI: &str = "00 112233445566778899";
const VXLAN: &str = "030c 0000 0000 0008";

fn announcing(family: &str, nlri: &str, others: &str) -> Vec<u8> {
    monitor_hex(&Peer::default(), &(attribute(14, &format!("{family} 04 c0000201 00 {nlri}")) + others), "")
}

fn withdrawing(family: &str, nlri: &str) -> Vec<u8> {
    monitor_hex(&Peer::default(), &attribute(15, &format!("{family} {nlri}")), "")
}

/// A type, a length and a value, as EVPN and MVPN have them.
fn typed(kind: u8, value: &str) -> String {
    format!("{kind:02x} {:02x} {value} ", hex(value).len())
}

fn select(columns: &str, messages: &[Vec<u8>]) -> Value {
    archived(messages).rows(&format!("SELECT {columns} FROM routes ORDER BY seq, nlri_index"))
}

fn details(messages: &[Vec<u8>]) -> Value {
    let rows = select("nlri_detail", messages);
    rows.as_array()
        .unwrap()
        .iter()
        .map(|row| serde_json::from_str::<Value>(row[0].as_str().unwrap()).unwrap())
        .collect()
}

/// `esi` and `label` are no part of the keys of types 2 and 5.
fn evpn_routes(esi: &str, label: &str) -> String {
    [
        typed(1, &format!("{RD} {ESI} 00000007 {label}")),
        typed(2, &format!("{RD} {esi} 00000000 30 02005e100001 00 {label}")),
        typed(2, &format!("{RD} {esi} 00000000 30 02005e100001 20 c0000207 {label} {label}")),
        typed(3, &format!("{RD} 00000007 80 20010db8000000000000000000000001")),
        typed(4, &format!("{RD} {ESI} 20 c0000201")),
        typed(5, &format!("{RD} {esi} 00000000 18 c6336401 c0000209 {label}")),
        typed(5, &format!("{RD} {esi} 00000000 20 20010db8{} {} {label}", "00".repeat(12), "00".repeat(16))),
    ]
    .concat()
}

#[test]
fn evpn_routes_have_keys_that_their_withdrawals_share() {
    let archive = archived(&[
        announcing("0019 46", &evpn_routes(ESI, "000641"), ""),
        withdrawing("0019 46", &evpn_routes(&"00".repeat(10), "000000")),
    ]);
    let esi = "00:11:22:33:44:55:66:77:88:99";
    assert_eq!(
        archive.rows("SELECT nlri, prefix, count(*), max(labels) FROM routes WHERE rd = '65000:1' GROUP BY ALL ORDER BY min(nlri_index)"),
        json!([
            [format!("ethernet-ad rd=65000:1 esi={esi} ethernet_tag=7"), null, 2, [100]],
            ["mac-ip rd=65000:1 ethernet_tag=0 mac=02:00:5e:10:00:01", null, 2, [100]],
            ["mac-ip rd=65000:1 ethernet_tag=0 mac=02:00:5e:10:00:01 ip=192.0.2.7", null, 2, [100, 100]],
            ["inclusive-multicast rd=65000:1 ethernet_tag=7 originator=2001:db8::1", null, 2, null],
            [format!("ethernet-segment rd=65000:1 esi={esi} originator=192.0.2.1"), null, 2, null],
            ["ip-prefix rd=65000:1 ethernet_tag=0 prefix=198.51.100.0/24", "198.51.100.0/24", 2, [100]],
            ["ip-prefix rd=65000:1 ethernet_tag=0 prefix=2001:db8::/32", "2001:db8::/32", 2, [100]],
        ])
    );
}

#[test]
fn under_vxlan_a_label_field_is_a_vni() {
    let route = typed(5, &format!("{RD} {ESI} 00000000 18 c6336400 c0000209 002711"));
    assert_eq!(
        details(&[announcing("0019 46", &route, &attribute(16, VXLAN))]),
        json!([{
            "route_type": 5, "route_type_name": "ip-prefix", "rd": "65000:1", "esi": "00:11:22:33:44:55:66:77:88:99",
            "ethernet_tag": 0, "prefix": "198.51.100.0/24", "gateway": "192.0.2.9", "vnis": [10001]
        }])
    );
}

#[test]
fn extended_communities_have_names() {
    let (bytes, names): (Vec<_>, Vec<_>) = [
        (VXLAN, "encapsulation:vxlan"),
        ("030c 0000 0000 0063", "encapsulation:99"),
        ("030d 0000 0000 0000", "default-gateway"),
        ("030b 0000 0000 0064", "color:100"),
        ("0600 0000 0000 0005", "mac-mobility:5"),
        ("0600 0100 0000 0000", "mac-mobility:0:sticky"),
        ("0601 0100 0000 0640", "esi-label:100:single-active"),
        ("0602 1122 3344 5566", "es-import:11:22:33:44:55:66"),
        ("0603 0200 5e10 0001", "router-mac:02:00:5e:10:00:01"),
        ("800a 1302 05dc 0000", "layer2-info:19:2:1500"),
        ("8006 fde8 447a 0000", "traffic-rate-bytes:65000:1000"),
        ("800c 0000 0000 0000", "traffic-rate-packets:0:0"),
        ("8007 0000 0000 0003", "traffic-action:sample:terminal"),
        ("8008 fde8 0000 0001", "redirect:65000:1"),
        ("8108 c000 0201 0001", "redirect:192.0.2.1:1"),
        ("8009 0000 0000 002e", "traffic-marking:46"),
    ]
    .into_iter()
    .unzip();
    assert_eq!(
        select("ext_communities", &[announcing("0001 01", "08 0a", &attribute(16, &bytes.concat()))]),
        json!([[names]])
    );
}

/// The examples of RFC 8955 section 4.3 and RFC 8956 section 3.8.
#[test]
fn flow_specifications_read_as_in_the_rfcs() {
    let ipv4 =
        "0b 0118c00002 038106 048119  12 0118c00002 0218cb0071 040389458b911f90  09 0120c0000201 0c8005";
    let ipv6 = "12 01200020010db8 026840123456789a 038106  0f 01200020010db8 0268412468acf134";
    let messages = [
        announcing("0001 85", ipv4, ""),
        announcing("0002 85", ipv6, ""),
        withdrawing("0001 86", &sized(&format!("{RD} 09 0102 c210"))),
    ];
    assert_eq!(
        select("nlri, rd, prefix", &messages),
        json!([
            ["destination=192.0.2.0/24 protocol=6 port=25", null, null],
            ["destination=192.0.2.0/24 source=203.0.113.0/24 port=>=137&<=139|8080", null, null],
            ["destination=192.0.2.1/32 fragment=any:0x05", null, null],
            ["destination=2001:db8::/32 source=::1234:5678:9a00:0/64-104 protocol=6", null, null],
            ["destination=2001:db8::/32 source=::1234:5678:9a00:0/65-104", null, null],
            ["rd=65000:1 tcp_flags=all:0x02&!any:0x10", "65000:1", null],
        ])
    );
}

#[test]
fn a_flow_specification_lists_its_actions_and_may_be_long() {
    let actions = attribute(16, "0002 fde8 00000001  8006 0000 00000000");
    let ports = format!("f0f3 05 {} 8150", "0116".repeat(120));
    assert_eq!(
        details(&[announcing("0001 85", &ports, &actions)]),
        json!([{"destination_port": format!("{}80", "22|".repeat(120)), "actions": ["traffic-rate-bytes:0:0"]}])
    );
}

#[test]
fn route_target_constraints_and_vpls_have_keys() {
    let messages = [
        announcing("0001 84", "60 0000fde8 0002fde800000001  20 0000fde8  00", ""),
        announcing("0019 41", &format!("0011 {RD} 0003 0001 0008 000641  000c {RD} c0000201"), ""),
        withdrawing("0019 41", &format!("0011 {RD} 0003 0001 0000 000000")),
    ];
    assert_eq!(
        select("nlri, labels", &messages),
        json!([
            ["origin_asn=65000 route_target=rt:65000:1 length=96", null],
            ["origin_asn=65000 length=32", null],
            ["length=0", null],
            ["rd=65000:1 ve_id=3 block_offset=1", [100]],
            ["rd=65000:1 pe_address=192.0.2.1", null],
            ["rd=65000:1 ve_id=3 block_offset=1", null],
        ])
    );
}

#[test]
fn other_and_malformed_nlri_are_a_row_each_with_a_hex_key() {
    let messages = [
        announcing("4004 47", "0001 0002 aaaa  0002 0001 bb", ""),
        announcing("0001 49", "10 aaaa", ""),
        announcing("0001 05", &(typed(1, "aa") + &typed(7, "bb")), ""),
        announcing("0019 46", &(typed(6, "aa") + &typed(2, "bb")), ""),
        announcing("0001 85", "02 0305", ""),
    ];
    let typed = |key, kind| json!([key, format!(r#"{{"route_type":{kind}}}"#)]);
    assert_eq!(
        select("nlri, nlri_detail", &messages),
        json!([
            typed("00010002aaaa", 1),
            typed("00020001bb", 2),
            ["10aaaa", null],
            typed("0101aa", 1),
            typed("0701bb", 7),
            typed("0601aa", 6),
            typed("0201bb", 2),
            ["020305", null],
        ])
    );
}

/// RFC 9252 section 4: sixteen bits at offset 64 travel in the top of the label field.
#[test]
fn an_srv6_sid_gets_its_transposed_bits_back() {
    let service = |layer: u8, transposition: &str| {
        let information =
            format!("00 20010db8 00010002 00000000 00000000 00 0013 00  01 0006 28181000 {transposition}");
        attribute(40, &format!("{layer:02x} 0022 00  01 001e {information}"))
    };
    let vpn = format!("70 e00401 {RD} c63364  70 e00501 {RD} cb0071");
    let messages = [
        announcing("0001 80", &vpn, &service(5, "1040")),
        announcing("0001 01", "08 0a", &service(5, "0000")),
        announcing("0001 01", "08 0a", ""),
        announcing(
            "0019 46",
            &typed(2, &format!("{RD} {ESI} 00000000 30 02005e100001 00 abcdef")),
            &service(6, "1840"),
        ),
        announcing(
            "0019 46",
            &typed(3, &format!("{RD} 00000000 20 c0000201")),
            &(service(6, "1040") + &attribute(22, "00 06 123400 c0000201")),
        ),
        announcing("0001 80", &vpn, &service(5, "ffff")),
    ];
    assert_eq!(
        select("srv6_sid", &messages),
        json!([
            ["2001:db8:1:2:e004::"],
            ["2001:db8:1:2:e005::"],
            ["2001:db8:1:2::"],
            [null],
            ["2001:db8:1:2:abcd:ef00::"],
            ["2001:db8:1:2:1234::"],
            [null],
            [null]
        ])
    );
}
