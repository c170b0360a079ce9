//! SR Policy, with the layouts of RFC 9830 and 9831.

use super::*;

const POLICY: &str = "60 00000001 00000064 c0000201";
const ONE: &str = "20010db8 00000000 00000000 00000001";
const TWO: &str = "20010db8 00000000 00000000 00000002";
const STRUCTURE: &str = "0001 0000 20101000";

/// A sub-TLV from type 128 on, whose value begins with a reserved byte.
fn wide(kind: u8, value: &str) -> String {
    format!("{kind:02x} {:04x} 00 {value} ", 1 + hex(value).len())
}

fn tunnel(sub_tlvs: &[String]) -> String {
    format!("000f {:04x} {} ", hex(&sub_tlvs.concat()).len(), sub_tlvs.concat())
}

/// What each Tunnel Encapsulation attribute adds to the details.
fn paths(attributes: &[String]) -> Value {
    let messages: Vec<_> =
        attributes.iter().map(|value| announcing("0001 49", POLICY, &attribute(23, value))).collect();
    let mut paths = details(&messages);
    for path in paths.as_array_mut().unwrap() {
        for name in ["distinguisher", "color", "endpoint", "hex"] {
            path.as_object_mut().unwrap().remove(name).unwrap();
        }
    }
    paths
}

fn structure() -> Value {
    json!({"block_length": 32, "node_length": 16, "function_length": 16, "argument_length": 0})
}

#[test]
fn a_policy_is_withdrawn_by_its_distinguisher_color_and_endpoint() {
    let path = attribute(23, &tunnel(&[typed(12, "0000 000000c8")]));
    let messages = [
        announcing("0001 49", &format!("{POLICY} 60 00000002 00000064 c0000201"), &path),
        announcing("0002 49", &format!("c0 ffffffff 00000064 {ONE}"), &path),
        withdrawing("0001 49", POLICY),
    ];
    assert_eq!(
        archived(&messages).rows("SELECT nlri, nlri_detail->>'preference' FROM rib ORDER BY nlri"),
        json!([
            ["distinguisher=2 color=100 endpoint=192.0.2.1", "200"],
            ["distinguisher=4294967295 color=100 endpoint=2001:db8::1", "200"],
        ])
    );
}

#[test]
fn an_mpls_path_has_its_preference_names_binding_sid_and_segment_lists() {
    let path = tunnel(&[
        typed(12, "0000 000000c8"),
        typed(13, "8000 05dc1000"),
        typed(14, "0000 04"),
        typed(15, "0a 00"),
        wide(129, "6d61696e"),
        wide(130, "676f6c64"),
        wide(
            128,
            &[typed(9, "0000 00000003"), typed(1, "8000 03e820ff"), typed(1, "0000 03e83a40")].concat(),
        ),
        wide(128, &typed(1, "0000 03e84000")),
    ]);
    let segment = |flags, label, class, ttl| json!({"type": 1, "type_name": "A", "flags": flags, "label": label, "traffic_class": class, "ttl": ttl});
    assert_eq!(
        paths(&[path]),
        json!([{
            "preference": 200, "binding_sid": {"flags": 128, "label": 24001}, "explicit_null_label_policy": 4,
            "priority": 10, "candidate_path_name": "main", "policy_name": "gold",
            "segment_lists": [
                {"weight": 3, "segments": [segment(128, 16002, 0, 255), segment(0, 16003, 5, 64)]},
                {"segments": [segment(0, 16004, 0, 0)]},
            ]
        }])
    );
}

#[test]
fn an_srv6_path_has_sids_with_their_behavior_and_structure() {
    let path = tunnel(&[
        typed(13, &format!("0000 {ONE}")),
        typed(20, &format!("0000 {ONE}")),
        typed(20, &format!("2000 {TWO} {STRUCTURE}")),
        wide(128, &(typed(13, &format!("0000 {ONE}")) + &typed(13, &format!("1000 {TWO} {STRUCTURE}")))),
    ]);
    assert_eq!(
        paths(&[path]),
        json!([{
            "binding_sid": {"flags": 0, "sid": "2001:db8::1"},
            "srv6_binding_sids": [
                {"flags": 0, "sid": "2001:db8::1"},
                {"flags": 32, "sid": "2001:db8::2", "behavior": 1, "sid_structure": structure()},
            ],
            "segment_lists": [{"segments": [
                {"type": 13, "type_name": "B", "flags": 0, "sid": "2001:db8::1"},
                {"type": 13, "type_name": "B", "flags": 16, "sid": "2001:db8::2", "behavior": 1, "sid_structure": structure()},
            ]}]
        }])
    );
}

#[test]
fn segments_may_name_nodes_and_links() {
    let segments = [
        typed(3, "6080 c0000202 03e82000"),
        typed(4, &format!("0080 {ONE}")),
        typed(5, "0000 00000007 c0000202"),
        typed(6, "0000 c0000202 c0000203"),
        typed(7, &format!("0000 00000007 {ONE} 00000008 {TWO}")),
        typed(8, &format!("0000 {ONE} {TWO}")),
        typed(14, &format!("2000 {ONE} {TWO}")),
        typed(15, &format!("4081 00000007 {ONE} 00000008 {TWO}")),
        typed(16, &format!("3000 {ONE} {TWO} {TWO} {STRUCTURE}")),
    ];
    let (one, two) = ("2001:db8::1", "2001:db8::2");
    assert_eq!(
        paths(&[tunnel(&[wide(128, &segments.concat())])])[0]["segment_lists"][0]["segments"],
        json!([
            {"type": 3, "type_name": "C", "flags": 96, "algorithm": 128, "node": "192.0.2.2", "label": 16002, "traffic_class": 0, "ttl": 0},
            {"type": 4, "type_name": "D", "flags": 0, "node": one},
            {"type": 5, "type_name": "E", "flags": 0, "local_interface_id": 7, "local_node": "192.0.2.2"},
            {"type": 6, "type_name": "F", "flags": 0, "local_address": "192.0.2.2", "remote_address": "192.0.2.3"},
            {"type": 7, "type_name": "G", "flags": 0, "local_interface_id": 7, "local_node": one, "remote_interface_id": 8, "remote_node": two},
            {"type": 8, "type_name": "H", "flags": 0, "local_address": one, "remote_address": two},
            {"type": 14, "type_name": "I", "flags": 32, "node": one, "sid": two},
            {"type": 15, "type_name": "J", "flags": 64, "algorithm": 129, "local_interface_id": 7, "local_node": one, "remote_interface_id": 8, "remote_node": two},
            {"type": 16, "type_name": "K", "flags": 48, "local_address": one, "remote_address": two, "sid": two, "behavior": 1, "sid_structure": structure()},
        ])
    );
}

#[test]
fn unknown_malformed_and_repeated_tlvs_are_kept_and_spare_their_neighbours() {
    let odd = tunnel(&[
        typed(99, "aa"),
        typed(12, "bb"),
        typed(12, "0000 00000001"),
        typed(12, "0000 00000002"),
        wide(130, "22ff"),
        wide(
            128,
            &[typed(77, "cc"), typed(1, "0000"), typed(9, "dd"), typed(13, &format!("0000 {ONE}"))].concat(),
        ),
        "0f 09 0a00".into(),
    ]);
    let kept = |kind, hex| json!({"type": kind, "hex": hex});
    assert_eq!(
        paths(&[format!("0008 0001 ee {odd} 000f 0000"), "000f 00ff 0f02 0a00".into(), "00".into()]),
        json!([
            {
                "preference": 1, "policy_name": "\"\u{fffd}",
                "segment_lists": [{
                    "unknown_tlvs": [kept(9, "dd")],
                    "segments": [kept(77, "cc"), kept(1, "0000"), {"type": 13, "type_name": "B", "flags": 0, "sid": "2001:db8::1"}]
                }],
                "unknown_tlvs": [kept(99, "aa"), kept(12, "bb"), kept(12, "000000000002"), kept(15, "0a00")],
                "unknown_tunnels": [kept(8, "ee"), kept(15, "")]
            },
            {"priority": 10},
            {}
        ])
    );
}

#[test]
fn a_huge_path_is_not_decoded_for_each_of_very_many_routes() {
    let path = attribute(23, &tunnel(&[typed(15, "0a 00"), wide(130, &"61".repeat(30_000))]));
    let policies: String = (0..100).map(|n| format!("60 {n:08x} 00000064 c0000201")).collect();
    assert_eq!(
        archived(&[announcing("0001 49", &policies, &path)]).rows(
            "SELECT count(DISTINCT nlri) AS routes, count(nlri_detail->>'priority') AS decoded FROM routes"
        ),
        json!([[100, 8]])
    );
}
