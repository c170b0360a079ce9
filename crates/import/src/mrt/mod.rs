//! MRT (RFC 6396, 8050) as the BMP session that its collector would have sent.

mod dump;
mod station;
mod updates;

use std::collections::{BTreeMap, HashSet};
use std::io;
use std::net::IpAddr;

use bmplake_session::EndReason;
use bmplake_wire::{Error, Reader};

use crate::{Event, LARGEST_RECORD, Records, SECOND, Sink};
use station::Station;

const HEADER_BYTES: usize = 12;
const TABLE_DUMP: u16 = 12;
const TABLE_DUMP_V2: u16 = 13;
const BGP4MP: u16 = 16;
const BGP4MP_ET: u16 = 17;

/// Why a record is left out.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Skip {
    Unsupported,
    Malformed,
}

impl From<Error> for Skip {
    fn from(_: Error) -> Self {
        Self::Malformed
    }
}

/// The length of a record, if the header is of a type that has been assigned.
pub(crate) fn record_length(header: &[u8; HEADER_BYTES]) -> Option<usize> {
    let is_assigned = matches!(header[4..8], [0, 11..=13 | 16 | 17 | 32 | 33 | 48 | 49, 0, _]);
    Some(stated_length(header)).filter(|&length| is_assigned && length <= LARGEST_RECORD)
}

fn stated_length(&[.., a, b, c, d]: &[u8; HEADER_BYTES]) -> usize {
    HEADER_BYTES + u32::from_be_bytes([a, b, c, d]) as usize
}

pub(crate) fn read(mut records: Records, sink: Sink) -> io::Result<()> {
    let (mut station, mut index, mut skipped) = (Station::default(), Vec::new(), BTreeMap::new());
    let (mut session, mut last, mut views) = (0, None, HashSet::new());
    // No type or subtype is above 255, so such a header is no header.
    while let Some(record) = records.next(|head| (head[4] | head[6] == 0).then(|| stated_length(head)))? {
        let (kind, subtype) = (record[5].into(), record[7].into());
        // A second dump of a view replaces the first, as a router's new session does.
        if (kind, subtype) == (TABLE_DUMP_V2, 1)
            && let Some(view) = dump::view_name(Reader::new(record))
            && !views.insert(view.to_vec())
        {
            end(session, last.take(), sink)?;
            (session, station, views) = (session + 1, Station::default(), [view.to_vec()].into());
        }
        if let Err(why) = convert(Reader::new(record), (kind, subtype), &mut index, &mut station) {
            *skipped.entry((why, kind, subtype)).or_insert(0u64) += 1;
        }
        if station.messages.is_empty() {
            continue;
        }
        let at = i64::from(station.seconds) * SECOND + i64::from(station.microseconds);
        if last.is_none() {
            sink(Event::Start { session, at, source: None })?;
        }
        last = last.max(Some(at));
        sink(Event::Bytes { session, at, bytes: &station.messages })?;
        station.messages.clear();
    }
    end(session, last, sink)?;
    records.report(sink)?;
    for ((why, kind, subtype), count) in skipped {
        let why = if why == Skip::Malformed { "malformed" } else { "unsupported" };
        sink(Event::Warning(format!(
            "left out {count} {why} MRT records of type {kind}, subtype {subtype}"
        )))?;
    }
    Ok(())
}

/// A table is known until its session ends, so the end comes after the last row.
fn end(session: u64, last: Option<i64>, sink: Sink) -> io::Result<()> {
    last.map_or(Ok(()), |last| sink(Event::End { session, at: last + 1, reason: EndReason::EndOfFile }))
}

fn convert(
    mut record: Reader,
    (kind, subtype): (u16, u16),
    index: &mut dump::PeerIndex,
    station: &mut Station,
) -> Result<(), Skip> {
    station.seconds = record.u32("the time")?;
    record.take(HEADER_BYTES - 4, "the header")?;
    station.microseconds = if kind == BGP4MP_ET { record.u32("the time")?.min(999_999) } else { 0 };
    match kind {
        TABLE_DUMP => dump::version_1(record, subtype, station),
        TABLE_DUMP_V2 => dump::version_2(record, subtype, index, station),
        BGP4MP | BGP4MP_ET => updates::convert(record, subtype, station),
        _ => Err(Skip::Unsupported),
    }
}

fn address(record: &mut Reader, is_ipv6: bool) -> Result<IpAddr, Error> {
    Ok(if is_ipv6 {
        (*record.array::<16>("an address")?).into()
    } else {
        (*record.array::<4>("an address")?).into()
    })
}

fn asn(record: &mut Reader, is_wide: bool) -> Result<u32, Error> {
    if is_wide { record.u32("an AS number") } else { record.u16("an AS number").map(u32::from) }
}
