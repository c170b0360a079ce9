//! Counts what an export writes and leaves out.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use bmplake_wire::bgp::Family;

use super::nlri::Omission;
use super::route::Route;
use super::row::Peer;

#[derive(Default)]
pub(super) struct Totals {
    routes: u64,
    left_out: BTreeMap<(Family, Omission), u64>,
    lost_communities: u64,
    /// Those that have a route in the file.
    peers: BTreeSet<Peer>,
}

impl Totals {
    pub(super) fn written(&mut self, peer: &Peer, route: &Route) {
        self.routes += 1;
        self.lost_communities += u64::from(route.has_lost_communities);
        if !self.peers.contains(peer) {
            self.peers.insert(peer.clone());
        }
    }

    pub(super) fn left_out(&mut self, route: &Route, why: Omission) {
        *self.left_out.entry((route.family, why)).or_default() += 1;
    }

    /// Logs the warnings too.
    pub(super) fn summary(self) -> String {
        let Self { routes, left_out, lost_communities, peers } = self;
        let (mut interfaces, mut views) = (BTreeMap::<IpAddr, BTreeSet<u32>>::new(), BTreeSet::new());
        for peer in &peers {
            interfaces.entry(peer.address()).or_default().extend(peer.peer_interface);
            views.extend(peer.rib.as_ref().map(|rib| (&peer.router, &peer.instance, rib, &peer.peer_rd)));
        }
        for (address, _) in interfaces.iter().filter(|(_, indexes)| indexes.len() > 1) {
            tracing::warn!("MRT cannot tell the peers at {address} on different interfaces apart");
        }
        for ((family, why), count) in left_out {
            tracing::warn!("left out {count} routes of {family}: {why}");
        }
        if lost_communities > 0 {
            tracing::warn!(
                "{lost_communities} routes lost an extended community that belongs to another family"
            );
        }
        if views.len() > 1 {
            tracing::warn!(
                "MRT cannot tell these {} tables apart; choose with --router, --instance, --view or --vrf",
                views.len()
            );
        }
        format!("{routes} routes")
    }
}
