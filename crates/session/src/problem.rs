//! What can be wrong with a message without ending its session.

use bmplake_wire::Error;
use bmplake_wire::bgp::Family;
use bmplake_wire::bmp::TlvType;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
pub enum Problem {
    /// Some or all of the message gave no rows.
    #[error(transparent)]
    Error(#[from] Error),
    #[error(transparent)]
    Warning(#[from] Warning),
}

impl Problem {
    pub fn is_error(&self) -> bool {
        matches!(self, Self::Error(_))
    }
}

/// A guess, or a fault that was tolerated. None holds a router's text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
pub enum Warning {
    #[error("{0}")]
    Tolerated(Error),
    #[error("unknown message type {0}")]
    UnknownMessage(u8),
    #[error("{0} bytes follow the end of the message's content")]
    TrailingBytes(u32),
    #[error("no Peer Up is live for this peer")]
    NoPeerUp,
    #[error("the instance name changed without a Peer Up")]
    InstanceChanged,
    #[error("no instance name, and several instances have this peer")]
    AmbiguousInstance,
    #[error("no instance name: taken as the base instance, though a named one has this peer too")]
    DoubtfulBase,
    #[error("an empty Instance Name TLV was ignored")]
    EmptyInstanceName,
    #[error("a second Instance Name TLV was ignored")]
    RepeatedInstanceName,
    #[error("the Instance Name TLV has no index field")]
    UnindexedInstanceName,
    #[error("the instance name is not UTF-8")]
    InstanceNameEncoding,
    #[error("TLV {0} covers the whole message, but its index is not 0")]
    UnexpectedIndex(TlvType),
    #[error("the NLRI of {0} have ADD-PATH identifiers that were not agreed")]
    UnexpectedPathIds(Family),
    #[error("the NLRI of {0} lack the ADD-PATH identifiers that were agreed")]
    MissingPathIds(Family),
    #[error("the NLRI of {0} fit with and without ADD-PATH identifiers, and were read as agreed")]
    AmbiguousPathIds(Family),
    #[error("AS_PATH has {0}-byte AS numbers, contrary to the per-peer header")]
    AsnWidth(u8),
    #[error("path attribute {0} is malformed or repeated")]
    FaultyAttribute(u8),
    #[error("a next hop of {0} bytes is no address")]
    NextHopLength(u32),
    #[error("the UPDATE has no routes and is no End-of-RIB")]
    NoRoutes,
    #[error("unknown TLV {0}")]
    UnknownTlv(TlvType),
    #[error("TLV {0} is malformed")]
    MalformedTlv(TlvType),
    #[error("TLV {0} is repeated; the first counts")]
    RepeatedTlv(TlvType),
    #[error("TLV index {0:#06x} names no NLRI or group")]
    TlvIndex(u16),
    #[error("TLV index {0} lacks the G bit, and was taken as a group")]
    GroupWithoutFlag(u16),
    #[error("a group is defined twice; the first counts")]
    RepeatedGroup,
    #[error("group member {0} is no NLRI of the UPDATE")]
    GroupMember(u16),
    #[error("TLV indexes were counted across several NLRI fields, in wire order")]
    IndexAcrossFields,
    #[error("the Previous VRF Sequence disagrees with the Origin or Previous VRF")]
    VrfSequence,
    #[error("sequence gap: number {found} where {expected} was expected")]
    SequenceGap { expected: u64, found: u64 },
    #[error("the body fits a per-peer header with no interface index; check the interface peer type numbers")]
    NoInterfaceIndex,
    #[error("the router lost messages that it should have mirrored")]
    MessagesLost,
    #[error("Route Mirroring for a Loc-RIB was ignored")]
    MirroredLocRib,
    #[error("further warnings were left out")]
    More,
}

/// Keeps a message of many faulty TLVs from growing into a list of as many texts.
const MAX_WARNINGS: usize = 16;

#[cold]
pub(crate) fn note(warnings: &mut Vec<Warning>, warning: Warning) {
    let warning = if warnings.len() < MAX_WARNINGS { warning } else { Warning::More };
    if !warnings.contains(&warning) {
        warnings.push(warning);
    }
}
