//! Tells the peers of an MRT file apart, in ways that the per-peer header can carry.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr};

use bmplake_wire::encode::Peer;

/// Far more than a session keeps apart.
pub(super) const MAX_PEERS: usize = 1 << 20;
/// The peer type whose distinguisher has a local meaning (RFC 7854 section 4.2).
const LOCAL_INSTANCE: u8 = 2;
/// RFC 9069 section 5.2.1.
const MAX_NAME_BYTES: usize = 255;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct PeerKey {
    distinguisher: u64,
    address: IpAddr,
    /// The AS and BGP ID, where the address is link-local.
    identity: Option<(u32, Ipv4Addr)>,
}

impl PeerKey {
    pub(super) fn of(peer: &Peer) -> Self {
        let identity = is_link_local(peer.address).then_some((peer.asn, peer.bgp_id));
        Self { distinguisher: peer.distinguisher, address: peer.address, identity }
    }
}

fn is_link_local(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => address.is_link_local(),
        IpAddr::V6(address) => address.is_unicast_link_local(),
    }
}

/// The views of one session's table dumps, and their peers.
#[derive(Default)]
pub(super) struct Views {
    /// The last is being dumped.
    names: Vec<String>,
    /// Each peer's position in `names`.
    owners: HashMap<PeerKey, usize>,
    link_local_ids: HashMap<(IpAddr, u32), Ipv4Addr>,
}

impl Views {
    pub(super) fn start(&mut self, name: &[u8]) {
        let mut name = String::from_utf8_lossy(name).into_owned();
        while name.len() > MAX_NAME_BYTES {
            name.pop();
        }
        self.names.push(name);
    }

    /// The current view's own peer for an entry of its index, and whether this is its first route.
    ///
    /// A peer is global in the first view that has routes of it, as BGP4MP records name no view.
    /// The index does not decide, since it may list the peers of every view.
    pub(super) fn claim(&mut self, mut peer: Peer) -> (Peer, bool) {
        let view = self.names.len().saturating_sub(1);
        match self.owners.get(&PeerKey::of(&peer)) {
            Some(&owner) if owner == view => return (peer, false),
            Some(_) => peer = Peer { peer_type: LOCAL_INSTANCE, distinguisher: view as u64, ..peer },
            None => {}
        }
        let is_new = self.owners.len() < MAX_PEERS && self.owners.insert(PeerKey::of(&peer), view).is_none();
        if is_new && is_link_local(peer.address) {
            self.link_local_ids.entry((peer.address, peer.asn)).or_insert(peer.bgp_id);
        }
        (peer, is_new)
    }

    pub(super) fn name_of(&self, peer: &Peer) -> Option<&str> {
        let name = self.names.get(*self.owners.get(&PeerKey::of(peer))?)?;
        (!name.is_empty()).then_some(name)
    }

    /// A link-local peer's BGP ID is part of its key, so its updates need the one that its dump had.
    pub(super) fn link_local_id(&self, address: IpAddr, asn: u32) -> Option<Ipv4Addr> {
        self.link_local_ids.get(&(address, asn)).copied()
    }
}
