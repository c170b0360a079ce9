//! A BMP and BGP encoder for tests and generated feeds.
//!
//! It shares no types with the decoder, so that one misreading of a specification cannot hide in both.
//! A [`Dialect`] makes each BMP message from a [`Peer`], an [`Update`] and [`Tlv`]s. Values are not
//! checked, as tests need wrong ones; only a value too long for its length field panics.
//!
//! ```
//! use bmplake_wire::encode::{Attributes, Dialect, Peer, Tlv, Update};
//!
//! let peer = Peer::new("192.0.2.1", 64500);
//! let update = Update::announce(&["198.51.100.0/24"], Attributes::new(&[64500], "192.0.2.1"));
//! let message = Dialect::Rev21.route_monitoring(&peer, &update.encode(), &[Tlv::instance("blue")]);
//! assert_eq!(message[0], 4);
//! ```

pub mod bgp;
mod message;
mod peer;
mod tlv;
mod update;

pub use bgp::{AddPath, Capability, Family, Open};
pub use message::{Dialect, PeerDown, PeerUp, Stat};
pub use peer::{Peer, rd};
pub use tlv::{RxPeer, Tlv, TlvType};
pub use update::{Attributes, Nlri, RawAttribute, Segment, Update};

use std::net::IpAddr;

/// Parses an address literal.
///
/// # Panics
/// If `text` is not an address.
pub fn ip(text: &str) -> IpAddr {
    text.parse().unwrap_or_else(|_| panic!("{text:?} is not an IP address"))
}

fn octets(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(v4) => v4.octets().to_vec(),
        IpAddr::V6(v6) => v6.octets().to_vec(),
    }
}

/// BMP's 16-byte address field, with IPv4 in the last four bytes.
fn padded(address: IpAddr) -> [u8; 16] {
    match address {
        IpAddr::V4(v4) => u128::from(v4.to_bits()).to_be_bytes(),
        IpAddr::V6(v6) => v6.octets(),
    }
}

fn length8(length: usize) -> u8 {
    u8::try_from(length).expect("too long for a one-byte length")
}

fn length16(length: usize) -> [u8; 2] {
    u16::try_from(length).expect("too long for a two-byte length").to_be_bytes()
}

fn length32(length: usize) -> [u8; 4] {
    u32::try_from(length).expect("too long for a four-byte length").to_be_bytes()
}
