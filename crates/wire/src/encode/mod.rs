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
mod dialect;
mod fields;
mod message;
mod peer;
mod tlv;
mod update;

pub use bgp::{AddPath, Capability, Family, Open};
pub use dialect::Dialect;
pub use fields::ip;
pub use message::{PeerDown, PeerUp, Stat};
pub use peer::{Peer, rd};
pub use tlv::{RxPeer, Tlv, TlvType};
pub use update::{Attributes, Nlri, RawAttribute, Segment, Update};
