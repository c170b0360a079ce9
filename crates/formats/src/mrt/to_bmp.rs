//! Writes the BMP messages that stand for MRT records.

use std::collections::HashSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use bmplake_wire::encode::{AddPath, Capability, Dialect, Family, Open, Peer, PeerDown, PeerUp, Tlv};

use super::peers::{MAX_PEERS, PeerKey, Views};

/// The collector's end of a peering.
#[derive(Clone, Copy)]
pub(super) struct Local {
    pub(super) address: IpAddr,
    pub(super) asn: u32,
}

#[derive(Default)]
pub(super) struct BmpEncoder {
    pub(super) messages: Vec<u8>,
    /// The time of the current record.
    pub(super) seconds: u32,
    pub(super) microseconds: u32,
    pub(super) bgp_id: u32,
    pub(super) views: Views,
    up: HashSet<PeerKey>,
}

impl BmpEncoder {
    /// Only a table dump's index gives BGP identifiers.
    pub(super) fn peer(&self, address: IpAddr, asn: u32) -> Peer {
        let bgp_id = self.views.link_local_id(address, asn).unwrap_or(Ipv4Addr::UNSPECIFIED);
        Peer { bgp_id, ..Peer::global(address, asn) }.at(self.seconds, self.microseconds)
    }

    /// What MRT does not record is zero.
    pub(super) fn peer_up(&mut self, peer: &Peer, local: Option<Local>) {
        let open = |asn, bgp_id| Open { asn, hold_time: 0, bgp_id, capabilities: vec![Capability::As4(asn)] };
        let up = PeerUp {
            local_address: local.map_or(Ipv6Addr::UNSPECIFIED.into(), |local| local.address),
            local_port: 0,
            remote_port: 0,
            sent: open(local.map_or(0, |local| local.asn), self.bgp_id.into()),
            received: open(peer.asn, peer.bgp_id),
        };
        let peer = Peer { flags: peer.flags & Peer::IPV6, ..peer.at(self.seconds, self.microseconds) };
        let name = self.views.name_of(&peer).map(Tlv::table_name);
        self.messages.extend(Dialect::V3.peer_up(&peer, &up, name.as_slice()));
        self.up.insert(PeerKey::of(&peer));
    }

    /// MRT gives no cause, which is what FSM event 0 says (RFC 7854 section 4.9).
    pub(super) fn peer_down(&mut self, peer: &Peer) {
        self.messages.extend(Dialect::V3.peer_down(peer, &PeerDown::LocalFsmEvent(0), &[]));
        self.up.remove(&PeerKey::of(peer));
    }

    /// MRT states ADD-PATH record by record, as only version 4 can, for the families in `path_ids`.
    pub(super) fn update(&mut self, peer: &Peer, local: Option<Local>, update: &[u8], path_ids: &[Family]) {
        if !self.up.contains(&PeerKey::of(peer)) && self.up.len() < MAX_PEERS {
            self.peer_up(peer, local);
        }
        let stated = |&family| Tlv::stateless(&Capability::AddPath(family, AddPath::Both));
        let tlvs: Vec<_> = path_ids.iter().map(stated).collect();
        let dialect = if tlvs.is_empty() { Dialect::V3 } else { Dialect::Rev21 };
        self.messages.extend(dialect.route_monitoring(peer, update, &tlvs));
    }

    /// A route in the view that is being dumped.
    pub(super) fn view_entry(&mut self, peer: Peer, update: &[u8], path_ids: &[Family]) {
        let (peer, is_new) = self.views.claim(peer);
        // Also for a peer that is up already, since only a Peer Up carries the name.
        if is_new && self.views.name_of(&peer).is_some() {
            self.peer_up(&peer, None);
        }
        self.update(&peer, None, update, path_ids);
    }

    pub(super) fn mirror(&mut self, peer: &Peer, message: &[u8]) {
        self.messages.extend(Dialect::V3.route_mirroring(peer, message, &[]));
    }
}
