//! One router's BMP session, written down message by message against a clock.

use std::net::Ipv4Addr;

use bmplake_wire::encode::{Attributes, Dialect, Family, Peer, PeerDown, PeerUp, Stat, Tlv, Update};

/// How many seconds the story covers.
pub const DURATION: u32 = 6 * 3600;
pub(crate) const LOCAL_ASN: u16 = 64496;
/// The bit of the Path Status TLV.
pub(crate) const BEST_PATH: u32 = 0x2;

pub struct Message {
    /// Unix seconds.
    pub time: u32,
    pub bytes: Vec<u8>,
    /// What a Route Monitoring message carries.
    pub update: Option<Update>,
}

pub struct Router {
    pub name: &'static str,
    pub address: Ipv4Addr,
    /// In order of time.
    pub messages: Vec<Message>,
    dialect: Dialect,
    start: u32,
    now: u32,
    /// The last Stats Report of each peer that is up.
    last_stats: Vec<(Peer, Vec<Stat>, Vec<Tlv>)>,
}

impl Router {
    pub(crate) fn new(dialect: Dialect, name: &'static str, host: u8, start: u32) -> Self {
        let (address, messages, last_stats) = (Ipv4Addr::new(192, 0, 2, host), Vec::new(), Vec::new());
        let mut router = Self { name, address, messages, dialect, start, now: start, last_stats };
        router.send(dialect.initiation(&[Tlv::sys_descr("bmplake demo"), Tlv::sys_name(name)]), None);
        router
    }

    /// The Stats Reports that it sends at a time after the story, when nothing changes any more.
    pub fn stats_reports(&self, time: u32) -> Vec<u8> {
        let reports = self.last_stats.iter();
        reports.flat_map(|(peer, stats, tlvs)| self.dialect.stats(&peer.at(time, 0), stats, tlvs)).collect()
    }

    /// Sets the clock to so many seconds after the start.
    pub(crate) fn advance_to(&mut self, seconds: u32) {
        self.now = self.start.saturating_add(seconds);
    }

    pub(crate) fn up(&mut self, peer: &Peer, tlvs: &[Tlv]) {
        self.send(self.dialect.peer_up(&peer.at(self.now, 0), &PeerUp::new(peer), tlvs), None);
    }

    pub(crate) fn down(&mut self, peer: &Peer, reason: &PeerDown) {
        self.last_stats.retain(|(other, ..)| other != peer);
        self.send(self.dialect.peer_down(&peer.at(self.now, 0), reason, &[]), None);
    }

    pub(crate) fn announce(&mut self, peer: &Peer, prefixes: &[&str], attributes: &Attributes, tlvs: &[Tlv]) {
        self.update(peer, Update::announce(prefixes, attributes.clone()), tlvs);
    }

    pub(crate) fn withdraw(&mut self, peer: &Peer, prefix: &str) {
        self.update(peer, Update::withdraw(&[prefix]), &[]);
    }

    pub(crate) fn end_of_rib(&mut self, peer: &Peer, family: Family, tlvs: &[Tlv]) {
        self.update(peer, Update::end_of_rib(family), tlvs);
    }

    pub(crate) fn stats(&mut self, peer: &Peer, stats: &[Stat], tlvs: &[Tlv]) {
        self.last_stats.retain(|(other, _, other_tlvs)| other != peer || other_tlvs != tlvs);
        self.last_stats.push((*peer, stats.to_vec(), tlvs.to_vec()));
        self.send(self.dialect.stats(&peer.at(self.now, 0), stats, tlvs), None);
    }

    fn update(&mut self, peer: &Peer, update: Update, tlvs: &[Tlv]) {
        self.send(self.dialect.route_monitoring(&peer.at(self.now, 0), &update.encode(), tlvs), Some(update));
    }

    fn send(&mut self, bytes: Vec<u8>, update: Option<Update>) {
        self.messages.push(Message { time: self.now, bytes, update });
    }
}
