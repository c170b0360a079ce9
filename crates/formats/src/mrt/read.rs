//! MRT (RFC 6396, 8050) as the BMP session that its collector would have sent.

use std::collections::{BTreeMap, HashSet};
use std::io;

use bmplake_session::EndReason;
use bmplake_wire::Reader;

use super::record::{BGP4MP, BGP4MP_ET, HEADER_BYTES, Skip, TABLE_DUMP, TABLE_DUMP_V2};
use super::to_bmp::BmpEncoder;
use super::{dump, updates};
use crate::event::{Event, SECOND, Sink};
use crate::records::{LARGEST_RECORD, Records};

/// The length of a record, if the header is of a type that has been assigned.
pub(crate) fn record_length(header: &[u8; HEADER_BYTES]) -> Option<usize> {
    let is_assigned = matches!(header[4..8], [0, 11..=13 | 16 | 17 | 32 | 33 | 48 | 49, 0, _]);
    Some(stated_length(header)).filter(|&length| is_assigned && length <= LARGEST_RECORD)
}

fn stated_length(&[.., a, b, c, d]: &[u8; HEADER_BYTES]) -> usize {
    HEADER_BYTES + u32::from_be_bytes([a, b, c, d]) as usize
}

pub(crate) fn read(mut records: Records, sink: Sink) -> io::Result<()> {
    let (mut bmp, mut index, mut skipped) = (BmpEncoder::default(), Vec::new(), BTreeMap::new());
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
            (session, bmp, views) = (session + 1, BmpEncoder::default(), [view.to_vec()].into());
        }
        if let Err(why) = convert(Reader::new(record), (kind, subtype), &mut index, &mut bmp) {
            *skipped.entry((why, kind, subtype)).or_insert(0u64) += 1;
        }
        if bmp.messages.is_empty() {
            continue;
        }
        let at = i64::from(bmp.seconds) * SECOND + i64::from(bmp.microseconds);
        if last.is_none() {
            sink(Event::Start { session, at, source: None })?;
        }
        last = last.max(Some(at));
        sink(Event::Bytes { session, at, bytes: &bmp.messages })?;
        bmp.messages.clear();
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
    bmp: &mut BmpEncoder,
) -> Result<(), Skip> {
    bmp.seconds = record.u32("the time")?;
    record.take(HEADER_BYTES - 4, "the header")?;
    bmp.microseconds = if kind == BGP4MP_ET { record.u32("the time")?.min(999_999) } else { 0 };
    match kind {
        TABLE_DUMP => dump::version_1(record, subtype, bmp),
        TABLE_DUMP_V2 => dump::version_2(record, subtype, index, bmp),
        BGP4MP | BGP4MP_ET => updates::convert(record, subtype, bmp),
        _ => Err(Skip::Unsupported),
    }
}
