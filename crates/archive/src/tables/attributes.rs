//! The columns of `routes` that come from path attributes. Each distinct set is decoded once.

use bmplake_session::record::RouteRun;
use bmplake_wire::bgp::{Attributes, Known, NextHop, community};
use bmplake_wire::text;

use super::Input;
use super::common::*;
use super::routes::rows_of;
use crate::columns::{Columns, Dictionary, Dimension, List};
use crate::schema::{Kind, Leaf};

pub(super) fn columns(input: Input, runs: &[RouteRun], out: &mut Columns) {
    next_hop_columns(input, runs, out);

    let (mut blocks, mut sets, mut joined) = (Dictionary::default(), Dimension::default(), Vec::new());
    let mut two_byte_asns = Vec::new();
    for run in runs {
        let [before, after] = run.attributes.map(|span| &input.batch[span]);
        let key = if after.is_empty() && !run.two_byte_asns {
            blocks.bytes(before)
        } else {
            // A trailing byte, too short to be an attribute, keeps the two readings of AS_PATH apart.
            joined.clear();
            [before, after, &[0][..run.two_byte_asns.into()]]
                .iter()
                .for_each(|part| joined.extend_from_slice(part));
            blocks.bytes(&joined)
        };
        if key as usize == two_byte_asns.len() {
            two_byte_asns.push(run.two_byte_asns);
        }
        sets.push_position(key, rows_of(run));
    }
    let blocks = blocks.strings().zip(two_byte_asns);
    sets.entries.extend(
        blocks.map(|(block, narrow)| Attributes::index(&block[..block.len() - usize::from(narrow)], narrow)),
    );
    set_columns(&sets, out);
}

fn next_hop_columns(input: Input, runs: &[RouteRun], out: &mut Columns) {
    let (mut distinct, mut hops) = (Dictionary::default(), Dimension::default());
    for run in runs {
        hops.push_position(distinct.bytes(&input.batch[run.next_hop]), rows_of(run));
    }
    hops.entries.extend(distinct.strings().map(|bytes| NextHop::decode(bytes).unwrap_or_default()));
    out.add("next_hop", ADDRESS, "Without the RD of a VPN next hop.", &hops, |hop| hop.global);
    out.add("next_hop_link_local", ADDRESS, "The second address of an IPv6 next hop.", &hops, |hop| {
        hop.link_local
    });
}

fn set_columns(sets: &Dimension<Attributes>, out: &mut Columns) {
    let present = sets.entries.iter().fold(0, |present, set| present | set.present());
    let with = |known: Known| sets.only_if(present & known.bit() != 0);
    let number =
        |out: &mut Columns, name, known, doc| out.add(name, INT64, doc, with(known), |set| set.number(known));
    let texts = |format| Kind::List(Leaf::Text(format));

    let doc = "With AS4_PATH merged and segments flattened. An empty path is `[]`.";
    out.add("as_path", Kind::List(Leaf::Int64), doc, sets, Attributes::as_path);
    let doc = "Only for paths with sets or confederation segments: `(64512) 65001 {65002,65003}`.";
    out.add("as_path_text", TEXT, doc, sets, |set| {
        let path = set.as_path().filter(|path| !path.is_plain_sequence())?;
        Some(text::string(|out| path.write(out)))
    });
    out.add("origin_asn", INT64, "The last AS. NULL after a set.", sets, |set| set.as_path()?.origin());
    out.add("origin", TEXT, "`igp`, `egp` or `incomplete`.", sets, Attributes::origin);
    number(out, "med", Known::Med, "MULTI_EXIT_DISC.");
    number(out, "local_pref", Known::LocalPref, "LOCAL_PREF.");
    out.add(
        "atomic_aggregate",
        BOOL,
        "True where present, and otherwise NULL.",
        with(Known::AtomicAggregate),
        |set| set.get(Known::AtomicAggregate).map(|_| true),
    );
    let doc = "`65000:192.0.2.1`, with AS4_AGGREGATOR merged.";
    out.add(
        "aggregator",
        Kind::Scalar(Leaf::Text(aggregator)),
        doc,
        with(Known::Aggregator),
        Attributes::aggregator,
    );
    out.add("originator_id", ADDRESS, "RFC 4456.", with(Known::OriginatorId), |set| {
        set.get(Known::OriginatorId)
    });
    out.add("cluster_list", texts(text::address_bytes), "RFC 4456.", with(Known::ClusterList), |set| {
        items::<4>(set, Known::ClusterList)
    });
    number(out, "otc", Known::Otc, "Only to Customer (RFC 9234).");
    out.add("aigp", INT64, "The accumulated IGP metric (RFC 7311).", with(Known::Aigp), Attributes::aigp);
    out.add("srv6_sid", ADDRESS, "The SRv6 service SID.", sets.only_if(false), |_| None::<[u8; 16]>);
    let doc = "In wire order, always numeric: `65000:1`.";
    out.add("communities", texts(community::standard), doc, with(Known::Communities), |set| {
        items::<4>(set, Known::Communities)
    });
    let doc = "`rt:65000:1` or `soo:192.0.2.1:1`; `0x` and hex for types without a name.";
    out.add("ext_communities", texts(community::extended), doc, with(Known::ExtCommunities), |set| {
        items::<8>(set, Known::ExtCommunities)
    });
    out.add(
        "large_communities",
        texts(community::large),
        "`65000:1:2`.",
        with(Known::LargeCommunities),
        |set| items::<12>(set, Known::LargeCommunities),
    );
    let kind = Kind::Records(&[("type", Leaf::Int32), ("flags", Leaf::Int32), ("value", Leaf::Bytes)]);
    let doc = "Attributes that are unknown, malformed, repeated, or not wholly shown above.";
    out.add("other_attributes", kind, doc, sets.only_if(present & Attributes::OTHERS != 0), |set| {
        let others = (set.present() & Attributes::OTHERS != 0).then(|| set.others())?;
        Some(List(others.map(|attribute| (attribute.code, attribute.flags, attribute.value.rest()))))
    });
}

#[inline(always)]
fn items<'a, const N: usize>(set: &Attributes<'a>, known: Known) -> Option<List<&'a [[u8; N]]>> {
    Some(List(set.get(known)?.as_chunks().0))
}

fn aggregator(out: &mut Vec<u8>, value: &[u8]) {
    if let Some((asn, &address)) = value.split_last_chunk() {
        text::number(out, text::unsigned(asn));
        out.push(b':');
        text::ipv4(out, address);
    }
}
