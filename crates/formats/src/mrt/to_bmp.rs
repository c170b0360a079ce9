//! Writes the BMP messages of one session that stand for MRT records.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;

use bmplake_wire::encode::{AddPath, Capability, Dialect, Family, Open, Peer, PeerDown, PeerUp, Tlv};

use super::entry::{Dump, Entry};
use super::paths::Paths;
use super::peers::{MAX_PEERS, PeerKey, Views};
use super::rewrite;
use super::updates::{Change, Local, Peering};
use crate::event::{Output, SECOND};

/// MRT gives no cause, which is what FSM event 0 says (RFC 7854 section 4.9).
const NO_CAUSE: PeerDown = PeerDown::LocalFsmEvent(0);

#[derive(Default)]
pub(super) struct BmpEncoder {
    pub(super) messages: Vec<u8>,
    pub(super) views: Views,
    pub(super) has_updates: bool,
    /// The time of the current record.
    now: i64,
    collector_id: u32,
    /// Each peer that has been up, and whether it is.
    peers: BTreeMap<PeerKey, (Peer, bool)>,
    paths: Paths,
}

impl BmpEncoder {
    /// Returns the view's position. Its earlier routes end without a flap, and so do those of no view.
    pub(super) fn begin_dump(&mut self, dump: &Dump) -> usize {
        let is_repeated = self.views.find(&dump.view).is_some();
        let view = self.views.begin(dump);
        (self.now, self.collector_id) = (dump.began, dump.collector_id.unwrap_or(0));
        if is_repeated {
            let own = self
                .peers
                .iter()
                .filter(|(key, (_, is_up))| *is_up && self.views.owner(key).is_none_or(|it| it == view));
            for peer in Vec::from_iter(own.map(|(_, (peer, _))| *peer)) {
                self.peer_down(&peer, &PeerDown::Deconfigured);
            }
        }
        view
    }

    pub(super) fn entry(&mut self, dump: &Dump, view: usize, entry: &Entry, output: &mut Output) {
        self.now = dump.began;
        let (peer, is_new) = self.views.claim(view, entry.peer);
        let path_id = self.paths.id_of(dump.number, PeerKey::of(&peer), entry);
        let Some(announcement) = entry.announcement(path_id) else {
            return output.lose(1, "table entries that are too long for a BGP message");
        };
        if announcement.has_lost_next_hop {
            output.lose(1, "damaged next hops of table entries");
        }
        // Also for a peer that is up already, since only a Peer Up carries the name.
        if is_new && self.views.name_of(&peer).is_some() {
            self.peer_up(&peer, None);
        }
        self.monitor(&peer, None, &announcement.update, path_id.is_some());
    }

    pub(super) fn is_up(&mut self, peering: &Peering) -> bool {
        let key = PeerKey::of(&self.views.identify(peering));
        self.peers.range(key.in_any_view()).any(|(_, (_, is_up))| *is_up)
    }

    pub(super) fn change(&mut self, at: i64, peering: &Peering, change: &Change) {
        self.now = at;
        let peer = self.views.identify(peering);
        let peer = self.dated(&peer);
        match change {
            Change::Up => self.in_each_view(&peer).iter().for_each(|peer| self.peer_up(peer, peering.local)),
            Change::Down => self.in_each_view(&peer).iter().for_each(|peer| self.peer_down(peer, &NO_CAUSE)),
            Change::OtherState => {}
            Change::OtherMessage(message) => {
                self.messages.extend(Dialect::V3.route_mirroring(&peer, message, &[]))
            }
            Change::Update { message, has_path_ids } => {
                self.has_updates = true;
                let is_received = peer.flags & Peer::ADJ_RIB_OUT == 0;
                match is_received
                    .then(|| self.paths.translate(&PeerKey::of(&peer), message, *has_path_ids))
                    .flatten()
                {
                    Some(updates) => updates
                        .iter()
                        .for_each(|(it, has_ids)| self.monitor(&peer, peering.local, it, *has_ids)),
                    None => self.monitor(&peer, peering.local, message, *has_path_ids),
                }
            }
        }
    }

    /// The peer, and its twins in other views. They are one BGP session.
    fn in_each_view(&self, peer: &Peer) -> Vec<Peer> {
        let key = PeerKey::of(peer);
        let twins = self.peers.range(key.in_any_view()).filter(|(other, _)| **other != key);
        [*peer].into_iter().chain(twins.map(|(_, (twin, _))| *twin)).collect()
    }

    fn dated(&self, peer: &Peer) -> Peer {
        peer.at((self.now / SECOND) as u32, (self.now % SECOND) as u32)
    }

    fn note_state(&mut self, peer: &Peer, is_up: bool) -> Peer {
        let (key, peer) = (PeerKey::of(peer), Peer { flags: peer.flags & Peer::IPV6, ..self.dated(peer) });
        if self.peers.len() < MAX_PEERS || self.peers.contains_key(&key) {
            self.peers.insert(key, (peer, is_up));
        }
        peer
    }

    /// What MRT does not record is zero.
    fn peer_up(&mut self, peer: &Peer, local: Option<Local>) {
        let open = |asn, bgp_id| Open { asn, hold_time: 0, bgp_id, capabilities: vec![Capability::As4(asn)] };
        let up = PeerUp {
            local_address: local.map_or(Ipv6Addr::UNSPECIFIED.into(), |local| local.address),
            local_port: 0,
            remote_port: 0,
            sent: open(local.map_or(0, |local| local.asn), self.collector_id.into()),
            received: open(peer.asn, peer.bgp_id),
        };
        let peer = self.note_state(peer, true);
        let name = self.views.name_of(&peer).map(Tlv::table_name);
        self.messages.extend(Dialect::V3.peer_up(&peer, &up, name.as_slice()));
    }

    fn peer_down(&mut self, peer: &Peer, reason: &PeerDown) {
        let peer = self.note_state(peer, false);
        self.messages.extend(Dialect::V3.peer_down(&peer, reason, &[]));
        self.paths.forget(&PeerKey::of(&peer));
    }

    /// MRT states ADD-PATH record by record, as only version 4 can.
    fn monitor(&mut self, peer: &Peer, local: Option<Local>, update: &[u8], has_path_ids: bool) {
        if !self.peers.get(&PeerKey::of(peer)).map_or(self.peers.len() >= MAX_PEERS, |(_, is_up)| *is_up) {
            self.peer_up(peer, local);
        }
        let fields = if has_path_ids { rewrite::fields(update, true) } else { Vec::new() };
        let mut families: Vec<_> =
            fields.iter().map(|(it, _)| Family(it.family.afi, it.family.safi)).collect();
        families.dedup();
        let stated = |family| Tlv::stateless(&Capability::AddPath(family, AddPath::Both));
        let tlvs: Vec<_> = families.into_iter().map(stated).collect();
        let dialect = if tlvs.is_empty() { Dialect::V3 } else { Dialect::Rev21 };
        self.messages.extend(dialect.route_monitoring(peer, update, &tlvs));
    }
}
