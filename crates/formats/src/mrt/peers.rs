//! Tells the peers of an MRT file apart, in ways that the per-peer header can carry.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr};
use std::ops::RangeInclusive;

use bmplake_wire::encode::Peer;

use super::entry::Dump;
use super::updates::Peering;

/// Far more than a session keeps apart.
pub(super) const MAX_PEERS: usize = 1 << 20;
/// The peer type whose distinguisher has a local meaning (RFC 7854 section 4.2).
const LOCAL_INSTANCE: u8 = 2;

/// The same peer in several views has keys that differ only in the last field, and so sort together.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct PeerKey {
    address: IpAddr,
    /// The AS and BGP ID, where the address is link-local.
    identity: Option<(u32, Ipv4Addr)>,
    interface: Option<u32>,
    /// Only a view's own peer has one.
    distinguisher: Option<u64>,
}

impl PeerKey {
    pub(super) fn of(peer: &Peer) -> Self {
        let &Peer { address, interface, .. } = peer;
        let distinguisher = (peer.peer_type == LOCAL_INSTANCE).then_some(peer.distinguisher);
        Self {
            address,
            identity: is_link_local(address).then_some((peer.asn, peer.bgp_id)),
            interface,
            distinguisher,
        }
    }

    pub(super) fn in_any_view(self) -> RangeInclusive<Self> {
        Self { distinguisher: None, ..self }..=Self { distinguisher: Some(u64::MAX), ..self }
    }
}

fn is_link_local(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => address.is_link_local(),
        IpAddr::V6(address) => address.is_unicast_link_local(),
    }
}

#[derive(Clone, Copy, Default)]
struct LinkLocal {
    /// From a dump. It is zero if two dumped peers have this address and AS.
    bgp_id: Option<Ipv4Addr>,
    /// The first that a BGP4MP record gave.
    interface: u16,
}

/// The views of one session's table dumps, and their peers.
#[derive(Default)]
pub(super) struct Views {
    /// Each view's last dump.
    dumps: Vec<Dump>,
    positions: HashMap<String, usize>,
    /// Each peer's position in `dumps`.
    owners: HashMap<PeerKey, usize>,
    link_locals: HashMap<(IpAddr, u32), LinkLocal>,
}

impl Views {
    pub(super) fn len(&self) -> usize {
        self.dumps.len()
    }

    /// The view's position, and its last dump.
    pub(super) fn find(&self, name: &str) -> Option<(usize, &Dump)> {
        self.positions.get(name).map(|&position| (position, &self.dumps[position]))
    }

    /// Returns the view's position.
    pub(super) fn begin(&mut self, dump: &Dump) -> usize {
        let position = *self.positions.entry(dump.view.clone()).or_insert(self.dumps.len());
        match self.dumps.get_mut(position) {
            Some(last) => *last = dump.clone(),
            None => self.dumps.push(dump.clone()),
        }
        position
    }

    /// A view's own peer for an entry of its index, and whether this is its first route.
    ///
    /// A peer is global in the first view that has routes of it, as BGP4MP records name no view.
    /// The index does not decide, since it may list the peers of every view.
    pub(super) fn claim(&mut self, view: usize, mut peer: Peer) -> (Peer, bool) {
        match self.owner(&PeerKey::of(&peer)) {
            Some(owner) if owner == view => return (peer, false),
            Some(_) => peer = Peer { peer_type: LOCAL_INSTANCE, distinguisher: view as u64, ..peer },
            None => {}
        }
        let is_new = self.owners.len() < MAX_PEERS && self.owners.insert(PeerKey::of(&peer), view).is_none();
        if is_new && is_link_local(peer.address) {
            let known = &mut self.link_locals.entry((peer.address, peer.asn)).or_default().bgp_id;
            *known = Some(if known.is_none_or(|id| id == peer.bgp_id) {
                peer.bgp_id
            } else {
                Ipv4Addr::UNSPECIFIED
            });
        }
        (peer, is_new)
    }

    pub(super) fn owner(&self, peer: &PeerKey) -> Option<usize> {
        self.owners.get(peer).copied()
    }

    pub(super) fn name_of(&self, peer: &Peer) -> Option<&str> {
        let name = &self.dumps.get(self.owner(&PeerKey::of(peer))?)?.view;
        (!name.is_empty()).then_some(name)
    }

    /// The peer that a BGP4MP record is about. A link-local one needs the BGP ID that its dump had, and
    /// from its second link on the interface, since one neighbour may have the same address on each.
    pub(super) fn identify(&mut self, &Peering { peer, interface, .. }: &Peering) -> Peer {
        if !is_link_local(peer.address) || self.link_locals.len() >= 2 * MAX_PEERS {
            return peer;
        }
        let known = self.link_locals.entry((peer.address, peer.asn)).or_default();
        if known.interface == 0 {
            known.interface = interface;
        }
        match interface == 0 || interface == known.interface {
            true => Peer { bgp_id: known.bgp_id.unwrap_or(peer.bgp_id), ..peer },
            false => peer.on_interface(interface.into()),
        }
    }
}
