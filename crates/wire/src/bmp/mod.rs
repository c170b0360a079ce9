//! Views of BMP messages.

mod numbering;
mod peer;
mod stats;
mod tlv;
mod values;

pub use numbering::{Revision, RevisionSet, RouteTlv};
pub use peer::{InterfacePeerTypes, PeerDown, PeerHeader, PeerType, PeerUp, Rib};
pub use stats::{Stat, StatValue};
pub use tlv::{Tlv, TlvType};
pub use values::{RxPeer, Timestamp, path_status, vrf_sequence};

pub const ROUTE_MONITORING: u8 = 0;
pub const STATS_REPORT: u8 = 1;
pub const PEER_DOWN: u8 = 2;
pub const PEER_UP: u8 = 3;
pub const INITIATION: u8 = 4;
pub const TERMINATION: u8 = 5;
pub const ROUTE_MIRRORING: u8 = 6;

pub fn message_name(kind: u8) -> Option<&'static str> {
    const NAMES: [&str; 7] = [
        "route-monitoring",
        "stats-report",
        "peer-down",
        "peer-up",
        "initiation",
        "termination",
        "route-mirroring",
    ];
    NAMES.get(usize::from(kind)).copied()
}

/// RFC 7854 section 4.5.
pub fn termination_reason(code: u16) -> Option<&'static str> {
    const NAMES: [&str; 5] =
        ["admin-close", "unspecified", "out-of-resources", "redundant", "permanent-admin-close"];
    NAMES.get(usize::from(code)).copied()
}
