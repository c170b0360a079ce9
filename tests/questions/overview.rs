//! `routers`, `top` and `peers --down`.

use bmplake_session::EndReason;
use bmplake_wire::encode::Dialect::V3;
use bmplake_wire::encode::{Attributes, Family, Peer, Update};
use serde_json::json;

use super::ask;
use super::network::{at, network};
use crate::harness::*;

#[test]
fn routers_adds_up_each_routers_sessions_peers_and_routes() {
    let archive = network();
    let columns = "router state sessions open_sessions sys_name instances peers peers_up routes last_heard";
    assert_eq!(
        ask(&archive, "routers --all-columns", columns),
        json!([
            ["edge1", "up", 1, 1, "edge1.example.net", ["_base"], 3, 3, 6, "2025-03-01 03:40:00+00"],
            ["edge2", "down", 1, 0, null, ["blue", "red"], 2, 0, 2, "2025-03-01 03:01:00+00"]
        ])
    );
    assert_eq!(
        ask(&archive, "routers --at 2025-03-01T03:15", "state peers_down last_heard"),
        json!([["up", 1, "2025-03-01 03:10:00+00"], ["up", 0, "2025-03-01 03:01:00+00"]])
    );
    assert_eq!(ask(&archive, "routers --at 2025-03-01T02:59", "router"), json!([]));
}

#[test]
fn a_router_whose_collector_died_is_unknown() {
    let archive = Archive::new();
    archive.past("edge1", at("03:00")).end(at("03:10"), EndReason::Crash);
    assert_eq!(
        ask(&archive, "routers --all-columns", "state end_reason last_heard"),
        json!([["unknown", "crash", null]])
    );
}

#[test]
fn a_later_initiation_without_a_name_keeps_the_earlier_one() {
    let archive = Archive::new();
    archive
        .past("edge1", at("03:00"))
        .send(at("03:00"), &[initiation("old"), initiation("new"), V3.message(4, &[])].concat())
        .flush();
    assert_eq!(ask(&archive, "routers --all-columns", "sys_name"), json!([["new"]]));
    assert_eq!(archive.rows("SELECT sys_name FROM router_status()"), json!([["new"]]));
}

#[test]
fn peers_down_leaves_out_those_that_are_up_or_unknown() {
    let archive = network();
    assert_eq!(
        ask(&archive, "peers --down --at 2025-03-01T03:15", "peer_address since"),
        json!([["192.0.2.2", "2025-03-01 03:10:00+00"]])
    );
    assert_eq!(ask(&archive, "peers --down", "peer_address"), json!([]));
}

/// Five peers dump one prefix. Then the first, which sent an End-of-RIB, and the second, which did not, change others.
fn restless() -> Archive {
    let archive = Archive::new();
    let peers = Vec::from_iter((1..=5).map(|last| Peer::new(&format!("192.0.2.{last}"), 64500 + last)));
    let from = |peer: usize, prefix, origin| {
        monitor(&peers[peer], &Update::announce(&[prefix], Attributes::new(&[64500, origin], "192.0.2.1")))
    };
    let withdraw = |peer: usize, prefix| monitor(&peers[peer], &Update::withdraw(&[prefix]));
    let mut session = archive.past("edge1", at("03:00"));
    for (number, peer) in peers.iter().enumerate() {
        session.send(at("03:00"), &[peer_up(peer), from(number, "10.0.0.0/8", 64510)].concat());
    }
    session
        .send(at("03:00"), &[from(0, PREFIX, 64511), from(1, PREFIX, 64511)].concat())
        .send(at("03:00"), &monitor(&peers[0], &Update::end_of_rib(Family::IPV4)))
        .send(at("03:10"), &withdraw(0, PREFIX))
        .send(at("03:20"), &[from(0, PREFIX, 64512), from(1, PREFIX, 64512)].concat())
        .send(at("03:30"), &from(0, "203.0.113.0/24", 64512))
        .send(at("03:40"), &withdraw(0, "192.0.2.0/24"))
        .flush();
    archive
}

#[test]
fn top_counts_changes_and_not_first_dumps() {
    let archive = restless();
    for since in ["2025-03-01", "2025-03-01T03:10", "100y"] {
        assert_eq!(
            ask(&archive, &format!("top --since {since}"), "prefix changes announcements withdrawals peers"),
            json!([[PREFIX, 3, 2, 1, 2], ["192.0.2.0/24", 1, 0, 1, 1], ["203.0.113.0/24", 1, 1, 0, 1]])
        );
    }
    assert_eq!(
        ask(&archive, "top --since 2025-03-01 --at 2025-03-01T03:20 --peer 192.0.2.1:179", "prefix changes"),
        json!([[PREFIX, 2]])
    );
    assert_eq!(
        ask(&archive, "top --since 2025-03-01 --by peer", "peer_address changes prefixes"),
        json!([["192.0.2.1", 4, 3], ["192.0.2.2", 1, 1]])
    );
}

#[test]
fn a_withdrawal_counts_for_the_origin_of_the_route_that_it_ends() {
    assert_eq!(
        ask(
            &restless(),
            "top --since 2025-03-01T03:10 --by origin",
            "origin_asn announcements withdrawals prefixes"
        ),
        json!([[64512, 3, 0, 2], [null, 0, 1, 1], [64511, 0, 1, 1]])
    );
}
