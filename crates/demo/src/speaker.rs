//! Just enough of a BGP speaker that a router's Loc-RIB and gauges follow from what its peers send.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};

use bmplake_wire::encode::{Attributes, Family, Peer, PeerDown, RxPeer, Stat, Tlv};

use crate::router::{BEST_PATH, LOCAL_ASN, Router};

pub(crate) struct Speaker {
    pub(crate) router: Router,
    /// The peers that are up, each with its AS path for each prefix.
    received: BTreeMap<IpAddr, (Peer, BTreeMap<String, Vec<u32>>)>,
    loc_rib: Peer,
}

impl Speaker {
    pub(crate) fn new(mut router: Router) -> Self {
        let loc_rib = Peer::loc_rib(LOCAL_ASN.into(), Ipv4Addr::new(192, 0, 2, 254));
        router.up(&loc_rib, &[]);
        Self { router, received: BTreeMap::new(), loc_rib }
    }

    /// A peer comes up and sends its table.
    pub(crate) fn up(&mut self, peer: &Peer, routes: &[(String, Vec<u32>)]) {
        self.router.up(peer, &[]);
        self.received.insert(peer.address, (*peer, BTreeMap::new()));
        for (prefix, path) in routes {
            self.receive(peer, prefix, Some(path));
        }
        self.router.end_of_rib(peer, Family::IPV4, &[]);
    }

    pub(crate) fn finish_loc_rib(&mut self) {
        self.router.end_of_rib(&self.loc_rib, Family::IPV4, &[]);
    }

    pub(crate) fn down(&mut self, peer: &Peer, reason: &PeerDown) {
        self.router.down(peer, reason);
        let routes = self.received.get(&peer.address).map(|(_, routes)| routes.clone());
        for prefix in routes.unwrap_or_default().keys() {
            self.store(peer, prefix, None);
        }
        self.received.remove(&peer.address);
    }

    /// An announcement, or without a path a withdrawal.
    pub(crate) fn receive(&mut self, peer: &Peer, prefix: &str, path: Option<&[u32]>) {
        match path {
            Some(path) => self.router.announce(peer, &[prefix], &attributes(peer.address, path), &[]),
            None => self.router.withdraw(peer, prefix),
        }
        self.store(peer, prefix, path);
    }

    pub(crate) fn report_stats(&mut self) {
        for (peer, routes) in self.received.values() {
            self.router.stats(peer, &[Stat::gauge(7, routes.len() as u64)], &[]);
        }
    }

    /// Changes the peer's table, and reports the Loc-RIB if the best path changes with it.
    fn store(&mut self, peer: &Peer, prefix: &str, path: Option<&[u32]>) {
        let before = self.best(prefix);
        if let Some((_, routes)) = self.received.get_mut(&peer.address) {
            match path {
                Some(path) => routes.insert(prefix.into(), path.into()),
                None => routes.remove(prefix),
            };
        }
        match self.best(prefix) {
            best if best == before => {}
            Some((from, path)) => {
                let tlvs = [Tlv::rx_peer(RxPeer::Address(from)), Tlv::path_status(BEST_PATH, None)];
                self.router.announce(&self.loc_rib, &[prefix], &attributes(from, &path), &tlvs);
            }
            None => self.router.withdraw(&self.loc_rib, prefix),
        }
    }

    /// The shortest AS path, and of those the one from the lowest address.
    fn best(&self, prefix: &str) -> Option<(IpAddr, Vec<u32>)> {
        let paths = self.received.iter().filter_map(|(&from, (_, routes))| Some((from, routes.get(prefix)?)));
        paths.min_by_key(|(_, path)| path.len()).map(|(from, path)| (from, path.clone()))
    }
}

fn attributes(next_hop: IpAddr, path: &[u32]) -> Attributes {
    Attributes::new(path, &next_hop.to_string())
}
