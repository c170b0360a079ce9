//! `bmplake import` of several sessions in one file: raw BMP, and OpenBMP's frames.

use bmplake_wire::encode::Dialect::V3;
use bmplake_wire::encode::Peer;
use serde_json::{Value, json};

use crate::harness::{Archive, announce, hex, initiation, monitor, peer_up};
use crate::import::{import, summary};

const OLD: &str = "198.51.100.0/24";
const NEW: &str = "203.0.113.0/24";

fn session(prefix: &str) -> [Vec<u8>; 3] {
    let peer = Peer::default();
    [initiation("edge"), peer_up(&peer), monitor(&peer, &announce(prefix))]
}

/// How the sessions ended, and the last known table.
fn outcome(pieces: &[&[u8]]) -> Value {
    let archive = Archive::new();
    import(&archive, &archive.beside("edge", pieces.concat()));
    let sql = "SELECT list(reason ORDER BY received_at), (SELECT list(prefix ORDER BY prefix) FROM rib)
               FROM sessions WHERE event = 'end'";
    archive.rows(sql)[0].take()
}

#[test]
fn a_later_session_replaces_one_that_ended_in_any_way() {
    let (old, new) = (session(OLD).concat(), session(NEW).concat());
    for (between, reason) in [
        (&V3.termination(0, &[])[..], "closed"),
        (&[], "reset"),
        (&session("10.0.0.0/8")[2][..30], "reset"),
        (&[3, 0], "reset"),
        (b"connection lost\n", "framing-error"),
    ] {
        assert_eq!(outcome(&[&old, between, &new]), json!([[reason, "end-of-file"], [NEW]]), "{between:?}");
    }
}

/// RFC 7854 section 4.3.
#[test]
fn an_initiation_within_a_session_ends_nothing() {
    let other = Peer::new("192.0.2.2", 64501);
    let rest = [initiation("edge"), peer_up(&other), monitor(&other, &announce(NEW)), initiation("edge")];
    assert_eq!(outcome(&[&session(OLD).concat(), &rest.concat()]), json!([["end-of-file"], [OLD, NEW]]));
}

const IPV4_ROUTER: &str = "c0000264 000000000000000000000000";
const IPV6_ROUTER: &str = "20010db8 000000000000000000000001";

/// From the collector "c1" and the group "g", this many seconds and 7 microseconds into 2025.
fn frame(flags_and_type: &str, router: &str, second: u32, message: &[u8]) -> Vec<u8> {
    let (hash, time, length) = ("ab".repeat(16), 1_735_689_600 + second, message.len());
    let header = format!(
        "4f424d50 0107 0051 {length:08x} {flags_and_type} {time:08x} 00000007 {hash} 0002 6331 \
         {hash} {router} 0001 67 00000001"
    );
    [&hex(&header), message].concat()
}

#[test]
fn openbmp_frames_give_each_router_its_sessions_and_times() {
    let mut frames = Vec::new();
    for message in session(OLD) {
        frames.extend([frame("80 0c", IPV4_ROUTER, 0, &message), frame("c0 0c", IPV6_ROUTER, 1, &message)]);
    }
    frames.extend([frame("00 01", IPV4_ROUTER, 2, b"a heartbeat"), frame("80 0c", IPV4_ROUTER, 2, &[3, 0])]);
    frames.extend(session(NEW).map(|message| frame("80 0c", IPV4_ROUTER, 9, &message)));
    for separator in [&b""[..], b"\n"] {
        let archive = Archive::new();
        let said = summary(&archive, &archive.beside("topic", frames.join(separator)));
        for part in ["OpenBMP, 3 sessions", "left out 1 OpenBMP frames that are not", "1 malformed OpenBMP"] {
            assert!(said.contains(part), "{said}");
        }
        let table = |second| {
            archive.rows(&format!(
                "SELECT router, prefix, microsecond(received_at) FROM rib_at('2025-01-01T00:00:0{second}Z') ORDER BY 1"
            ))
        };
        assert_eq!(table("8"), json!([["192.0.2.100", OLD, 7], ["2001:db8::1", OLD, 1_000_007]]));
        assert_eq!(
            table("9.000007"),
            json!([["192.0.2.100", NEW, 9_000_007], ["2001:db8::1", OLD, 1_000_007]])
        );
    }
}
