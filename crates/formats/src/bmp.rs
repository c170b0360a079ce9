//! Raw BMP: one session's exact bytes.

use std::io::{self, BufRead, Write};

use anyhow::{Result, bail};
use bmplake_session::EndReason;
use bmplake_tables::Value;

use crate::event::{Event, Sink};

pub(crate) fn read(input: &mut dyn BufRead, at: i64, sink: Sink) -> io::Result<()> {
    sink(Event::Start { session: 0, at, source: None })?;
    while let bytes @ [_, ..] = input.fill_buf()? {
        let length = bytes.len();
        sink(Event::Bytes { session: 0, at, bytes })?;
        input.consume(length);
    }
    sink(Event::End { session: 0, at, reason: EndReason::EndOfFile })
}

/// Writes a session's messages, given the `seq` and `raw` of each in order. Returns their number.
pub fn write(
    session_id: &str,
    messages: impl Iterator<Item = Result<Vec<Value>>>,
    out: &mut dyn Write,
) -> Result<u64> {
    let mut written = 0;
    for message in messages {
        match &message?[..] {
            [Value::Number(seq), Value::Bytes(raw)] if *seq as u64 == written => out.write_all(raw)?,
            _ => bail!("the archive no longer has the bytes of message {written} of session {session_id}"),
        }
        written += 1;
    }
    Ok(written)
}
