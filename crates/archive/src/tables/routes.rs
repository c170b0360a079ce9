//! `routes`: a row per announced or withdrawn NLRI, and per End-of-RIB.

use std::ops::Range;

use bmplake_session::record::{Marks, RouteRun};
use bmplake_wire::bgp::{Nlri, Prefix};
use bmplake_wire::bmp::{self, RxPeer};
use bmplake_wire::text;

use super::common::*;
use super::{Input, attributes};
use crate::columns::{Columns, Dimension, List, Packing, non_empty};
use crate::schema::{Kind, Leaf};

pub(super) fn rows_of(run: &RouteRun) -> u32 {
    run.routes.max(1)
}

pub(super) fn fill(input: Input, records: Range<usize>, out: &mut Columns) {
    let runs = &input.part.runs[records];
    let sources = peer_columns(input, runs.iter().map(|run| (run.heading, rows_of(run))), out);

    let (mut kinds, mut indexes) = (Dimension::default(), Vec::<u32>::new());
    for run in runs {
        let action = if run.routes == 0 { 2 } else { u8::from(run.layout.withdrawn) };
        let family = run.layout.family;
        let id = i64::from(family.afi) << 16 | i64::from(family.safi) << 8 | i64::from(action);
        kinds.push_keyed(id, rows_of(run), || (action, family));
        indexes.extend(run.first_index..run.first_index + rows_of(run));
    }
    let doc = "The NLRI's position in its UPDATE, from 1 in wire order. NULL for End-of-RIB.";
    out.add("nlri_index", INT32, doc, &*indexes, |&index| (index > 0).then_some(index));
    out.add("action", TEXT, "`announce`, `withdraw` or `end-of-rib`.", &kinds, |&(action, _)| {
        ["announce", "withdraw", "end-of-rib"][usize::from(action)]
    });
    let doc = "The view: `in-pre`, `in-post`, `out-pre`, `out-post` or `loc`.";
    out.add("rib", TEXT, doc, &sources, |source| source.header.rib().name());
    out.add("afi", INT32, "The address family.", &kinds, |(_, family)| family.afi);
    out.add("safi", INT32, "The subsequent address family.", &kinds, |(_, family)| family.safi);

    nlri_columns(input, runs, indexes.len(), out);
    attributes::columns(input, runs, out);
    tlv_columns(input, runs, out);
}

fn nlri_columns(input: Input, runs: &[RouteRun], rows: usize, out: &mut Columns) {
    let mut prefixes: Vec<Option<Prefix>> = Vec::with_capacity(rows);
    // What an NLRI has besides its prefix.
    let mut details = Dimension::default();
    for run in runs {
        let routes =
            run.layout.routes(&input.batch.bytes()[run.nlri.start as usize..], run.nlri.length as usize);
        if run.routes == 0 {
            prefixes.push(None);
            details.push(None, 1);
        } else if run.layout.family.is_plain_prefix() && !run.layout.path_ids {
            routes.for_each(|nlri| prefixes.push(nlri.prefix));
            details.push(None, run.routes);
        } else {
            for nlri in routes {
                prefixes.push(nlri.prefix);
                details.push(Some(Nlri { prefix: None, ..nlri }), 1);
            }
        }
    }
    out.add("rd", RD, "The route distinguisher in the NLRI.", &details, |nlri| nlri.as_ref()?.rd);
    out.add("path_id", INT64, "The ADD-PATH identifier.", &details, |nlri| nlri.as_ref()?.path_id);
    let doc = "MPLS labels. NULL on withdrawals, and no part of a route's key.";
    out.add("labels", Kind::List(Leaf::Int32), doc, &details, |nlri| {
        Some(List(nlri.as_ref()?.label_values()))
    });
    out.add_plain("prefix", TEXT, "`192.0.2.0/24`, with host bits cleared.", Packing::Digits, |plain| {
        prefixes
            .iter()
            .for_each(|prefix| plain.push_bytes(prefix.map(|prefix| move |out: &mut _| prefix.write(out))));
    });
    let doc = "The prefix's address as 16 bytes that sort, with IPv4 as `::ffff:a.b.c.d`.";
    out.add_plain("prefix_addr", BYTES, doc, Packing::Addresses, |plain| {
        for prefix in &prefixes {
            let address = prefix.map(|prefix| prefix.sortable().to_be_bytes());
            plain.push_bytes(address.map(|address| move |out: &mut Vec<u8>| out.extend_from_slice(&address)));
        }
    });
    let doc = "The length as written in `prefix`.";
    out.add("prefix_len", INT32, doc, &*prefixes, |prefix| prefix.map(|prefix| prefix.length));
    let doc = "For families that are not IP prefixes, the route's key, in hex.";
    out.add("nlri", Kind::Scalar(Leaf::Text(text::hex)), doc, &details, |nlri| {
        non_empty(nlri.as_ref()?.other)
    });
    out.add(
        "nlri_detail",
        TEXT,
        "The fields of `nlri`, as JSON.",
        details.only_if(false),
        |_| None::<String>,
    );
}

fn tlv_columns(input: Input, runs: &[RouteRun], out: &mut Columns) {
    static UNMARKED: std::sync::LazyLock<Marks> = std::sync::LazyLock::new(Marks::default);
    let Input { batch, part, .. } = input;
    let mut marks = Dimension::default();
    for run in runs {
        marks.push(run.marks, rows_of(run));
    }
    let of = |position: &Option<u32>| position.map_or(&*UNMARKED, |position| &part.marks[position as usize]);
    let rx_peer = |position| RxPeer::decode(&batch[of(position).rx_peer]);

    let doc = "TLVs that are unknown or malformed.";
    out.add("other_tlvs", TLVS, doc, &marks, |marks| tlv_list(input, part.tlvs(&of(marks).tlvs)));
    out.add("path_status", INT64, "The path status bitmap.", &marks, |marks| of(marks).path_status);
    out.add("path_status_reason", INT32, "Its reason code.", &marks, |marks| of(marks).path_status_reason);
    let doc = "Whom a Loc-RIB route came from: `self`, `ipv4`, `ipv6`, `ipv6-interface-id` or `ipv6-interface-name`.";
    out.add("rx_peer_kind", TEXT, doc, &marks, |marks| rx_peer(marks).map(RxPeer::kind));
    out.add("rx_peer_address", ADDRESS, "That peer's address.", &marks, |marks| rx_peer(marks)?.address);
    let doc = "That peer's interface: a name, or an identifier in decimal.";
    out.add("rx_peer_interface", TEXT, doc, &marks, |marks| rx_peer(marks)?.interface());
    let doc = "The VRF in which the route was learned or originated.";
    out.add("origin_vrf", TEXT, doc, &marks, |marks| non_empty(&batch[of(marks).origin_vrf]));
    let doc = "The VRF from which it was last imported.";
    out.add("previous_vrf", TEXT, doc, &marks, |marks| non_empty(&batch[of(marks).previous_vrf]));
    out.add(
        "previous_vrf_sequence",
        TEXTS,
        "The VRFs that it went through, the previous first.",
        &marks,
        |marks| bmp::vrf_sequence(&batch[of(marks).previous_vrf_sequence]).map(List),
    );
    let times = [
        ("adj_rib_in_time", "When the route entered the Adj-RIB-In, from a Timestamp TLV."),
        ("loc_rib_time", "When it entered the Loc-RIB."),
        ("adj_rib_out_time", "When it entered the Adj-RIB-Out."),
    ];
    for (rib, (name, doc)) in times.into_iter().enumerate() {
        out.add(name, TIME, doc, &marks, |marks| of(marks).rib_times[rib]);
    }
}
