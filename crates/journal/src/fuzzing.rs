//! The journal's reader, for the fuzz target.

use crate::format::{Block, read_segment};
use crate::ledger::Ledger;
use crate::record::{Record, records};

/// A fuzzer cannot guess checksums, so `bytes` are read as a segment, as what follows a good
/// header, and as the content of a good block.
pub fn fuzz_journal(bytes: &[u8]) {
    let header = Block::segment_header(1);
    let _ = read_segment(bytes).map(Iterator::count);
    let _ = read_segment(&[header.pages(), bytes].concat()).map(Iterator::count);

    let (mut segment, mut ledger, written) =
        (header.pages().to_vec(), Ledger::default(), records(bytes).take(16));
    let written: Vec<_> = written.collect();
    for record in &written {
        ledger.note(1, record);
        if let Record::Checkpoint { state, .. } = record {
            crate::checkpoint::Checkpoint::decode(state);
        }
        let mut block = Block::of(record);
        block.seal(1, segment.len() as u64);
        segment.extend(block.pages());
    }
    assert!(read_segment(&segment).is_ok_and(|read| read.eq(written.iter().cloned())));

    // Damage costs the block that it hits, and makes up no record.
    if let [high, low, flip, ..] = *bytes {
        let position = usize::from(u16::from_be_bytes([high, low])) % segment.len();
        segment[position] ^= flip;
        if let Ok(read) = read_segment(&segment) {
            let read: Vec<_> = read.collect();
            assert!(read.len() + 1 >= written.len() && read.iter().all(|record| written.contains(record)));
        }
    }
}
