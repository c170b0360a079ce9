//! The loop that steps from header to header, with any way of comparing two messages.

use crate::Fault;

pub const HEADER_BYTES: usize = 6;

/// The version, the type, and the per-peer header up to its timestamp, as bits of a window.
const PEER_BYTES: u64 = ((1 << 40) - 1) & !0b1_1110;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    pub start: u32,
    pub length: u32,
    /// The version, the type and the first 34 bytes of the per-peer header equal the last frame's.
    pub same_peer: bool,
    /// A BGP marker follows a 42-byte per-peer header.
    pub has_marker: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scan {
    /// The bytes that the frames cover.
    pub consumed: usize,
    /// What is wrong with the header at `consumed`. The stream has no sync marker, so this ends it.
    pub fault: Option<Fault>,
}

/// The length of the message that starts with `header`.
#[inline]
pub fn message_length(header: &[u8; HEADER_BYTES], max_length: u32) -> Result<usize, Fault> {
    let [version, length @ .., _] = *header;
    let length = u32::from_be_bytes(length);
    if !matches!(version, 3 | 4) {
        Err(Fault::Version(version))
    } else if length < HEADER_BYTES as u32 {
        Err(Fault::TooShort(length))
    } else if length > max_length {
        Err(Fault::TooLong(length))
    } else {
        Ok(length as usize)
    }
}

/// The common header, a 42-byte per-peer header and a BGP marker.
pub(super) type Window = [u8; 64];

#[derive(Default)]
pub(super) struct Comparison {
    /// Bit `n` is set where byte `n` is equal, for the first 48 bytes at least.
    pub(super) equal: u64,
    pub(super) has_marker: bool,
}

#[inline(always)]
pub(super) fn scan_with(
    buffer: &[u8],
    max_length: u32,
    frames: &mut Vec<Frame>,
    compare: impl Fn(&Window, &Window) -> Comparison,
) -> Scan {
    // No message has version 0, so nothing equals this.
    const NO_MESSAGE: &Window = &[0; 64];
    let mut previous = NO_MESSAGE;
    let mut rest = buffer;
    loop {
        let consumed = buffer.len() - rest.len();
        let length = match rest.first_chunk().map(|header| message_length(header, max_length)) {
            Some(Ok(length)) if length <= rest.len() => length,
            other => return Scan { consumed, fault: other.and_then(Result::err) },
        };
        let message;
        (message, rest) = rest.split_at(length);
        let window = message.first_chunk();
        let Comparison { equal, has_marker } = window.map(|now| compare(previous, now)).unwrap_or_default();
        previous = window.unwrap_or(NO_MESSAGE);
        let same_peer = equal & PEER_BYTES == PEER_BYTES;
        frames.push(Frame { start: consumed as u32, length: length as u32, same_peer, has_marker });
    }
}
