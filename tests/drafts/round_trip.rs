//! What the encoder is told to send is what queries give back.

use std::net::{Ipv4Addr, Ipv6Addr};

use bmplake_wire::encode::{
    AddPath, Attributes, Capability, Dialect, Family, Nlri, Peer, RxPeer, Tlv, Update, rd,
};
use proptest::option::of;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use serde_json::{Value, json};

use crate::harness::Archive;

const QUERY: &str = "
    SELECT instance, peer_interface, rib, vrf, rd, path_id, labels, prefix, as_path, med, communities,
           path_status, rx_peer_address, rx_peer_interface, origin_vrf, previous_vrf_sequence
    FROM routes ORDER BY router, seq, nlri_index";

fn name() -> impl Strategy<Value = String> + Clone {
    prop::collection::vec(prop::sample::select(&['a', 'Z', '7', '/', 'é', ' '][..]), 1..4)
        .prop_map(String::from_iter)
}

prop_compose! {
    /// One message in each dialect, and its rows.
    fn message()(
        (instance, interface, is_post, table) in (of(name()), of(any::<u32>()), any::<bool>(), of(name())),
        (is_ipv6, vpn, has_path_ids) in (any::<bool>(), of((any::<u16>(), any::<u32>(), 16..1u32 << 20)), any::<bool>()),
        (as_path, med, communities) in (prop::collection::vec(any::<u32>(), 0..5), of(any::<u32>()), any::<Vec<(u16, u16)>>()),
        routes in prop::collection::vec((any::<u128>(), 1..=32u8, any::<u32>(), of(0..0x1000u32), of(name()), any::<bool>()), 1..6),
        chain in prop::collection::vec(name(), 1..4),
    ) -> (Peer, Update, Vec<Tlv>, Vec<Value>) {
        let peer = Peer::new("fe80::1", 64500);
        let peer = interface.map_or(peer, |index| peer.on_interface(index));
        let peer = if is_post { peer.post_policy() } else { peer };
        let family = Family(1 + u16::from(is_ipv6), if vpn.is_some() { 128 } else { 1 });
        let attributes = Attributes { med, communities: communities.clone(), ..Attributes::new(&as_path, "2001:db8::1") };
        let mut update = Update { attributes, ..Update::default() };
        let mut tlvs: Vec<_> = instance.iter().map(Tlv::instance).chain(table.as_deref().map(Tlv::table_name)).collect();
        tlvs.extend(has_path_ids.then(|| Tlv::stateless(&Capability::AddPath(family, AddPath::Both))));
        let (mut rows, mut group) = (Vec::new(), Vec::new());
        for (index, (bits, length, path_id, status, rx_interface, is_grouped)) in (1..).zip(routes) {
            let bits = bits & !(u128::MAX >> length);
            let address = if is_ipv6 { Ipv6Addr::from(bits).into() } else { Ipv4Addr::from((bits >> 96) as u32).into() };
            let path_id = has_path_ids.then_some(path_id);
            let nlri = Nlri { path_id, ..Nlri::unicast(address, length) };
            update.announced.push(match vpn {
                Some((administrator, number, label)) => nlri.labelled(&[label]).in_vpn(rd(administrator, number)),
                None => nlri,
            });
            tlvs.extend(status.map(|status| Tlv::path_status(status, None).for_nlri(index)));
            let rx_peer = rx_interface.as_deref().map(|name| RxPeer::InterfaceName(Ipv6Addr::LOCALHOST, name));
            tlvs.extend(rx_peer.map(|peer| Tlv::rx_peer(peer).for_nlri(index)));
            group.extend(is_grouped.then_some(index));
            let communities: Vec<_> = communities.iter().map(|(high, low)| format!("{high}:{low}")).collect();
            rows.push(json!([
                instance.as_deref().unwrap_or("_base"), interface, if is_post { "in-post" } else { "in-pre" }, table,
                vpn.map(|(administrator, number, _)| format!("{administrator}:{number}")), path_id, vpn.map(|vpn| [vpn.2]),
                format!("{address}/{length}"), as_path, med, (!communities.is_empty()).then_some(communities), status,
                rx_interface.as_ref().map(|_| "::1"), rx_interface, chain.last().filter(|_| is_grouped), is_grouped.then_some(&chain),
            ]));
        }
        if !group.is_empty() {
            let chain: Vec<_> = chain.iter().map(String::as_str).collect();
            tlvs.extend([Tlv::group(1, &group), Tlv::previous_vrf_sequence(&chain).for_group(1)]);
        }
        (peer, update, tlvs, rows)
    }
}

#[test]
fn random_messages_read_back_in_every_revision() {
    let mut runner = TestRunner::deterministic();
    let archive = Archive::new();
    let collector = archive.collector().start();
    let mut expected = Vec::new();
    for (host, dialect) in (1..).zip([Dialect::Rev17, Dialect::Rev19, Dialect::Rev20, Dialect::Rev21]) {
        let mut stream = Vec::new();
        for _ in 0..100 {
            let (peer, update, tlvs, rows) = message().new_tree(&mut runner).unwrap().current();
            stream.extend(dialect.route_monitoring(&peer, &update.encode(), &tlvs));
            expected.extend(rows);
        }
        collector.send(&format!("127.0.0.{host}"), &stream);
    }
    collector.stop();
    let rows = archive.rows(QUERY);
    assert_eq!(rows.as_array().unwrap().len(), expected.len());
    rows.as_array().unwrap().iter().zip(&expected).for_each(|(row, expected)| assert_eq!(row, expected));
}
