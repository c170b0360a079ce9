//! `messages`: a row per BMP message. Every other table can be rebuilt from it.

use std::ops::Range;

use bmplake_session::Problem;
use bmplake_wire::{bgp, bmp};

use super::Input;
use super::common::*;
use crate::columns::{Columns, Dimension, List, Packing, Plain, non_empty};

pub(super) fn fill(input: Input, records: Range<usize>, out: &mut Columns) {
    let part = input.part;
    let messages = &part.messages[records.clone()];
    let (mut stamps, mut headers) = (Stamps::with_capacity(messages.len()), Dimension::default());
    for message in messages {
        stamps.push(Some(message.seq), message.received_at, 1);
        let id = message.header.map_or(0, |(version, kind)| i64::from(kind) << 8 | i64::from(version));
        headers.push_keyed(id, 1, || message.header);
    }
    stamps.columns(input, out);
    let doc = "3 or 4. NULL for the bytes that end a session without making a message.";
    out.add("version", INT32, doc, &headers, |header| header.map(|(version, _)| version));
    out.add("type", INT32, "The message type's number.", &headers, |header| header.map(|(_, kind)| kind));
    let doc = "`route-monitoring`, `stats-report`, `peer-down`, `peer-up`, `initiation`, `termination` or `route-mirroring`.";
    out.add("type_name", TEXT, doc, &headers, |header| bmp::message_name(header.as_ref()?.1));
    out.add("length", INT64, "In bytes, with the common header.", messages, |message| message.bytes.length);

    let doc = "The exact bytes. NULL only for clean Route Monitoring under `raw_routes = false`.";
    out.add_plain("raw", BYTES, doc, Packing::Messages, raw(input, records.clone()));

    let problems = sparse(&part.problems, records.clone());
    let described = |problems: &Attached<'_, Problem>, is_error| {
        let wanted = problems.0.iter().filter(|(_, problem)| problem.is_error() == is_error);
        wanted.map(|(_, problem)| problem.to_string()).collect::<Vec<_>>()
    };
    let doc = "Why some or all of it could not be decoded, with the offset.";
    out.add("error", TEXT, doc, &problems, |problems| described(problems, true).pop());
    let doc = "Each guess, and each fault that was tolerated.";
    out.add("warnings", TEXTS, doc, &problems, |problems| List(described(problems, false)));
    envelope_columns(input, records, out);
}

fn raw(Input { batch, part, raw_routes, .. }: Input, records: Range<usize>) -> Plain {
    let messages = &part.messages[records.clone()];
    let mut raw = Plain::with_capacity(messages.len());
    let mut troubled = part.problems.iter().map(|&(position, _)| position as usize).peekable();
    let mut kept = Vec::<Range<usize>>::new();
    for (position, message) in records.zip(messages) {
        let is_kept = raw_routes || !matches!(message.header, Some((_, bmp::ROUTE_MONITORING))) || {
            while troubled.next_if(|&other| other < position).is_some() {}
            troubled.peek() == Some(&position)
        };
        if !is_kept {
            raw.push_null();
            continue;
        }
        raw.numbers.push(message.bytes.length.into());
        match (kept.last_mut(), message.bytes.range()) {
            (Some(last), range) if last.end == range.start => last.end = range.end,
            (_, range) => kept.push(range),
        }
    }
    raw.bytes = match &kept[..] {
        [only] => batch.bytes()[only.clone()].into(),
        _ => kept.into_iter().map(|range| &batch.bytes()[range]).collect::<Vec<_>>().concat().into(),
    };
    raw
}

fn envelope_columns(input: Input, records: Range<usize>, out: &mut Columns) {
    let message_tlvs = &sparse(&input.part.message_tlvs, records);
    let doc = "The revision of draft-ietf-grow-bmp-tlv whose numbers its optional TLVs were read with.";
    out.add("tlv_revision", INT32, doc, message_tlvs, |e| Some(e.first()?.revision?.number()));
    out.add("sequence", INT64, "The router's own count, from a Sequence TLV.", message_tlvs, |e| {
        e.first()?.sequence.map(u64::cast_signed)
    });
    out.add("extended_flags", BYTES, "From an Extended Flags TLV.", message_tlvs, |e| {
        non_empty(&input.batch[e.first()?.extended_flags])
    });
    out.add("trigger_time", TIME, "When the event happened, from a Timestamp TLV.", message_tlvs, |e| {
        e.first()?.trigger_time
    });
    out.add("export_time", TIME, "When the router made the message.", message_tlvs, |e| {
        e.first()?.export_time
    });
    let doc = "The mirrored BGP message: `open`, `update`, `notification`, `keepalive`, `route-refresh`, or a number.";
    out.add("mirrored_type", TEXT, doc, message_tlvs, |e| {
        let kind = e.first()?.mirrored_type?;
        Some(bgp::message_name(kind).map_or_else(|| kind.to_string(), String::from))
    });
    out.add("mirror_information", TEXT, "`errored-pdu`, `messages-lost`, or a number.", message_tlvs, |e| {
        let code = e.first()?.mirror_information?;
        Some(
            ["errored-pdu", "messages-lost"]
                .get(usize::from(code))
                .map_or_else(|| code.to_string(), |&name| name.into()),
        )
    });
    out.add("other_tlvs", TLVS, "The unknown TLVs of Stats Report and Route Mirroring.", message_tlvs, |e| {
        Some(tlv_list(input, input.part.tlvs(&e.first()?.tlvs)))
    });
}

/// The items of one message. Those of two messages are equal if their values are.
struct Attached<'a, T>(&'a [(u32, T)]);

impl<'a, T> Attached<'a, T> {
    fn first(&self) -> Option<&'a T> {
        self.0.first().map(|(_, item)| item)
    }
}

impl<T: PartialEq> PartialEq for Attached<'_, T> {
    fn eq(&self, other: &Self) -> bool {
        self.0.iter().map(|(_, item)| item).eq(other.0.iter().map(|(_, item)| item))
    }
}

/// Spreads items that few messages have over the rows of `records`.
fn sparse<T: PartialEq>(items: &[(u32, T)], records: Range<usize>) -> Dimension<Attached<'_, T>> {
    let (mut next, end) = (records.start as u32, records.end as u32);
    let items =
        &items[items.partition_point(|item| item.0 < next)..items.partition_point(|item| item.0 < end)];
    let mut dimension = Dimension::default();
    for own in items.chunk_by(|a, b| a.0 == b.0) {
        if own[0].0 > next {
            dimension.push(Attached(&[]), own[0].0 - next);
        }
        dimension.push(Attached(own), 1);
        next = own[0].0 + 1;
    }
    if end > next {
        dimension.push(Attached(&[]), end - next);
    }
    dimension
}
