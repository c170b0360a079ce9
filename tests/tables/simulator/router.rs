//! The simulated router: its peers, the routes that they truly hold, and the BMP that reports them.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use bmplake_wire::encode::Dialect::Rev21;
use bmplake_wire::encode::{
    AddPath, Attributes, Capability, Family, Nlri, Peer, PeerDown, PeerUp, RxPeer, Tlv, Update, ip, rd,
};
use fastrand::Rng;

use super::Route;
use crate::tables::wire::{EVPN, evpn_prefix, evpn_update, rd_of_type_2};

/// The first peers stay up and keep their AS. Every BMP session starts its dump with one of them.
pub(super) const STEADY: usize = 3;
pub(super) const FAMILIES: [Family; 4] = [Family::IPV4, Family::IPV6, Family::IPV4_VPN, EVPN];
const IPV4_PREFIXES: [&str; 3] = ["10.0.0.0/8", "10.0.0.0/16", "198.51.100.0/24"];
const IPV6_PREFIXES: [&str; 3] = ["2001:db8::/32", "2001:db8::/48", "2001:db8:1::/48"];

/// A Loc-RIB path's Rx peer and origin VRF.
type Source = (&'static str, &'static str);

#[derive(Clone, Copy, PartialEq)]
struct Key {
    prefix: &'static str,
    rd: Option<u64>,
    ethernet_tag: u32,
    path_id: Option<u32>,
}

#[derive(Clone, Copy)]
struct Path {
    key: Key,
    source: Option<Source>,
    med: u32,
}

/// A view and a position in [`FAMILIES`].
pub(super) type Table = (&'static str, usize);

pub(super) struct Neighbour {
    /// Empty for the base instance, whose messages have no tag.
    instance: &'static str,
    pub(super) header: Peer,
    add_path: bool,
    /// As GoBGP does for a Loc-RIB, in Peer Up and Peer Down.
    omits_id: bool,
    port: u16,
    pub(super) is_up: bool,
    tables: BTreeMap<Table, Vec<Path>>,
}

/// Most differ from another in one field alone.
pub(super) fn neighbours() -> Vec<Neighbour> {
    let (plain, link_local) = (Peer::default(), Peer::new("fe80::1", 64501));
    let loc_rib = |host| Peer::loc_rib(64496, Ipv4Addr::new(10, 0, 0, host));
    let unicast = |header| Neighbour::new(header, 2);
    vec![
        Neighbour::new(Peer::new("192.0.2.10", 64510), 4),
        Neighbour { add_path: true, ..Neighbour::new(Peer::new("192.0.2.11", 64511), 4) },
        Neighbour { instance: "blue", ..Neighbour::new(Peer::new("192.0.2.10", 64510), 4) },
        Neighbour::new(plain, 4),
        Neighbour { instance: "blue", add_path: true, ..unicast(plain) },
        Neighbour { instance: "NULL", ..unicast(plain) },
        unicast(plain.in_vrf(rd(64496, 1))),
        unicast(link_local.on_interface(0)),
        unicast(link_local),
        // Twins are three apart, so that a split by peer leaves them in one session.
        unicast(plain.in_vrf(rd_of_type_2(64496, 1))),
        unicast(link_local.on_interface(1)),
        unicast(Peer { asn: 64502, ..link_local }),
        Neighbour { add_path: true, ..unicast(loc_rib(1)) },
        Neighbour { omits_id: true, ..unicast(loc_rib(1).in_vrf(rd(64496, 1))) },
        unicast(Peer { bgp_id: Ipv4Addr::new(10, 0, 0, 9), ..link_local }),
        unicast(loc_rib(2)),
    ]
}

impl Neighbour {
    fn new(header: Peer, families: usize) -> Self {
        let views: &[_] = if header.peer_type == 3 { &["loc"] } else { &["in-pre", "in-post"] };
        let tables = views.iter().flat_map(|&view| (0..families).map(move |family| ((view, family), vec![])));
        let tables = tables.collect();
        Self { instance: "", header, add_path: false, omits_id: false, port: 49152, is_up: true, tables }
    }

    fn is_loc_rib(&self) -> bool {
        self.header.peer_type == 3
    }

    /// Whether a Peer Up alone can say that it has reconnected.
    pub(super) fn is_told_by_its_ports(&self) -> bool {
        !self.is_loc_rib() && (self.header.address.is_ipv4() || self.header.interface.is_some())
    }

    pub(super) fn tables(&self) -> impl Iterator<Item = Table> {
        self.tables.keys().copied()
    }

    pub(super) fn go_down(&mut self) {
        self.is_up = false;
        self.tables.values_mut().for_each(Vec::clear);
    }

    pub(super) fn come_up(&mut self) {
        self.is_up = true;
        self.port += 1;
    }

    /// Changes a table at random, and returns the message that says so.
    pub(super) fn change(&mut self, rng: &mut Rng, table: Table, med: u32) -> Vec<u8> {
        let family = FAMILIES[table.1];
        let mut keys = |count| {
            let mut keys = Vec::new();
            for _ in 0..rng.usize(count) {
                let key = self.random_key(rng, family);
                keys.extend((!keys.contains(&key)).then_some(key));
            }
            keys
        };
        let (mut withdrawn, mut announced) = (keys(0..3), keys(1..4));
        let mut source = self
            .is_loc_rib()
            .then(|| (["192.0.2.1", "192.0.2.10"][rng.usize(..2)], ["red", "green"][rng.usize(..2)]));
        let paths = self.tables.get_mut(&table).unwrap();
        if !paths.is_empty() && rng.u8(..3) == 0 {
            let held = paths[rng.usize(..paths.len())];
            (withdrawn, announced, source) = (vec![held.key], vec![], held.source.filter(|_| rng.bool()));
        }
        // With ADD-PATH each source numbers its own paths. Without, the prefix has one best path.
        let is_meant = |path: &Path| !self.add_path || source.is_none() || path.source == source;
        paths.retain(|path| {
            !(is_meant(path) && (withdrawn.contains(&path.key) || announced.contains(&path.key)))
        });
        paths.extend(announced.iter().map(|&key| Path { key, source, med }));
        self.monitor(table, &update(family, &withdrawn, &announced, med), source)
    }

    fn random_key(&self, rng: &mut Rng, family: Family) -> Key {
        let has_rd = family == Family::IPV4_VPN || family == EVPN;
        Key {
            prefix: if family == Family::IPV6 { IPV6_PREFIXES } else { IPV4_PREFIXES }[rng.usize(..3)],
            rd: has_rd.then(|| if rng.bool() { rd(64496, 7) } else { rd_of_type_2(64496, 7) }),
            ethernet_tag: if family == EVPN { rng.u32(..2) } else { 0 },
            path_id: self.add_path.then(|| rng.u32(1..3)),
        }
    }

    /// A table's routes, and its End-of-RIB.
    pub(super) fn dump(&self, table: Table) -> impl Iterator<Item = Vec<u8>> {
        let family = FAMILIES[table.1];
        (self.tables[&table].iter())
            .map(move |path| self.monitor(table, &update(family, &[], &[path.key], path.med), path.source))
            .chain([self.monitor(table, &Update::end_of_rib(family), None)])
    }

    pub(super) fn peer_up(&self) -> Vec<u8> {
        let header = self.header_in_events();
        let mut up = PeerUp::new(&header);
        if !self.is_loc_rib() {
            up.remote_port = self.port;
        }
        for family in FAMILIES.into_iter().filter(|_| self.add_path) {
            up = up.with(Capability::AddPath(family, AddPath::Both));
        }
        Rev21.peer_up(&header, &up, &self.tag())
    }

    pub(super) fn peer_down(&self) -> Vec<u8> {
        let reason = if self.is_loc_rib() { PeerDown::LocalWithTlvs } else { PeerDown::RemoteClosed };
        Rev21.peer_down(&self.header_in_events(), &reason, &self.tag())
    }

    fn header_in_events(&self) -> Peer {
        Peer { bgp_id: if self.omits_id { Ipv4Addr::UNSPECIFIED } else { self.header.bgp_id }, ..self.header }
    }

    fn tag(&self) -> Vec<Tlv> {
        Vec::from_iter((!self.instance.is_empty()).then(|| Tlv::instance(self.instance)))
    }

    fn monitor(&self, (view, _): Table, update: &Update, source: Option<Source>) -> Vec<u8> {
        let header = if view == "in-post" { self.header.post_policy() } else { self.header };
        let mut tlvs = self.tag();
        if let Some((peer, vrf)) = source {
            tlvs.extend([Tlv::rx_peer(RxPeer::Address(ip(peer))), Tlv::origin_vrf(vrf)]);
        }
        Rev21.route_monitoring(&header, &update.encode(), &tlvs)
    }

    pub(super) fn routes(&self) -> impl Iterator<Item = Route> {
        self.tables.iter().flat_map(move |(&(view, family), paths)| {
            paths.iter().map(move |path| Route {
                med: path.med,
                instance: if self.instance.is_empty() { "_base" } else { self.instance }.into(),
                peer_address: (!self.is_loc_rib()).then(|| self.header.address.to_string()),
                peer_interface: self.header.interface,
                peer_asn: self.header.asn,
                peer_bgp_id: self.header.bgp_id.to_string(),
                rib: view.into(),
                safi: FAMILIES[family].1,
                prefix: path.key.prefix.into(),
                path_id: path.key.path_id,
                rx_peer_address: path.source.map(|(peer, _)| peer.into()),
                origin_vrf: path.source.map(|(_, vrf)| vrf.into()),
            })
        })
    }
}

fn update(family: Family, withdrawn: &[Key], announced: &[Key], med: u32) -> Update {
    let (next_hop, label) = (if family == Family::IPV6 { "2001:db8::1" } else { "192.0.2.1" }, med + 16);
    let attributes = match announced {
        [] => Attributes::default(),
        _ => Attributes { med: Some(med), ..Attributes::new(&[64500], next_hop) },
    };
    if family == EVPN {
        let route = |key: &Key| {
            let path_id = key.path_id.into_iter().flat_map(u32::to_be_bytes);
            path_id.chain(evpn_prefix(key.rd.unwrap(), key.ethernet_tag, key.prefix, label))
        };
        let bytes = |keys: &[Key]| keys.iter().flat_map(route).collect::<Vec<_>>();
        return evpn_update(&bytes(withdrawn), &bytes(announced), attributes);
    }
    let nlri = |key: &Key| {
        let labels = Vec::from_iter(key.rd.map(|_| label));
        Nlri { path_id: key.path_id, rd: key.rd, labels, ..Nlri::new(key.prefix) }
    };
    let (withdrawn, announced) = (withdrawn.iter().map(nlri).collect(), announced.iter().map(nlri).collect());
    Update { withdrawn, announced, attributes, ..Update::default() }
}
