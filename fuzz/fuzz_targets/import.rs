//! Any file, compressed or not, is read into sessions that start, send and end in order, and that decode.
//! It is also read as a file of ROAs.

#![no_main]

use std::collections::HashMap;
use std::io::{Cursor, Read};

use bmplake_formats::{Content, Event, Format, Sink, mrt};
use bmplake_session::{Batch, Options, Session};

const MAX_CONTENT: u64 = 1 << 16;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(file) = bmplake_formats::roas::read(bytes) {
        assert!(file.roas.iter().all(|roa| roa.prefix.prefix_len() <= roa.max_length));
    }
    let mut content = Vec::new();
    // What came before an error is read too, as after a cut.
    let _ = Content::new(Cursor::new(bytes.to_vec()))
        .and_then(|it| it.take(MAX_CONTENT).read_to_end(&mut content));
    let Ok(format) = Format::detect(&content[..content.len().min(Format::HEAD_BYTES as usize)]) else {
        return;
    };
    check(|sink| format.read(&mut &content[..], 1, sink).unwrap());
    if format == Format::Mrt {
        check(|sink| mrt::read_together(with_its_tail(&content), sink).unwrap());
    }
});

/// The file, and as another what follows its first record.
fn with_its_tail(file: &[u8]) -> Vec<mrt::Input<'_>> {
    let first = 12 + u32::from_be_bytes(file[8..12].try_into().unwrap()) as usize;
    let files = [file, file.get(first..).unwrap_or_default()].into_iter();
    let inputs = files.filter_map(|file| {
        let start = mrt::Start::of(file)?;
        Some(mrt::Input { label: String::new(), start, open: Box::new(move || Ok(Box::new(file))) })
    });
    inputs.collect()
}

fn check(read: impl FnOnce(Sink)) {
    let mut open = HashMap::new();
    read(&mut |event| {
        match event {
            Event::Start { session, .. } => {
                assert!(open.insert(session, (Session::new(Options::default()), Batch::default())).is_none());
            }
            Event::Bytes { session, at, bytes } => {
                let (session, batch) = open.get_mut(&session).unwrap();
                let _ = session.feed(bytes, at, batch);
            }
            Event::End { session, at, .. } => assert!(open.remove(&session).unwrap().0.last_time() < at),
            Event::Warning(_) => {}
            Event::LeftOut { count, .. } => assert!(count > 0),
        }
        Ok(())
    });
    assert!(open.is_empty());
}
