//! What can be wrong with bytes.

use crate::bgp::Family;

/// Why bytes could not be decoded, and where in their message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[error("{fault} at offset {offset}")]
pub struct Error {
    pub offset: u32,
    pub fault: Fault,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
pub enum Fault {
    #[error("{0} is cut short")]
    Truncated(&'static str),
    #[error("{0} is missing")]
    Missing(&'static str),
    #[error("{0} is repeated")]
    Repeated(&'static str),
    #[error("unsupported BMP version {0}")]
    Version(u8),
    #[error("message length {0} is shorter than the common header")]
    TooShort(u32),
    #[error("message length {0} is over the message_bytes limit")]
    TooLong(u32),
    #[error("unknown peer type {0}")]
    PeerType(u8),
    #[error("the BGP marker is not all ones")]
    Marker,
    #[error("impossible BGP message length {0}")]
    BgpLength(u16),
    #[error("unexpected BGP message type {0}")]
    BgpType(u8),
    #[error("the NLRI of {0} do not fill their field, with or without path identifiers")]
    Nlri(Family),
    #[error("refused: over the {0} limit")]
    Limit(&'static str),
}

impl Fault {
    pub fn at(self, offset: usize) -> Error {
        Error { offset: offset as u32, fault: self }
    }
}
