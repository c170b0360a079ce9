//! `peers`: a row per Peer Up or Peer Down.

use std::ops::Range;

use bmplake_session::record::TlvRef;
use bmplake_session::{PathIds, agreed_path_ids};
use bmplake_wire::Reader;
use bmplake_wire::bgp::Open;
use bmplake_wire::bmp::{PeerDown, PeerHeader, PeerUp, info};

use super::Input;
use super::common::*;
use crate::columns::{Columns, List, non_empty};
use crate::types::{Kind, Leaf};

/// One of `up` and `down` is empty.
struct Row<'a> {
    header: PeerHeader,
    is_up: bool,
    up: PeerUp<'a>,
    down: PeerDown<'a>,
    tlvs: &'a [TlvRef],
}

pub(super) fn fill(input: Input, records: Range<usize>, out: &mut Columns) {
    let events = &input.part.peers[records];
    let mut row_headers = RowHeaders::with_capacity(events.len());
    events.iter().for_each(|event| row_headers.push(input, event.row_header, 1));
    let sources = row_headers.columns(input, out);
    let rows = events.iter().map(|event| {
        let body = Reader::new(&input.batch[event.body]);
        Row {
            header: input.part.sources[event.row_header.source as usize].header,
            is_up: event.is_up,
            up: if event.is_up { PeerUp::parse(body) } else { PeerUp::default() },
            down: if event.is_up { PeerDown::default() } else { PeerDown::parse(body) },
            tlvs: input.part.tlvs(&event.tlvs),
        }
    });
    let rows = &*rows.collect::<Vec<_>>();

    out.add("event", TEXT, "`up` or `down`.", rows, |row| if row.is_up { "up" } else { "down" });
    out.add("filtered", BOOL, "For Loc-RIB, whether it is filtered.", rows, |row| row.header.is_filtered());
    up_columns(rows, out);
    out.add("admin_labels", TEXTS, "RFC 8671.", rows, |row| {
        List(tlv_values(input, row.tlvs, info::ADMIN_LABEL))
    });
    out.add("strings", TEXTS, "Free text.", rows, |row| List(tlv_values(input, row.tlvs, info::STRING)));
    down_columns(rows, out);
    out.add("other_tlvs", TLVS, "Unknown TLVs, and table names after the first.", rows, |row| {
        let is_shown = |tlv: &TlvRef| {
            tlv.kind.enterprise.is_none() && [info::STRING, info::ADMIN_LABEL].contains(&tlv.kind.number)
        };
        tlv_list(input, row.tlvs.iter().filter(move |tlv| !is_shown(tlv)))
    });
    peer_rd_type_column(&sources, out);
}

fn up_columns<'a>(rows: &[Row<'a>], out: &mut Columns) {
    let doc = "The router's end of the BGP session. NULL for Loc-RIB.";
    out.add("local_address", ADDRESS, doc, rows, |row| row.header.ip(row.up.local_address?));
    out.add("local_port", INT32, "The router's port.", rows, |row| row.up.local_port);
    out.add("remote_port", INT32, "The peer's port.", rows, |row| row.up.remote_port);
    let names = ["sent_asn", "sent_bgp_id", "sent_hold_time", "sent_capabilities"];
    open_columns(names, "From the router's OPEN.", rows, |row| row.up.sent, out);
    let names = ["received_asn", "received_bgp_id", "received_hold_time", "received_capabilities"];
    open_columns(names, "From the peer's OPEN.", rows, |row| row.up.received, out);
    let kind = Kind::Records(&[("afi", Leaf::Int32), ("safi", Leaf::Int32), ("direction", LOSSY)]);
    let doc = "The families for which ADD-PATH was agreed, and whether the router will `receive`, `send` or do `both`.";
    out.add("add_path", kind, doc, rows, |row| {
        List(agreed_path_ids(&row.header, &row.up).into_iter().map(
            |PathIds { family, inbound, outbound }| {
                let direction = match (inbound, outbound) {
                    (true, true) => "both",
                    (true, false) => "receive",
                    (false, _) => "send",
                };
                (family.afi, family.safi, direction)
            },
        ))
    });
}

fn open_columns<'a>(
    [asn, bgp_id, hold_time, capabilities]: [&'static str; 4],
    doc: &'static str,
    rows: &[Row<'a>],
    open: fn(&Row<'a>) -> Option<Open<'a>>,
    out: &mut Columns,
) {
    out.add(asn, INT64, doc, rows, |row| Some(open(row)?.asn()));
    out.add(bgp_id, ADDRESS, doc, rows, |row| Some(open(row)?.bgp_id));
    out.add(hold_time, INT32, doc, rows, |row| Some(open(row)?.hold_time));
    let kind = Kind::Records(&[("code", Leaf::Int32), ("name", LOSSY), ("value", Leaf::Bytes)]);
    out.add(capabilities, kind, doc, rows, |row| {
        let mut list = Vec::new();
        // The message's row has the warning; the capabilities before a fault still count.
        let _ = open(row)?.for_each_capability(|capability| {
            list.push((capability.code, capability.name(), capability.value))
        });
        Some(List(list))
    });
}

fn down_columns(rows: &[Row], out: &mut Columns) {
    let doc = "`local-notification`, `local-no-notification`, `remote-notification`, `remote-no-notification`, \
               `deconfigured` or `local-tlv`.";
    out.add("down_reason", TEXT, doc, rows, |row| row.down.reason_name());
    out.add("down_reason_code", INT32, "Its number.", rows, |row| row.down.reason);
    out.add("fsm_event", INT32, "For `local-no-notification` (RFC 4271 section 8.1).", rows, |row| {
        row.down.fsm_event
    });
    out.add("notification_code", INT32, "The NOTIFICATION's error code.", rows, |row| {
        Some(row.down.notification?.code)
    });
    out.add("notification_subcode", INT32, "Its subcode.", rows, |row| Some(row.down.notification?.subcode));
    out.add("notification_code_name", TEXT, "As IANA names it.", rows, |row| {
        row.down.notification?.code_name()
    });
    out.add("notification_subcode_name", TEXT, "As IANA names it.", rows, |row| {
        row.down.notification?.subcode_name()
    });
    out.add("notification_data", BYTES, "Its data.", rows, |row| non_empty(row.down.notification?.data));
    let doc = "The operator's text (RFC 9003).";
    out.add("shutdown_message", TEXT, doc, rows, |row| row.down.notification?.shutdown_message());
}
