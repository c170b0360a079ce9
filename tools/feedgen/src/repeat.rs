//! Makes a recorded feed longer without making it repeat a peer.

use std::collections::HashMap;
use std::ops::Range;

use anyhow::{Context, Result, ensure};

use crate::output::Output;

const INITIATION: u8 = 4;
const TERMINATION: u8 = 5;
const LOC_RIB: u8 = 3;
// Offsets in a message with a per-peer header.
const PEER_TYPE: usize = 6;
const ADDRESS: Range<usize> = 16..32;
const BGP_ID: Range<usize> = 36..40;

/// One session holding `times` copies of a raw BMP v3 session, each under new peer addresses.
///
/// UPDATEs are copied unread, so the routes are not counted.
pub fn repeat(recorded: &[u8], times: u32) -> Result<Output> {
    let messages = split(recorded)?;
    let mut out = Output::default();
    out.counts.sessions = 1;
    let mut numbers = HashMap::new();
    for copy in 0..times {
        for &message in &messages {
            match message[5] {
                INITIATION if copy > 0 => {}
                TERMINATION if copy + 1 < times => {}
                0..=3 | 6 if message.len() >= BGP_ID.end => {
                    // A Loc-RIB has no address; its BGP ID tells it apart.
                    let field = if message[PEER_TYPE] == LOC_RIB { BGP_ID } else { ADDRESS };
                    let unused = 10 << 24 | (numbers.len() as u32 + 1);
                    let number = *numbers.entry((copy, &message[field.clone()])).or_insert(unused);
                    let end = out.bytes.len() + field.end;
                    out.message(message);
                    out.bytes[end - 4..end].copy_from_slice(&number.to_be_bytes());
                }
                _ => out.message(message),
            }
        }
    }
    Ok(out)
}

fn split(recorded: &[u8]) -> Result<Vec<&[u8]>> {
    let mut messages = Vec::new();
    let mut offset = 0;
    while offset < recorded.len() {
        let cut_short = || format!("the message at byte {offset} is cut short");
        let &[version, a, b, c, d, _] = recorded[offset..].first_chunk().with_context(cut_short)?;
        let length = u32::from_be_bytes([a, b, c, d]) as usize;
        ensure!(version == 3 && length >= 6, "no BMP v3 message at byte {offset}");
        messages.push(recorded[offset..].get(..length).with_context(cut_short)?);
        offset += length;
    }
    Ok(messages)
}
