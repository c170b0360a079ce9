//! draft-lin-grow-bmp-peer-interface-00.

use serde_json::json;

use super::figures::*;
use crate::harness::archived;

/// The 46-byte header of the draft's figure, for a peer at fe80::1.
pub(super) fn on_interface(peer_type: u8, distinguisher: &str, index: u32) -> String {
    format!(
        "{peer_type:02x} 80 {distinguisher} fe800000000000000000000000000001 {index:08x} 0000fbf4 c0000201 65000000 00000001"
    )
}

#[test]
fn every_message_type_takes_the_longer_header_in_both_versions() {
    for (version, peer_type, rd, expected) in [
        (3, 4, "0000000000000000", json!([3, "global-interface", null])),
        (4, 5, "0000fbf400000001", json!([4, "rd-interface", "64500:1"])),
    ] {
        let peer = on_interface(peer_type, rd, 0xffff_fffe);
        let archive = archived(&[
            peer_up(version, &peer, "", &[]),
            if version == 3 { routes_v3(&peer, "10 0a01") } else { routes(&peer, &[], "10 0a01") },
            message(version, 1, &format!("{peer} {}", one_gauge(1))),
            message(version, 6, &format!("{peer} {}", tlv(0, &bgp(4, "")))),
            peer_down(version, &peer, &[]),
        ]);
        let rows = "(FROM peers UNION ALL BY NAME FROM routes UNION ALL BY NAME FROM stats)";
        let kinds =
            format!("SELECT DISTINCT version, peer_type, peer_rd FROM {rows} JOIN messages USING (seq)");
        assert_eq!(archive.rows(&kinds), json!([expected]));
        assert_eq!(
            archive.rows(&format!("SELECT count(*), peer_address, peer_interface, peer_asn, epoch_us(router_time) FROM {rows} GROUP BY ALL")),
            json!([[4, "fe80::1", 0xffff_fffe_u32, 64500, 0x6500_0000_i64 * 1_000_000 + 1]])
        );
        assert_eq!(problems(&archive), json!([]));
    }
}

#[test]
fn one_address_on_two_interfaces_is_two_peers() {
    let [first, second] = [0, 1].map(|index| on_interface(4, "0000000000000000", index));
    let archive = archived(&[
        peer_up(3, &first, ADD_PATH, &[]),
        peer_up(3, &second, "", &[]),
        routes_v3(&first, READS_BOTH_WAYS),
        routes_v3(&second, READS_BOTH_WAYS),
        peer_down(3, &second, &[]),
        routes_v3(&first, READS_BOTH_WAYS),
    ]);
    assert_eq!(
        archive.rows("SELECT peer_interface, count(*), count(path_id) FROM routes GROUP BY 1 ORDER BY 1"),
        json!([[0, 2, 2], [1, 3, 0]])
    );
    assert_eq!(problems(&archive), json!([]));
}

#[test]
fn a_header_of_another_size_or_type_is_reported_and_not_guessed_at() {
    let typed = |peer_type| routes_v3(&PEER.replacen("00", peer_type, 1), "10 0a01");
    let archive = archived(&[typed("04"), typed("09")]);
    assert_eq!(archive.rows("SELECT count(*) FROM routes"), json!([[0]]));
    assert_eq!(
        archive.rows("SELECT error, warnings[-1] FROM messages ORDER BY seq"),
        json!([
            [
                "the BGP marker is not all ones at offset 52",
                "the body fits a per-peer header with no interface index; check the interface peer type numbers"
            ],
            ["unknown peer type 9 at offset 6", null]
        ])
    );
}
