//! Finds message boundaries in one pass over a read buffer.
//!
//! ```text
//! | version (1) | length of the whole message (4) | type (1) | ...
//! ```

mod boundaries;
mod simd;

pub use boundaries::{Frame, HEADER_BYTES, Scan, message_length};
pub use simd::InstructionSet;

/// Appends a frame for each whole message at the start of `buffer`, which is under 4 GiB.
pub fn scan(instructions: InstructionSet, buffer: &[u8], max_length: u32, frames: &mut Vec<Frame>) -> Scan {
    instructions.scan(buffer, max_length, frames)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::Fault;

    fn message(length: usize) -> Vec<u8> {
        let mut bytes = vec![0xff; length];
        bytes[0] = 3;
        bytes[1..5].copy_from_slice(&(length as u32).to_be_bytes());
        bytes
    }

    fn frames_of(instructions: InstructionSet, buffer: &[u8]) -> (Vec<Frame>, Scan) {
        let mut frames = Vec::new();
        let scan = scan(instructions, buffer, 1000, &mut frames);
        (frames, scan)
    }

    #[test]
    fn the_peer_is_the_same_whatever_the_length_and_time() {
        for (byte, same_peer) in [(5, false), (6, false), (39, false), (40, true), (47, true)] {
            let mut second = message(90);
            second[byte] = 0;
            let (frames, _) = frames_of(InstructionSet::best(), &[message(71), second].concat());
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
            let (frames, scan) = frames_of(InstructionSet::best(), &[&message(6), &header[..]].concat());
            assert_eq!((frames.len(), scan), (1, Scan { consumed: 6, fault: Some(fault) }));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn every_instruction_set_finds_what_the_portable_one_does(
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
            for instructions in InstructionSet::available() {
                prop_assert_eq!(frames_of(instructions, &buffer), frames_of(InstructionSet::PORTABLE, &buffer));
            }
        }
    }
}
