//! Raw BMP: the exact bytes of one session, or of several in a row.

use std::io::{self, BufRead, Write};
use std::ops::{Range, RangeInclusive};

use anyhow::{Result, bail};
use bmplake_session::EndReason;
use bmplake_tables::Value;
use bmplake_wire::bmp::INITIATION;
use bmplake_wire::frame::{HEADER_BYTES, message_length};

use crate::event::Output;
use crate::lookahead::Lookahead;
use crate::recording::Recording;
use crate::records::LARGEST_RECORD;

/// A shorter Initiation could turn up in other bytes by chance, and a longer one is slow to look for.
const TELLING_LENGTHS: RangeInclusive<usize> = 11..=4096;

/// The length of the message at the start, if its header is there and sound.
fn length_of(bytes: &[u8]) -> Option<usize> {
    message_length(bytes.first_chunk()?, LARGEST_RECORD as u32).ok()
}

/// How many bytes are messages that `recording` need not see, each with a sound header after it.
fn ordinary_run(bytes: &[u8], recording: &Recording) -> usize {
    let mut end = 0;
    while let Some(length) = length_of(&bytes[end..])
        && recording.ignores(bytes[end + 5])
        && bytes.get(end + length..).and_then(length_of).is_some()
    {
        end += length;
    }
    end
}

pub(crate) fn read(input: &mut dyn BufRead, at: i64, output: &mut Output) -> io::Result<()> {
    let (mut input, mut recording, mut initiation) =
        (Lookahead::new(input), Recording::new(None), Vec::new());
    loop {
        let Some(length) = length_of(input.peek(HEADER_BYTES)?) else {
            match pass_garbage(&mut input, &initiation, |bytes| recording.bytes(bytes, at, output))? {
                true => recording.end(EndReason::Reset, at, output)?,
                false => break,
            }
            continue;
        };
        let bytes = input.peek(length)?;
        let taken = if let run @ 1.. = ordinary_run(bytes, &recording) {
            recording.bytes(&bytes[..run], at, output)?;
            run
        } else if let Some(cut) = find_initiation(bytes, 1..length, &initiation) {
            recording.bytes(&bytes[..cut], at, output)?;
            recording.end(EndReason::Reset, at, output)?;
            cut
        } else if let Some(message) = bytes.get(..length) {
            if message[5] == INITIATION && TELLING_LENGTHS.contains(&length) {
                initiation = message.into();
            }
            recording.message(message, at, output)?;
            length
        } else {
            recording.bytes(bytes, at, output)?;
            bytes.len()
        };
        input.consume(taken);
    }
    recording.end(EndReason::EndOfFile, at, output)
}

/// Hands on what is not BMP, which the session reports. True if the router's Initiation follows.
fn pass_garbage(
    input: &mut Lookahead<&mut dyn BufRead>,
    initiation: &[u8],
    mut pass: impl FnMut(&[u8]) -> io::Result<()>,
) -> io::Result<bool> {
    while let bytes @ [_, ..] = input.peek(2 * initiation.len() + 1)? {
        let found = find_initiation(bytes, 0..bytes.len(), initiation);
        let undecided = if bytes.len() > 2 * initiation.len() { initiation.len() } else { 0 };
        let length = found.unwrap_or(bytes.len() - undecided);
        pass(&bytes[..length])?;
        input.consume(length);
        if found.is_some() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Where the router's Initiation comes again, as when its connection broke inside a message and it made another.
fn find_initiation(bytes: &[u8], starts: Range<usize>, initiation: &[u8]) -> Option<usize> {
    let version = initiation.first()?;
    let mut starts = starts.take_while(|&start| start < bytes.len());
    starts.find(|&start| bytes[start] == *version && bytes[start..].starts_with(initiation))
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
