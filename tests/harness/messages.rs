//! Short ways to the BMP v3 messages that most tests send.

use bmplake_wire::encode::Dialect::V3;
use bmplake_wire::encode::{Attributes, Peer, PeerUp, Tlv, Update, bgp};

pub(crate) const PREFIX: &str = "198.51.100.0/24";

pub(crate) fn initiation(sys_name: &str) -> Vec<u8> {
    V3.initiation(&[Tlv::sys_descr("a test"), Tlv::sys_name(sys_name)])
}

pub(crate) fn peer_up(peer: &Peer) -> Vec<u8> {
    V3.peer_up(peer, &PeerUp::new(peer), &[])
}

pub(crate) fn monitor(peer: &Peer, update: &Update) -> Vec<u8> {
    V3.route_monitoring(peer, &update.encode(), &[])
}

/// From AS 64500 with the next hop 192.0.2.1, as [`Peer::default`] would send it.
pub(crate) fn announce(prefix: &str) -> Update {
    Update::announce(&[prefix], Attributes::new(&[64500], "192.0.2.1"))
}

/// Route Monitoring of an UPDATE that is spelled out in hex: its path attributes, and its NLRI field.
pub(crate) fn monitor_hex(peer: &Peer, attributes: &str, nlri: &str) -> Vec<u8> {
    let attributes = hex(attributes);
    let length = u16::try_from(attributes.len()).unwrap().to_be_bytes();
    V3.route_monitoring(
        peer,
        &bgp::message(2, &[&[0, 0], &length[..], &attributes, &hex(nlri)].concat()),
        &[],
    )
}

/// An optional path attribute of this type, in hex, with its length worked out.
pub(crate) fn attribute(code: u8, value: &str) -> String {
    format!("90 {code:02x} {:04x} {value} ", hex(value).len())
}

/// Hex, after its length in one byte.
pub(crate) fn sized(value: &str) -> String {
    format!("{:02x} {value} ", hex(value).len())
}

/// Spaces are ignored.
pub(crate) fn hex(text: &str) -> Vec<u8> {
    let digits: String = text.split_whitespace().collect();
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
}
