//! Any stream is decoded, keeps all its bytes, and can be written.

#![no_main]

use bmplake_session::Origin;
use bmplake_session::{Batch, EndReason, Options, Session};
use bmplake_tables::{EncodeOptions, Encoder};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (mut session, mut batch) = (Session::new(Options::default()), Batch::default());
    for piece in bytes.chunks(bytes.len() / 3 + 1) {
        let _ = session.feed(piece, 0, &mut batch);
    }
    session.end(EndReason::Closed, 0, &mut batch);
    assert_eq!(batch.bytes(), bytes);
    assert_eq!(batch.parts().iter().map(|part| part.counts.bytes).sum::<u64>(), bytes.len() as u64);
    // Writing is a hundred times slower than decoding, so it gets a share of the inputs.
    if bytes.iter().fold(0, |sum, byte| sum ^ byte) % 16 == 0 {
        Encoder::new(EncodeOptions::default()).encode(&Origin::default(), &batch, &mut |_| Ok(())).unwrap();
    }
});
