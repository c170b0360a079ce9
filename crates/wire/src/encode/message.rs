//! The seven BMP messages.

use std::net::{IpAddr, Ipv4Addr};

use super::fields::{ip, length32, padded};
use super::{Capability, Dialect, Family, Open, Peer, Tlv};

#[derive(Clone, Debug)]
pub struct PeerUp {
    pub local_address: IpAddr,
    pub local_port: u16,
    pub remote_port: u16,
    pub sent: Open,
    pub received: Open,
}

impl PeerUp {
    /// A session between `peer` and AS 64496 at 192.0.2.254 or 2001:db8::fe. A Loc-RIB peer gets
    /// the zeros and the repeated OPEN of RFC 9069.
    pub fn new(peer: &Peer) -> Self {
        let received = Open::new(peer.asn, peer.bgp_id);
        if peer.peer_type == 3 {
            let local_address = Ipv4Addr::UNSPECIFIED.into();
            return Self { local_address, local_port: 0, remote_port: 0, sent: received.clone(), received };
        }
        Self {
            local_address: ip(if peer.address.is_ipv6() { "2001:db8::fe" } else { "192.0.2.254" }),
            local_port: 179,
            remote_port: 49152,
            sent: Open::new(64496, Ipv4Addr::new(192, 0, 2, 254)),
            received,
        }
    }

    /// Adds a capability to both OPENs.
    pub fn with(self, capability: Capability) -> Self {
        Self { sent: self.sent.with(capability.clone()), received: self.received.with(capability), ..self }
    }
}

/// The reason for a Peer Down, with its data.
#[derive(Clone, Debug)]
pub enum PeerDown {
    LocalNotification(Vec<u8>),
    LocalFsmEvent(u16),
    RemoteNotification(Vec<u8>),
    RemoteClosed,
    Deconfigured,
    LocalWithTlvs,
    Other(u8),
}

/// One entry of a Stats Report.
#[derive(Clone, Debug)]
pub struct Stat(pub Tlv);

impl Stat {
    pub fn counter(stat_type: u16, value: u32) -> Self {
        Self(Tlv::new(stat_type, value.to_be_bytes()))
    }

    pub fn gauge(stat_type: u16, value: u64) -> Self {
        Self(Tlv::new(stat_type, value.to_be_bytes()))
    }

    pub fn family_gauge(stat_type: u16, family: Family, value: u64) -> Self {
        Self(Tlv::new(stat_type, [&family.encode()[..], &value.to_be_bytes()].concat()))
    }
}

impl Dialect {
    pub fn version(self) -> u8 {
        if self == Self::V3 { 3 } else { 4 }
    }

    /// Puts the common header before any body.
    pub fn message(self, message_type: u8, body: &[u8]) -> Vec<u8> {
        [&[self.version()][..], &length32(6 + body.len()), &[message_type], body].concat()
    }

    /// The TLVs, then the UPDATE. Version 3 has no place for TLVs here and leaves them out.
    pub fn route_monitoring(self, peer: &Peer, update: &[u8], tlvs: &[Tlv]) -> Vec<u8> {
        if self == Self::V3 {
            return self.message(0, &[&peer.encode(), update].concat());
        }
        self.route_monitoring_tlvs(peer, &[tlvs, &[Tlv::bgp_message(update)]].concat())
    }

    /// A v4 Route Monitoring of exactly these TLVs, so the BGP Message TLV can be anywhere or absent.
    pub fn route_monitoring_tlvs(self, peer: &Peer, tlvs: &[Tlv]) -> Vec<u8> {
        let mut body = peer.encode();
        for tlv in tlvs {
            tlv.write(self, true, &mut body);
        }
        self.message(0, &body)
    }

    /// From revision 20 the entries sit in a Stats TLV that `tlvs` follow. The earlier, bare form has
    /// no place for TLVs and leaves them out.
    pub fn stats(self, peer: &Peer, stats: &[Stat], tlvs: &[Tlv]) -> Vec<u8> {
        let mut entries = length32(stats.len()).to_vec();
        for Stat(entry) in stats {
            entry.write(self, false, &mut entries);
        }
        match self {
            Self::Rev20 | Self::Rev21 => {
                self.ending_in_tlvs(1, peer.encode(), &[&[Tlv::new(1, entries)], tlvs].concat())
            }
            _ => self.message(1, &[peer.encode(), entries].concat()),
        }
    }

    pub fn peer_down(self, peer: &Peer, reason: &PeerDown, tlvs: &[Tlv]) -> Vec<u8> {
        let (code, data): (u8, &[u8]) = match reason {
            PeerDown::LocalNotification(notification) => (1, notification),
            PeerDown::LocalFsmEvent(event) => (2, &event.to_be_bytes()),
            PeerDown::RemoteNotification(notification) => (3, notification),
            PeerDown::RemoteClosed => (4, &[]),
            PeerDown::Deconfigured => (5, &[]),
            PeerDown::LocalWithTlvs => (6, &[]),
            PeerDown::Other(code) => (*code, &[]),
        };
        self.ending_in_tlvs(2, [&peer.encode()[..], &[code], data].concat(), tlvs)
    }

    pub fn peer_up(self, peer: &Peer, up: &PeerUp, tlvs: &[Tlv]) -> Vec<u8> {
        let mut body = peer.encode();
        body.extend(padded(up.local_address));
        body.extend(up.local_port.to_be_bytes());
        body.extend(up.remote_port.to_be_bytes());
        body.extend(up.sent.encode());
        body.extend(up.received.encode());
        self.ending_in_tlvs(3, body, tlvs)
    }

    pub fn initiation(self, tlvs: &[Tlv]) -> Vec<u8> {
        self.ending_in_tlvs(4, Vec::new(), tlvs)
    }

    pub fn termination(self, reason: u16, tlvs: &[Tlv]) -> Vec<u8> {
        self.ending_in_tlvs(5, Vec::new(), &[tlvs, &[Tlv::new(1, reason.to_be_bytes())]].concat())
    }

    /// The TLVs, then the mirrored BGP message unless it is empty.
    pub fn route_mirroring(self, peer: &Peer, bgp_message: &[u8], tlvs: &[Tlv]) -> Vec<u8> {
        let mut tlvs = tlvs.to_vec();
        if !bgp_message.is_empty() {
            tlvs.push(Tlv::new(0, bgp_message));
        }
        self.ending_in_tlvs(6, peer.encode(), &tlvs)
    }

    fn ending_in_tlvs(self, message_type: u8, mut body: Vec<u8>, tlvs: &[Tlv]) -> Vec<u8> {
        for tlv in tlvs {
            tlv.write(self, false, &mut body);
        }
        self.message(message_type, &body)
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Attributes, Nlri, Update, rd};
    use super::*;

    fn hex(bytes: &[u8]) -> String {
        bytes.iter().map(|byte| format!("{byte:02x}")).collect()
    }

    fn assert_bytes(bytes: &[u8], spaced_hex: &str) {
        assert_eq!(hex(bytes), spaced_hex.replace(' ', ""));
    }

    #[test]
    fn a_tlv_length_counts_the_enterprise_number_but_not_the_index() {
        let tlvs = [Tlv::group(1, &[1, 3]), Tlv::new(0, [0xab, 0xcd]).enterprise(32473, 1).for_nlri(2)];
        let message = Dialect::Rev19.route_monitoring_tlvs(&Peer::default(), &tlvs);
        assert_bytes(&message[48..], "0002 0004 8001 0001 0003  8001 0006 0002 00007ed9 abcd");
    }

    #[test]
    fn stats_are_wrapped_from_revision_20() {
        let stats = |dialect: Dialect| dialect.stats(&Peer::default(), &[Stat::gauge(7, 42)], &[]);
        assert_bytes(&stats(Dialect::Rev19)[48..], "00000001 0007 0008 000000000000002a");
        assert_bytes(&stats(Dialect::Rev20)[48..], "0001 0010 00000001 0007 0008 000000000000002a");
    }

    #[test]
    fn an_interface_index_follows_the_peer_address() {
        assert_bytes(
            &Peer::new("fe80::1", 64500).on_interface(7).at(1, 2).encode(),
            "04 80 0000000000000000 fe800000000000000000000000000001 00000007 0000fbf4 00000001 \
             00000001 00000002",
        );
    }

    #[test]
    fn a_vpn_route_has_its_path_id_then_label_then_distinguisher() {
        let update = Update {
            announced: vec![Nlri::new("198.51.100.0/24").labelled(&[16]).in_vpn(rd(64500, 1)).path_id(9)],
            attributes: Attributes { next_hop: Some(ip("192.0.2.1")), ..Attributes::default() },
            ..Update::default()
        };
        assert_bytes(
            &update.encode()[16..],
            "003e 02 0000 0027 80 0e 24 0001 80 0c 0000000000000000 c0000201 00 \
             00000009 70 000101 0000fbf400000001 c63364",
        );
    }
}
