//! The frames tile what was consumed, and every instruction set finds the same ones.

#![no_main]

use bmplake_wire::frame::{InstructionSet, scan};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [portable, vectors @ ..] = InstructionSet::available().map(|instructions| {
        let mut frames = Vec::new();
        (scan(instructions, bytes, 1000, &mut frames), frames)
    });
    assert!(vectors.iter().all(|result| *result == portable));
    let end = portable.1.iter().fold(0, |end, frame| {
        assert_eq!(frame.start, end);
        end + frame.length
    });
    assert_eq!(end as usize, portable.0.consumed);
});
