//! OpenBMP's raw frames, version 1.7: the messages of many routers, each under a header.
//!
//! ```text
//! | "OBMP" | 1 | 7 | header length (2) | message length (4) | flags | type | seconds (4) | microseconds (4)
//! | collector hash (16) | name length (2) | name | router hash (16) | router address (16)
//! | group length (2) | group | row count (4)
//! ```

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use bmplake_session::EndReason;
use bmplake_wire::frame::message_length;
use bmplake_wire::{Error, Reader};

use sha2::{Digest, Sha256};

use crate::event::{Output, SECOND};
use crate::recording::Recording;
use crate::records::{LARGEST_RECORD, Records};

pub(crate) const MAGIC: &[u8] = b"OBMP";
const VERSION: [u8; 2] = [1, 7];
/// Of a collector's name. A host's is no longer, and the header's length has only 16 bits.
const LONGEST_NAME: usize = 255;
const FIXED_BYTES: usize = 12;
const FROM_ROUTER: u8 = 0x80;
const IPV6: u8 = 0x40;
const RAW_BMP: u8 = 12;
const MAX_ROUTERS: usize = 100_000;

/// What the frames of one session share.
pub struct FrameWriter {
    flags: u8,
    /// The header from the collector's hash on.
    names: Vec<u8>,
}

impl FrameWriter {
    pub fn new(collector: &str, router: &str, address: Option<IpAddr>) -> Self {
        let hash = |name: &str| Sha256::digest(name)[..16].to_vec();
        let collector = &collector[..collector.floor_char_boundary(LONGEST_NAME)];
        let (flags, mut octets) = match address.map(|address| address.to_canonical()) {
            Some(IpAddr::V6(address)) => (FROM_ROUTER | IPV6, address.octets().to_vec()),
            Some(IpAddr::V4(address)) => (FROM_ROUTER, address.octets().to_vec()),
            None => (FROM_ROUTER, Vec::new()),
        };
        octets.resize(16, 0);
        let (name_length, no_group, one_row) =
            ((collector.len() as u16).to_be_bytes(), [0; 2], 1u32.to_be_bytes());
        let names = [
            &hash(collector)[..],
            &name_length,
            collector.as_bytes(),
            &hash(router),
            &octets,
            &no_group,
            &one_row,
        ];
        Self { flags, names: names.concat() }
    }

    /// Appends the frame of a message that came at this time, in Unix microseconds.
    pub fn write(&self, out: &mut Vec<u8>, message: &[u8], at: i64) {
        let time = [at.div_euclid(SECOND), at.rem_euclid(SECOND)].map(|part| (part as u32).to_be_bytes());
        let head = [&[self.flags, RAW_BMP][..], time.as_flattened(), &self.names];
        out.extend(MAGIC.iter().chain(&VERSION));
        out.extend(((FIXED_BYTES + head.iter().map(|part| part.len()).sum::<usize>()) as u16).to_be_bytes());
        out.extend((message.len() as u32).to_be_bytes());
        head.into_iter().chain([message]).for_each(|part| out.extend_from_slice(part));
    }
}

struct Frame<'a> {
    /// The router's address and hash, and the collector's hash. A router has a session with each collector.
    connection: (IpAddr, [u8; 16], [u8; 16]),
    at: i64,
    payload: &'a [u8],
}

fn frame_length(head: &[u8; FIXED_BYTES]) -> Option<usize> {
    let &[.., high, low, a, b, c, d] = head;
    let length = usize::from(u16::from_be_bytes([high, low])) + u32::from_be_bytes([a, b, c, d]) as usize;
    head.starts_with(MAGIC).then_some(length)
}

/// `None` for a frame of another version or type.
fn parse(record: &[u8]) -> Result<Option<Frame<'_>>, Error> {
    let what = "the frame's header";
    let mut record = Reader::new(record);
    let &[.., major, minor, high, low, _, _, _, _] = record.array::<FIXED_BYTES>(what)?;
    let mut header =
        record.take(usize::from(u16::from_be_bytes([high, low])).saturating_sub(FIXED_BYTES), what)?;
    let &[flags, kind] = header.array(what)?;
    if major != VERSION[0] || minor < VERSION[1] || flags & FROM_ROUTER == 0 || kind != RAW_BMP {
        return Ok(None);
    }
    let at = i64::from(header.u32(what)?) * SECOND + i64::from(header.u32(what)?.min(999_999));
    let collector = *header.array(what)?;
    header.sized_u16(what)?;
    let (router, address @ [a, b, c, d, ..]) = (*header.array(what)?, *header.array::<16>(what)?);
    let address =
        if flags & IPV6 == 0 { [a, b, c, d].into() } else { Ipv6Addr::from(address).to_canonical() };
    Ok(Some(Frame { connection: (address, router, collector), at, payload: record.rest() }))
}

/// `None` unless whole messages fill the payload.
fn messages(mut payload: &[u8]) -> Option<Vec<&[u8]>> {
    let mut messages = Vec::new();
    while messages.is_empty() || !payload.is_empty() {
        let length = message_length(payload.first_chunk()?, LARGEST_RECORD as u32).ok()?;
        messages.push(payload.split_off(..length)?);
    }
    Some(messages)
}

pub(crate) fn read(mut records: Records, output: &mut Output) -> io::Result<()> {
    let (mut routers, mut last_time) = (BTreeMap::new(), 0);
    while let Some(record) = records.next(frame_length)? {
        match parse(record).map(|frame| frame.map(|frame| (messages(frame.payload), frame))) {
            Ok(None) => output.leave_out(1, "OpenBMP frames that are not a router's raw BMP of version 1.7"),
            Err(_) | Ok(Some((None, _))) => output.lose(1, "malformed OpenBMP frames"),
            Ok(Some((_, frame)))
                if routers.len() >= MAX_ROUTERS && !routers.contains_key(&frame.connection) =>
            {
                output.lose(1, "OpenBMP frames of more routers than one file may have");
            }
            Ok(Some((Some(messages), Frame { connection, at, .. }))) => {
                // The frames do not tell the router's port.
                let new = || Recording::new(Some(SocketAddr::new(connection.0, 0)));
                let recording = routers.entry(connection).or_insert_with(new);
                messages.iter().try_for_each(|message| recording.message(message, at, output))?;
                last_time = last_time.max(at);
            }
        }
        // Kafka's console consumers end each record with one.
        records.skip(b'\n')?;
    }
    for recording in routers.values_mut() {
        recording.end(EndReason::EndOfFile, last_time + 1, output)?;
    }
    records.report(output)
}
