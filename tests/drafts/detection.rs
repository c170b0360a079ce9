//! What has to be told from the bytes: a session's revision, a header's size, an untagged message's peer.

use serde_json::json;

use super::figures::*;
use crate::harness::archived;

#[test]
fn an_unknown_tlv_does_not_settle_the_revision() {
    let archive = archived(&[
        routes(PEER, &[indexed(6, 0, "abcd")], "10 0a01"),
        routes(PEER, &[indexed(3, 0, &text("red"))], "10 0a02"),
    ]);
    assert_eq!(archive.rows("SELECT vrf FROM routes ORDER BY seq"), json!([[null], ["red"]]));
}

#[test]
fn a_name_that_ends_in_nul_is_not_taken_for_a_group() {
    let archive = archived(&[
        routes(PEER, &[indexed(2, 0, &text("red\0"))], "10 0a01"),
        routes(PEER, &[indexed(2, 0, &text("blue"))], "10 0a02"),
    ]);
    assert_eq!(archive.rows("SELECT vrf FROM routes WHERE seq = 1"), json!([["blue"]]));
}

#[test]
fn revision_20s_timestamp_in_a_peer_up_is_no_table_name() {
    let up = peer_up(4, PEER, "", &[tlv(3, "00 65000000 00000000"), tlv(3, &text("red"))]);
    assert_eq!(
        archived(&[up]).rows("SELECT vrf, epoch(trigger_time)::BIGINT FROM peers JOIN messages USING (seq)"),
        json!([["red", 0x6500_0000]])
    );
}

#[test]
fn an_interface_peer_type_without_its_index_gives_no_rows_in_any_message() {
    let peer = PEER.replacen("00", "04", 1);
    let stats = message(3, 1, &format!("{peer} {}", one_gauge(1)));
    let archive = archived(&[peer_up(3, &peer, "", &[]), stats, peer_down(3, &peer, &[])]);
    assert_eq!(
        archive.rows(
            "SELECT (SELECT count(*) FROM peers), (SELECT count(*) FROM stats), count(error) FROM messages"
        ),
        json!([[0, 0, 3]])
    );
}

#[test]
fn the_only_peer_at_an_address_takes_untagged_messages_whatever_their_bgp_id() {
    let other_id = PEER.replace("0000fbf4 c0000201", "0000fbf4 02020202");
    let archive =
        archived(&[peer_up(3, PEER, "", &[tlv(32001, &text("blue"))]), routes_v3(&other_id, "10 0a01")]);
    assert_eq!(archive.rows("SELECT instance, attribution FROM routes"), json!([["blue", "peer-up"]]));
}
