//! Finds message boundaries in one pass over a read buffer.
//!
//! ```text
//! | version (1) | length of the whole message (4) | type (1) | ...
//! ```

mod kernel;

pub use kernel::Kernel;
use kernel::{Comparison, Window};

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

/// Appends a frame for each whole message at the start of `buffer`, which is under 4 GiB.
pub fn scan(kernel: Kernel, buffer: &[u8], max_length: u32, frames: &mut Vec<Frame>) -> Scan {
    kernel.scan(buffer, max_length, frames)
}

#[inline(always)]
fn scan_with(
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn message(length: usize) -> Vec<u8> {
        let mut bytes = vec![0xff; length];
        bytes[0] = 3;
        bytes[1..5].copy_from_slice(&(length as u32).to_be_bytes());
        bytes
    }

    fn frames_of(kernel: Kernel, buffer: &[u8]) -> (Vec<Frame>, Scan) {
        let mut frames = Vec::new();
        let scan = scan(kernel, buffer, 1000, &mut frames);
        (frames, scan)
    }

    #[test]
    fn the_peer_is_the_same_whatever_the_length_and_time() {
        for (byte, same_peer) in [(5, false), (6, false), (39, false), (40, true), (47, true)] {
            let mut second = message(90);
            second[byte] = 0;
            let (frames, _) = frames_of(Kernel::best(), &[message(71), second].concat());
            assert_eq!(frames[1], Frame { start: 71, length: 90, same_peer, has_marker: true });
        }
    }

    #[test]
    fn a_bad_header_stops_the_scan_before_its_body_arrives() {
        for (header, fault) in [
            ([3, 0, 0, 0, 0, 0], Fault::TooShort(0)),
            ([3, 0, 0, 3, 0xe9, 0], Fault::TooLong(1001)),
            ([2, 0, 0, 0, 6, 0], Fault::Version(2)),
        ] {
            let (frames, scan) = frames_of(Kernel::best(), &[&message(6), &header[..]].concat());
            assert_eq!((frames.len(), scan), (1, Scan { consumed: 6, fault: Some(fault) }));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn every_kernel_equals_the_portable_one(
            shapes in prop::collection::vec((6..100usize, 0..160usize, any::<u8>()), 0..30),
            cut in 0..80usize,
        ) {
            let mut buffer = Vec::new();
            for (length, position, byte) in shapes {
                let mut bytes = message(length);
                if let Some(changed) = bytes.get_mut(position) {
                    *changed = byte;
                }
                buffer.extend(bytes);
            }
            buffer.truncate(buffer.len().saturating_sub(cut));
            for kernel in Kernel::available() {
                prop_assert_eq!(frames_of(kernel, &buffer), frames_of(Kernel::PORTABLE, &buffer));
            }
        }
    }
}
