//! Views of BMP messages.

mod detection;
mod numbering;
mod peer;
mod stats;
mod tlv;
mod values;

pub use detection::RevisionSet;
pub use numbering::{Revision, RouteTlv};
pub use peer::{InterfacePeerTypes, PeerDown, PeerHeader, PeerType, PeerUp, Rib};
pub use stats::{Stat, StatValue};
pub use tlv::{RouteTlvIter, Tlv, TlvType};
pub use values::{RxPeer, Timestamp, path_status, vrf_sequence};

pub const ROUTE_MONITORING: u8 = 0;
pub const STATS_REPORT: u8 = 1;
pub const PEER_DOWN: u8 = 2;
pub const PEER_UP: u8 = 3;
pub const INITIATION: u8 = 4;
pub const TERMINATION: u8 = 5;
pub const ROUTE_MIRRORING: u8 = 6;

/// The types of the TLVs outside Route Monitoring. Each message has its own numbers.
pub mod info {
    pub const STRING: u16 = 0;
    pub const SYS_DESCR: u16 = 1;
    pub const SYS_NAME: u16 = 2;
    pub const TABLE_NAME: u16 = 3;
    pub const ADMIN_LABEL: u16 = 4;
    pub const REASON: u16 = 1;
    pub const STATS: u16 = 1;
    pub const MIRRORED_MESSAGE: u16 = 0;
    pub const MIRROR_INFORMATION: u16 = 1;
    /// A value of [`MIRROR_INFORMATION`].
    pub const MESSAGES_LOST: u16 = 1;
}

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
