//! draft-ietf-grow-bmp-tlv. Sections and numbers are those of revision 21 unless a test says otherwise.

use serde_json::json;

use super::figures::*;
use crate::harness::{Archive, archived, eventually};

const GROUP: u16 = 1;
const TABLE_NAME: u16 = 2;
const STATELESS: u16 = 3;
const SEQUENCE: u16 = 5;
const EXTENDED_FLAGS: u16 = 6;
const TIMESTAMP: u16 = 7;
const PATH_STATUS: u16 = 5;
const ONE_NLRI: &str = "10 0a01";

fn after_peer_up(messages: &[Vec<u8>]) -> Archive {
    archived(&[&[peer_up(4, PEER, "", &[])], messages].concat())
}

#[test]
fn the_version_is_per_message() {
    let archive = after_peer_up(&[
        routes_v3(PEER, "10 0a01"),
        routes(PEER, &[], "10 0a02"),
        routes_v3(PEER, "10 0a03"),
    ]);
    assert_eq!(
        archive.rows("SELECT version, prefix FROM routes JOIN messages USING (seq) ORDER BY seq"),
        json!([[3, "10.1.0.0/16"], [4, "10.2.0.0/16"], [3, "10.3.0.0/16"]])
    );
    assert_eq!(problems(&archive), json!([]));
}

/// Sections 3 and 6: SHOULD close the session, and log it as a warning.
#[test]
fn an_unsupported_version_closes_the_session_with_a_warning() {
    let archive = Archive::new();
    let collector = archive.collector().start();
    let mut router = collector.connect("127.0.0.1");
    router.send(&message(5, 4, ""));
    router.await_close();
    let is_warning = |line: &str| line.contains("WARN") && line.contains("unsupported BMP version 5");
    eventually("a warning", || collector.log().lines().any(is_warning).then_some(()));
    collector.stop();
    assert_eq!(archive.rows("SELECT reason FROM sessions WHERE event = 'end'"), json!([["framing-error"]]));
}

/// Section 4.3, and section 6: a TLV whose index is out of bounds MUST be ignored.
#[test]
fn an_index_counts_nlri_from_one_and_zero_is_all() {
    let status = |index, bits: &str| indexed(PATH_STATUS, index, bits);
    let tlvs =
        [status(0, "00000080"), status(1, "00000002"), status(3, "00000004 0003"), status(4, "00000001")];
    let archive = after_peer_up(&[routes(PEER, &tlvs, THREE_NLRI)]);
    assert_eq!(
        archive.rows("SELECT nlri_index, prefix, path_status, path_status_reason FROM routes ORDER BY 1"),
        json!([[1, "10.1.0.0/16", 0x82, null], [2, "10.2.0.0/16", 0x80, null], [3, "10.3.0.0/16", 0x84, 3]])
    );
    assert_eq!(problems(&archive), json!([[1, "TLV index 0x0004 names no NLRI or group"]]));
}

#[test]
fn indexes_run_through_withdrawals_and_announcements_in_wire_order() {
    let mixed = bgp(2, "0003 10 0a09  0004 400101 00  10 0a01");
    let body = format!("{PEER} {} {}", indexed(4, 0, &mixed), indexed(PATH_STATUS, 2, "00000002"));
    let archive = after_peer_up(&[message(4, 0, &body)]);
    assert_eq!(
        archive.rows("SELECT nlri_index, action, path_status FROM routes ORDER BY 1"),
        json!([[1, "withdraw", null], [2, "announce", 2]])
    );
    assert_eq!(
        problems(&archive),
        json!([[1, "TLV indexes were counted across several NLRI fields, in wire order"]])
    );
}

/// Section 4.3: MUST stop matching indexed TLVs where the UPDATE cannot be fully decoded.
#[test]
fn indexed_tlvs_are_not_matched_in_a_broken_update() {
    let broken = bgp(2, "0003 10 0a09  0000  ff 0a");
    let body = format!("{PEER} {} {}", indexed(PATH_STATUS, 1, "00000002"), indexed(4, 0, &broken));
    let archive = after_peer_up(&[message(4, 0, &body)]);
    assert_eq!(archive.rows("SELECT prefix, path_status FROM routes"), json!([["10.9.0.0/16", null]]));
    assert_eq!(archive.rows("SELECT seq FROM messages WHERE error LIKE 'the NLRI of AFI 1%'"), json!([[1]]));
}

/// Sections 4.2, 4.4 and 6: unsupported types MUST be ignored, and SHOULD be warned of.
#[test]
fn unknown_and_enterprise_tlvs_are_kept_in_every_message() {
    let (unknown, vendor) = (tlv(900, "01"), tlv(0x8001, "00007ed9 abcd"));
    let archive = archived(&[
        message(4, 4, &vendor),
        peer_up(4, PEER, "", &[unknown.clone(), tlv(0xffff, "00007ed9")]),
        routes(PEER, &[indexed(0x8004, 2, "00007ed9 abcd"), indexed(900, 0, "01")], "10 0a01 10 0a02"),
        message(4, 1, &format!("{PEER} {} {vendor}", tlv(1, &format!("00000001 {vendor}")))),
    ]);
    let kept = archive.rows(
        "WITH kept AS (SELECT seq, NULL AS n, unnest(other_tlvs) AS tlv FROM sessions
             UNION ALL SELECT seq, NULL, unnest(other_tlvs) FROM peers
             UNION ALL SELECT seq, nlri_index, unnest(other_tlvs) FROM routes
             UNION ALL SELECT seq, NULL, unnest(other_tlvs) FROM messages)
         SELECT seq, n, tlv.type, tlv.enterprise, hex(tlv.value) FROM kept ORDER BY ALL",
    );
    assert_eq!(
        kept,
        json!([
            [0, null, 1, 32473, "ABCD"],
            [1, null, 900, null, "01"],
            [1, null, 65535, null, "00007ED9"],
            [2, 1, 900, null, "01"],
            [2, 2, 4, 32473, "ABCD"],
            [2, 2, 900, null, "01"],
            [3, null, 1, 32473, "ABCD"]
        ])
    );
    assert_eq!(
        archive.rows("SELECT stat_type, stat_enterprise, value, hex(data) FROM stats"),
        json!([[1, 32473, null, "ABCD"]])
    );
    assert_eq!(
        archive.rows("SELECT warnings FROM messages WHERE seq = 2"),
        json!([[["unknown TLV 4 of enterprise 32473", "unknown TLV 900"]]])
    );
}

/// Section 5.2: one BGP Message TLV, in any position.
#[test]
fn a_message_without_one_update_is_an_error_and_the_session_goes_on() {
    let (update, name) = (indexed(4, 0, &update(ONE_NLRI)), indexed(TABLE_NAME, 0, &text("red")));
    let bodies =
        [format!("{PEER} {name}"), format!("{PEER} {update} {update}"), format!("{PEER} {update} {name}")];
    let archive = after_peer_up(&bodies.map(|body| message(4, 0, &body)));
    assert_eq!(archive.rows("SELECT seq, vrf FROM routes"), json!([[3, "red"]]));
    assert_eq!(
        archive.rows("SELECT error FROM messages WHERE error IS NOT NULL ORDER BY seq"),
        json!([
            ["the BGP Message TLV is missing at offset 48"],
            ["the BGP Message TLV is repeated at offset 106"]
        ])
    );
}

/// Section 5.2.1. A group may be defined after its use, be used twice, and overlap another.
#[test]
fn a_group_applies_a_tlv_to_its_members() {
    let tlvs = [
        indexed(PATH_STATUS, 0x8001, "00000002"),
        indexed(PATH_STATUS, 0x8001, "00000008"),
        indexed(PATH_STATUS, 0x8002, "00000080"),
        indexed(GROUP, 0x8001, "0001 0003"),
        indexed(GROUP, 0x8002, "0000 0003 8001 0004"),
    ];
    let archive = after_peer_up(&[routes(PEER, &tlvs, THREE_NLRI)]);
    assert_eq!(
        archive.rows("SELECT path_status FROM routes ORDER BY nlri_index"),
        json!([[0x0a], [null], [0x8a]])
    );
    let dropped = ["0", "32769", "4"]
        .map(|member| json!([1, format!("group member {member} is no NLRI of the UPDATE")]));
    assert_eq!(problems(&archive), json!(dropped));
}

/// Revisions 15 to 19 have the group's number in its value, and an example without the G bit.
#[test]
fn older_ways_to_name_a_group_are_understood() {
    let tlvs = [indexed(2, 0, "000b 0001 0002"), indexed(PATH_STATUS, 0x000b, "00000002")];
    let archive = after_peer_up(&[routes(PEER, &tlvs, THREE_NLRI)]);
    assert_eq!(archive.rows("SELECT path_status FROM routes ORDER BY nlri_index"), json!([[2], [2], [null]]));
    assert_eq!(problems(&archive), json!([[1, "TLV index 11 lacks the G bit, and was taken as a group"]]));
}

/// Section 5.2.2.
#[test]
fn the_table_name_comes_from_the_nlri_the_message_or_the_peer_up() {
    let name = |index, name| indexed(TABLE_NAME, index, &text(name));
    let archive = archived(&[
        peer_up(4, PEER, "", &[tlv(3, &text("up"))]),
        routes(PEER, &[name(0, "message"), name(2, "second")], THREE_NLRI),
        routes(PEER, &[name(0, "")], ONE_NLRI),
    ]);
    assert_eq!(
        archive.rows("SELECT vrf FROM routes ORDER BY seq, nlri_index"),
        json!([["message"], ["second"], ["message"], ["up"]])
    );
    assert_eq!(problems(&archive), json!([[2, "TLV 2 is malformed"]]));
}

/// Section 5.2.3: without the TLV, the receiver MUST fall back to the Peer Up.
#[test]
fn stateless_parsing_overrides_the_peer_up_for_one_message() {
    let stating = |capability| routes(PEER, &[indexed(STATELESS, 0, capability)], READS_BOTH_WAYS);
    let silent = routes(PEER, &[], READS_BOTH_WAYS);
    let archive = after_peer_up(&[
        stating(ADD_PATH),
        silent.clone(),
        peer_up(4, PEER, ADD_PATH, &[]),
        stating("45 04 0001 01 02"),
        stating("41 04 0000fbf4"),
        silent,
    ]);
    let id = 0x080a_0801;
    assert_eq!(
        archive.rows("SELECT seq, count(*), max(path_id) FROM routes GROUP BY 1 ORDER BY 1"),
        json!([[1, 1, id], [2, 3, null], [4, 3, null], [5, 1, id], [6, 1, id]])
    );
    assert_eq!(problems(&archive), json!([]));
}

/// Section 5.3.
#[test]
fn tlvs_follow_the_data_of_every_peer_down_reason() {
    let cease = bgp(3, "06 02");
    let reasons = [
        format!("01 {cease}"),
        "02 0001".into(),
        format!("03 {cease}"),
        "04".into(),
        "05".into(),
        "06".into(),
    ];
    let archive =
        archived(&reasons.map(|reason| message(4, 2, &format!("{PEER} {reason} {}", tlv(3, &text("red"))))));
    assert_eq!(archive.rows("SELECT count(*), count(*) FILTER (vrf = 'red') FROM peers"), json!([[6, 6]]));
}

/// Section 5.4. Revision 19 has no Stats TLV, and revision 20 uses its number for the sequence too.
#[test]
fn a_stats_report_may_be_bare_or_wrapped() {
    let bodies = [
        one_gauge(19),
        tlv(1, &one_gauge(20)) + &tlv(1, "0000000000000002"),
        tlv(1, &one_gauge(21)) + &tlv(SEQUENCE, "0000000000000003"),
    ];
    let archive = after_peer_up(&bodies.map(|body| message(4, 1, &format!("{PEER} {body}"))));
    assert_eq!(
        archive.rows("SELECT value, sequence FROM stats JOIN messages USING (seq) ORDER BY seq"),
        json!([[19, null], [20, 2], [21, 3]])
    );
    assert_eq!(problems(&archive), json!([]));
}

/// Section 5.6.1.
#[test]
fn timestamps_describe_the_message_or_its_routes() {
    let stamp = |index, value| indexed(TIMESTAMP, index, value);
    let tlvs = [
        stamp(0, "01 00000001"),
        stamp(0, "02 00000002 00000005"),
        stamp(2, "03 00000003"),
        stamp(0, "04 00000000"),
    ];
    let archive = after_peer_up(&[routes(PEER, &tlvs, "10 0a01 10 0a02")]);
    assert_eq!(
        archive.rows(
            "SELECT epoch_us(trigger_time), epoch_us(export_time), epoch_us(adj_rib_in_time), loc_rib_time
             FROM routes JOIN messages USING (seq) ORDER BY nlri_index"
        ),
        json!([[1_000_000, 2_000_005, null, null], [1_000_000, 2_000_005, 3_000_000, null]])
    );
    assert_eq!(problems(&archive), json!([[1, "TLV 7 is malformed"]]));
}

/// Section 5.6.2. The number counts messages of every type, with or without the TLV.
#[test]
fn a_gap_in_the_sequence_is_a_warning() {
    let numbered = |number: u64| routes(PEER, &[indexed(SEQUENCE, 0, &format!("{number:016x}"))], ONE_NLRI);
    let up = peer_up(4, PEER, "", &[tlv(SEQUENCE, "0000000000000000")]);
    let archive =
        archived(&[up, numbered(1), routes(PEER, &[], ONE_NLRI), numbered(3), numbered(6), numbered(7)]);
    assert_eq!(
        archive.rows("SELECT list(sequence ORDER BY seq) FROM messages"),
        json!([[[0, 1, null, 3, 6, 7]]])
    );
    assert_eq!(problems(&archive), json!([[4, "sequence gap: number 6 where 4 was expected"]]));
}

/// Section 5.6.3.
#[test]
fn extended_flags_count_only_under_the_x_flag() {
    let (with_x, flags) = (PEER.replacen("00 00", "00 01", 1), [indexed(EXTENDED_FLAGS, 0, "51 80")]);
    let filtered = peer_up(4, &LOC_RIB.replacen("03 00", "03 01", 1), "", &[tlv(EXTENDED_FLAGS, "09")]);
    let archive = after_peer_up(&[
        routes(&with_x, &flags, ONE_NLRI),
        routes(&with_x, &[], ONE_NLRI),
        routes(PEER, &flags, ONE_NLRI),
        filtered,
    ]);
    assert_eq!(
        archive.rows("SELECT rib, hex(extended_flags) FROM routes JOIN messages USING (seq) ORDER BY seq"),
        json!([["out-post", "5180"], ["in-pre", null], ["in-pre", "5180"]])
    );
    assert_eq!(archive.rows("SELECT filtered FROM peers WHERE peer_type = 'loc-rib'"), json!([[true]]));
}

#[test]
fn each_session_has_its_own_numbering_detected() {
    let archive = Archive::new();
    let collector = archive.collector().start();
    // BGP Message, Group, Table Name and Stateless Parsing, from each revision's IANA section.
    let numberings = [(17, [1, 2, 3, 4]), (19, [4, 2, 3, 1]), (20, [7, 4, 5, 6]), (21, [4, 1, 2, 3])];
    for (revision, [bgp_message, group, table_name, stateless]) in numberings {
        let tlvs = [
            indexed(PATH_STATUS, 0x8001, "00000002"),
            indexed(table_name, 0, &text("blue")),
            indexed(group, 0x8001, "0001 0001"),
            indexed(stateless, 0, ADD_PATH),
            indexed(bgp_message, 0, &update(READS_BOTH_WAYS)),
        ];
        collector.send(&format!("127.0.0.{revision}"), &message(4, 0, &format!("{PEER} {}", tlvs.concat())));
    }
    collector.stop();
    assert_eq!(
        archive.rows("SELECT tlv_revision, vrf, prefix, path_status FROM routes JOIN messages USING (router) ORDER BY router"),
        json!([17, 19, 20, 21].map(|revision| json!([revision, "blue", "10.1.0.0/16", 2])))
    );
}

#[test]
fn tlvs_that_would_multiply_out_of_proportion_are_refused_and_the_routes_kept() {
    let members: String = (1..=5000).map(|nlri| format!("{nlri:04x}")).collect();
    let mut tlvs = vec![indexed(PATH_STATUS, 0x8001, "00000002"); 5000];
    tlvs.push(indexed(GROUP, 0x8001, &members));
    let archive = after_peer_up(&[routes(PEER, &tlvs, &"080a".repeat(5000))]);
    assert_eq!(archive.rows("SELECT count(*), count(path_status) FROM routes"), json!([[5000, 0]]));
    assert_eq!(
        archive.rows("SELECT seq FROM messages WHERE error LIKE 'refused: over the TLVs per%'"),
        json!([[1]])
    );
}
