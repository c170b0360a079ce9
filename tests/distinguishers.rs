//! The type fields of route and peer distinguishers (RFC 4364 section 4.2).

use bmplake_wire::encode::Dialect::V3;
use bmplake_wire::encode::{Peer, Stat};
use serde_json::json;

use crate::harness::*;

const TYPE_0: u64 = 0x0000_fde8_0000_0001;
const TYPE_2: u64 = 0x0002_0000_fde8_0001;

#[test]
fn peer_distinguishers_that_read_alike_differ_in_type() {
    let messages = [0, TYPE_0, TYPE_2].map(|rd| {
        let peer = Peer::default().in_vrf(rd);
        [peer_up(&peer), monitor(&peer, &announce(PREFIX)), V3.stats(&peer, &[Stat::gauge(7, 1)], &[])]
            .concat()
    });
    let archive = archived(&messages);
    for table in ["routes", "peers", "stats"] {
        assert_eq!(
            archive.rows(&format!("SELECT peer_rd, peer_rd_type FROM {table} ORDER BY seq")),
            json!([[null, null], ["65000:1", 0], ["65000:1", 2]])
        );
    }
}

#[test]
fn every_family_with_a_route_distinguisher_has_its_type() {
    let withdrawal = |route: String| monitor_hex(&Peer::default(), &attribute(15, &route), "");
    let archive = archived(&[
        monitor(&Peer::default(), &announce(PREFIX)),
        withdrawal(format!("0001 80 70 800000 {TYPE_0:016x} c63364 70 800000 {TYPE_2:016x} c63364")),
        // EVPN, and a VPN flow specification.
        withdrawal("0019 46 03 11 0001c00002010007 00000000 20 c0000201".into()),
        withdrawal(format!("0001 86 0d {TYPE_2:016x} 0118c00002")),
    ]);
    assert_eq!(
        archive.rows("SELECT rd, rd_type FROM routes ORDER BY seq, nlri_index"),
        json!([[null, null], ["65000:1", 0], ["65000:1", 2], ["192.0.2.1:7", 1], ["65000:1", 2]])
    );
}
