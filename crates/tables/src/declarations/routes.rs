//! `routes`: a row per announced or withdrawn NLRI, and per End-of-RIB.

use std::ops::Range;

use bmplake_session::Span;
use bmplake_session::record::{RouteRun, RouteTlvs};
use bmplake_wire::bmp::{self, RxPeer};

use super::common::*;
use super::{Input, attributes, nlri};
use crate::columns::{Columns, Dimension, List, Steps, non_empty};

/// How many runs' bytes are fetched into the cache together.
const WARMED_RUNS: usize = 64;

pub(super) fn fill(input: Input, records: Range<usize>, out: &mut Columns) {
    let runs = &input.part.runs[records];
    let total = runs.iter().map(|run| run.routes.max(1) as usize).sum();
    let (mut row_headers, mut nlri) = (RowHeaders::with_capacity(total), nlri::Rows::with_capacity(total));
    let (mut kinds, mut route_tlvs) = (Dimension::default(), Dimension::default());
    let (mut paths, mut indexes) = (attributes::Rows::with_capacity(runs.len()), Steps::new(1, total));
    // One pass, as another core wrote these bytes and fetching them costs more than reading them.
    for runs in runs.chunks(WARMED_RUNS) {
        warm(input, runs);
        for run in runs {
            let (rows, family) = (run.routes.max(1), run.layout.family);
            let action = if run.routes == 0 { 2 } else { u8::from(run.layout.withdrawn) };
            let id = i64::from(family.afi) << 16 | i64::from(family.safi) << 8 | i64::from(action);
            row_headers.push(input, run.row_header, rows);
            kinds.push_keyed(id, rows, || (action, family));
            indexes.push(run.first_index.into(), rows);
            nlri.push(input, run);
            paths.push(input, run, rows);
            route_tlvs.push(run.route_tlvs, rows);
        }
    }

    let sources = row_headers.columns(input, out);
    let doc = "The NLRI's position in its UPDATE, from 1 in wire order. NULL for End-of-RIB.";
    out.add("nlri_index", INT32, doc, &*indexes.into_numbers(), |&index| {
        u16::try_from(index).ok().filter(|&index| index > 0)
    });
    out.add("action", TEXT, "`announce`, `withdraw` or `end-of-rib`.", &kinds, |&(action, _)| {
        ["announce", "withdraw", "end-of-rib"][usize::from(action)]
    });
    let doc = "The view: `in-pre`, `in-post`, `out-pre`, `out-post` or `loc`.";
    out.add("rib", TEXT, doc, &sources, |source| source.header.rib().name());
    out.add("afi", INT32, "The address family.", &kinds, |(_, family)| family.afi);
    out.add("safi", INT32, "The subsequent address family.", &kinds, |(_, family)| family.safi);

    let rd_types = nlri.columns(out);
    let verdicts = paths.columns(input, runs, out);
    tlv_columns(input, route_tlvs, out);
    peer_rd_type_column(&sources, out);
    out.add("rd_type", INT32, "The type field of `rd`.", &rd_types, |&rd_type| rd_type);
    let doc = "Whether an announcement has [a fault](protocols.md#treat-as-withdraw) that RFC 7606 treats as a withdrawal.";
    out.add("treat_as_withdraw", BOOL, doc, &verdicts, |&verdict| verdict);
}

/// Loads that depend on nothing overlap, where the same misses among branches would come in turn.
fn warm(input: Input, runs: &[RouteRun]) {
    let bytes = input.batch.bytes();
    let first = |span: Span| bytes.get(span.start as usize).copied().unwrap_or(0);
    std::hint::black_box(runs.iter().fold(0, |sum, run| sum ^ first(run.attributes[0]) ^ first(run.nlri)));
}

fn tlv_columns(input: Input, route_tlvs: Dimension<Option<u32>>, out: &mut Columns) {
    static NO_TLVS: std::sync::LazyLock<RouteTlvs> = std::sync::LazyLock::new(RouteTlvs::default);
    let Input { batch, part, .. } = input;
    let of =
        |position: &Option<u32>| position.map_or(&*NO_TLVS, |position| &part.route_tlvs[position as usize]);
    let rx_peer = |position| RxPeer::decode(&batch[of(position).rx_peer]);

    let doc = "TLVs that are unknown or malformed.";
    out.add("other_tlvs", TLVS, doc, &route_tlvs, |at| tlv_list(input, part.tlvs(&of(at).tlvs)));
    out.add("path_status", INT64, "The path status bitmap.", &route_tlvs, |at| of(at).path_status);
    out.add("path_status_reason", INT32, "Its reason code.", &route_tlvs, |at| of(at).path_status_reason);
    let doc = "Whom a Loc-RIB route came from: `self`, `ipv4`, `ipv6`, `ipv6-interface-id` or `ipv6-interface-name`.";
    out.add("rx_peer_kind", TEXT, doc, &route_tlvs, |at| rx_peer(at).map(RxPeer::kind));
    out.add("rx_peer_address", ADDRESS, "That peer's address.", &route_tlvs, |at| rx_peer(at)?.address);
    let doc = "That peer's interface: a name, or an identifier in decimal.";
    out.add("rx_peer_interface", TEXT, doc, &route_tlvs, |at| rx_peer(at)?.interface());
    let doc = "The VRF in which the route was learned or originated.";
    out.add("origin_vrf", TEXT, doc, &route_tlvs, |at| non_empty(&batch[of(at).origin_vrf]));
    let doc = "The VRF from which it was last imported.";
    out.add("previous_vrf", TEXT, doc, &route_tlvs, |at| non_empty(&batch[of(at).previous_vrf]));
    out.add(
        "previous_vrf_sequence",
        TEXTS,
        "The VRFs that it went through, the previous first.",
        &route_tlvs,
        |at| bmp::vrf_sequence(&batch[of(at).previous_vrf_sequence]).map(List),
    );
    let times = [
        ("adj_rib_in_time", "When the route entered the Adj-RIB-In, from a Timestamp TLV."),
        ("loc_rib_time", "When it entered the Loc-RIB."),
        ("adj_rib_out_time", "When it entered the Adj-RIB-Out."),
    ];
    for (rib, (name, doc)) in times.into_iter().enumerate() {
        out.add(name, TIME, doc, &route_tlvs, |at| of(at).rib_times[rib]);
    }
}
