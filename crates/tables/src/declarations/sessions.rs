//! `sessions`: the start and end of each BMP session, and what the router said about it.

use std::ops::Range;

use bmplake_session::record::SessionEventKind::{End, Initiation, Start, Termination};
use bmplake_session::record::{SessionEvent, TlvRef};
use bmplake_wire::bmp::{self, info};

use super::Input;
use super::common::*;
use crate::columns::{Columns, List};

pub(super) fn fill(input: Input, records: Range<usize>, out: &mut Columns) {
    let Input { origin, part, .. } = input;
    let events = &part.sessions[records];
    let mut stamps = Stamps::with_capacity(events.len());
    events.iter().for_each(|event| stamps.push(event.seq, event.received_at, 1));
    stamps.columns(input, out);
    let values = |event: &SessionEvent, number| tlv_values(input, part.tlvs(&event.tlvs), number);
    let first =
        |event: &SessionEvent, kind, number| values(event, number).next().filter(|_| event.kind == kind);
    let reason_code =
        |event| Some(u16::from_be_bytes(first(event, Termination, info::REASON)?.try_into().ok()?));

    let doc = "`start`, `initiation`, `termination` or `end`. The first and last have no `seq`.";
    out.add("event", TEXT, doc, events, |event| match event.kind {
        Start => "start",
        Initiation => "initiation",
        Termination => "termination",
        End(_) => "end",
    });
    let source = origin.source;
    out.add("source_address", ADDRESS, "Where the session came from.", events, |_| {
        Some(source?.ip().to_canonical())
    });
    out.add("source_port", INT32, "Its TCP port.", events, |_| Some(source?.port()));
    out.add("collector", TEXT, "The collector that took it.", events, |_| &*origin.collector);
    out.add("sys_name", TEXT, "From Initiation.", events, |event| first(event, Initiation, info::SYS_NAME));
    out.add("sys_descr", TEXT, "From Initiation.", events, |event| first(event, Initiation, info::SYS_DESCR));
    out.add("strings", TEXTS, "Free text.", events, |event| List(values(event, info::STRING)));
    let doc = "For `end`: `closed`, `reset`, `timeout`, `framing-error`, `shutdown`, `crash`, `end-of-file` or `gap`. \
               For `termination`: `admin-close`, `unspecified`, `out-of-resources`, `redundant` or `permanent-admin-close`.";
    out.add("reason", TEXT, doc, events, |event| match event.kind {
        End(reason) => Some(reason.name()),
        _ => bmp::termination_reason(reason_code(event)?),
    });
    out.add("reason_code", INT32, "A Termination's reason as a number.", events, reason_code);
    out.add("other_tlvs", TLVS, "Unknown TLVs.", events, |event| {
        let last_known = if event.kind == Initiation { info::SYS_NAME } else { info::REASON };
        let is_unknown = move |tlv: &&TlvRef| tlv.kind.enterprise.is_some() || tlv.kind.number > last_known;
        tlv_list(input, part.tlvs(&event.tlvs).iter().filter(is_unknown))
    });
    let doc = "For `end`, the `received_at` of the session's last whole message. NULL if it had none.";
    out.add("last_message_at", TIME, doc, events, |event| event.last_message_at);
}
