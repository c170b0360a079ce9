//! Which peers the views of an MRT table dump have (RFC 6396 section 4.3.1).

use serde_json::json;

use crate::harness::mrt::{PEER, index_at, record};
use crate::harness::{Archive, Run};
use crate::import::import;

const OTHER_PEER: &str = "02 0a000002 c0000202 0000fbf5";

/// 10.1.0.0/16 from the peer at this place in the index.
fn route(peer: u16) -> Vec<u8> {
    let attributes = "0014 40010100 400206 02010000fbf4 400304 c0000201";
    record(13, 2, &format!("00000000 10 0a01 0001 {peer:04x} 00000064 {attributes}"))
}

fn imported(records: &[Vec<u8>]) -> Archive {
    let archive = Archive::new();
    assert_eq!(import(&archive, &archive.beside("rrc.mrt", records.concat())), "");
    archive
}

#[test]
fn each_named_view_has_peers_of_its_own_also_after_a_rebuild() {
    let peers = [PEER, OTHER_PEER];
    let archive = imported(&[
        index_at(0, "red", &peers),
        route(0),
        index_at(0, "blue", &peers),
        route(0),
        route(1),
        index_at(0, "green", &peers),
        route(0),
    ]);
    let check = || {
        assert_eq!(
            archive.rows("SELECT vrf, peer_type, peer_rd, peer_address FROM rib ORDER BY seq"),
            json!([
                ["red", "global", null, "192.0.2.1"],
                ["blue", "local", "0:1", "192.0.2.1"],
                ["blue", "global", null, "192.0.2.2"],
                ["green", "local", "0:2", "192.0.2.1"],
            ])
        );
    };
    check();
    archive.command("rebuild").succeeds();
    check();
    assert_eq!(archive.rows("SELECT count(DISTINCT session_id) FROM routes"), json!([[1]]));
}

#[test]
fn an_update_reaches_the_link_local_peer_that_was_dumped() {
    let address = "fe80 0000 0000 0000 0000 0000 0000 0001";
    let twins = [format!("03 0a000001 {address} 0000fbf4"), format!("03 0a000002 {address} 0000fbf5")];
    let withdrawal = format!("{} 001a 02 0003 100a01 0000", "ff".repeat(16));
    let archive = imported(&[
        index_at(0, "", &[&twins[0], &twins[1]]),
        route(0),
        route(1),
        record(16, 4, &format!("0000fbf5 0000fbf0 0000 0002 {address} {address} {withdrawal}")),
    ]);
    assert_eq!(
        archive.rows("SELECT action, peer_asn, peer_bgp_id, vrf FROM routes ORDER BY seq"),
        json!([
            ["announce", 64500, "10.0.0.1", null],
            ["announce", 64501, "10.0.0.2", null],
            ["withdraw", 64501, "10.0.0.2", null],
        ])
    );
    assert_eq!(archive.rows("SELECT count(*) FROM peers"), json!([[2]]));
}
