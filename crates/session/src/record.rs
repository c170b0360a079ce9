//! The records in a [`Part`](crate::Part).
//!
//! They are compact, and point at bytes that have been checked; a writer expands them into rows.
//! Fields named `message`, `source`, `route_tlvs`, `vrf` and `tlvs` are positions in the part's lists.

use std::ops::Range;

use bmplake_wire::bgp::{Framing, Layout};
use bmplake_wire::bmp::{PeerHeader, Revision, TlvType};

use crate::Span;

#[derive(Clone, Copy, Debug)]
pub struct Message {
    pub bytes: Span,
    pub seq: i64,
    pub received_at: i64,
    /// The version and the type. The bytes that end a session without making a message have none.
    pub header: Option<(u8, u8)>,
}

/// What TLVs say about a message as a whole.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MessageTlvs {
    /// The numbering with which Route Monitoring was read.
    pub revision: Option<Revision>,
    pub sequence: Option<u64>,
    pub extended_flags: Span,
    pub trigger_time: Option<i64>,
    pub export_time: Option<i64>,
    pub mirrored_type: Option<u8>,
    pub mirror_information: Option<u16>,
    /// The unknown TLVs of Stats Report and Route Mirroring.
    pub tlvs: Range<u32>,
}

/// The rule that gave a message its instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Attribution {
    Tlv,
    Config,
    Default,
    PeerUp,
    Ambiguous,
}

impl Attribution {
    pub fn name(self) -> &'static str {
        ["tlv", "config", "default", "peer-up", "ambiguous"][self as usize]
    }
}

/// Whom rows are about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Source {
    pub header: PeerHeader,
    pub attribution: Attribution,
    pub vrf: Option<u32>,
    /// Whether its Peer Up showed the peer to be in another AS than the router.
    pub is_external: bool,
}

/// What every row of a per-peer message starts with.
#[derive(Clone, Copy, Debug)]
pub struct RowHeader {
    pub message: u32,
    pub source: u32,
    /// Zero where the router gave none.
    pub router_time: i64,
}

/// Consecutive routes of one UPDATE that differ in their NLRI alone, or an End-of-RIB.
#[derive(Clone, Copy, Debug)]
pub struct RouteRun {
    pub row_header: RowHeader,
    pub layout: Layout,
    pub nlri: Span,
    /// Zero for End-of-RIB.
    pub routes: u32,
    pub first_index: u32,
    /// The attributes before and after MP_REACH_NLRI. Withdrawals have none.
    /// Equal ones may be those of an earlier message.
    pub attributes: [Span; 2],
    pub two_byte_asns: bool,
    pub framing: Framing,
    pub next_hop: Span,
    pub route_tlvs: Option<u32>,
}

/// What TLVs say about a route.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RouteTlvs {
    pub path_status: Option<u32>,
    pub path_status_reason: Option<u16>,
    pub rx_peer: Span,
    pub origin_vrf: Span,
    pub previous_vrf: Span,
    pub previous_vrf_sequence: Span,
    /// When it entered the Adj-RIB-In, the Loc-RIB and the Adj-RIB-Out.
    pub rib_times: [Option<i64>; 3],
    /// The unknown and malformed ones.
    pub tlvs: Range<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TlvRef {
    pub kind: TlvType,
    pub value: Span,
}

#[derive(Clone, Debug)]
pub struct PeerEvent {
    pub row_header: RowHeader,
    pub is_up: bool,
    /// What follows the per-peer header.
    pub body: Span,
    /// Strings, admin labels and unknown TLVs.
    pub tlvs: Range<u32>,
}

#[derive(Clone, Copy, Debug)]
pub struct StatsReport {
    pub row_header: RowHeader,
    pub version: u8,
    /// Whole counters, without the count.
    pub entries: Span,
}

#[derive(Clone, Debug)]
pub struct SessionEvent {
    pub kind: SessionEventKind,
    pub seq: Option<i64>,
    pub received_at: i64,
    /// For the end, when the last whole message came.
    pub last_message_at: Option<i64>,
    pub tlvs: Range<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SessionEventKind {
    Start,
    Initiation,
    Termination,
    End(EndReason),
}

/// The journal stores a variant by its position, so new ones go last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum EndReason {
    Closed,
    Reset,
    Timeout,
    FramingError,
    Shutdown,
    Crash,
    EndOfFile,
    /// A capture misses some of the stream.
    Gap,
}

impl EndReason {
    pub const ALL: [Self; 8] = [
        Self::Closed,
        Self::Reset,
        Self::Timeout,
        Self::FramingError,
        Self::Shutdown,
        Self::Crash,
        Self::EndOfFile,
        Self::Gap,
    ];

    pub fn name(self) -> &'static str {
        ["closed", "reset", "timeout", "framing-error", "shutdown", "crash", "end-of-file", "gap"]
            [self as usize]
    }
}
