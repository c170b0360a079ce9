//! The columns of `routes` that come from path attributes. Each distinct set is decoded once.

use bmplake_session::Span;
use bmplake_session::record::RouteRun;
use bmplake_wire::bgp::{AttributeFaults, Attributes, Known, NextHop, community};
use bmplake_wire::text;

use super::Input;
use super::common::*;
use crate::columns::{Columns, Dictionary, Dimension, List};
use crate::types::{Kind, Leaf};

pub(super) struct Rows {
    blocks: Dictionary,
    /// For each block, whether its AS numbers have two bytes.
    is_narrow: Vec<bool>,
    sets: Dimension<()>,
    /// For each run, its block.
    keys: Vec<u32>,
    next_hops: Dictionary,
    hops: Dimension<()>,
    joined: Vec<u8>,
    last_spans: Option<([Span; 2], Span, bool)>,
}

impl Rows {
    pub(super) fn with_capacity(runs: usize) -> Self {
        Self {
            blocks: Dictionary::with_capacity(runs * 3 / 4, runs * 64),
            is_narrow: Vec::new(),
            sets: Dimension::with_capacity(runs),
            keys: Vec::with_capacity(runs),
            next_hops: Dictionary::default(),
            hops: Dimension::default(),
            joined: Vec::new(),
            last_spans: None,
        }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, input: Input, run: &RouteRun, rows: u32) {
        let spans = Some((run.attributes, run.next_hop, run.two_byte_asns));
        if std::mem::replace(&mut self.last_spans, spans) == spans {
            self.keys.push(self.keys.last().copied().unwrap_or(0));
            self.sets.extend_last(rows);
            return self.hops.extend_last(rows);
        }
        let (mut block, after) = (&input.batch[run.attributes[0]], &input.batch[run.attributes[1]]);
        if !after.is_empty() || run.two_byte_asns {
            // A trailing byte, too short to be an attribute, keeps the two readings of AS_PATH apart.
            self.joined.clear();
            [block, after, &[0][..run.two_byte_asns.into()]]
                .iter()
                .for_each(|part| self.joined.extend_from_slice(part));
            block = &self.joined;
        }
        let key = self.blocks.bytes(block);
        if key as usize == self.is_narrow.len() {
            self.is_narrow.push(run.two_byte_asns);
        }
        self.keys.push(key);
        self.sets.push_position(key, rows);
        self.hops.push_position(self.next_hops.bytes(&input.batch[run.next_hop]), rows);
    }

    /// Returns each row's `treat_as_withdraw`.
    pub(super) fn columns(
        self,
        input: Input,
        runs: &[RouteRun],
        out: &mut Columns,
    ) -> Dimension<Option<bool>> {
        let hops = self.next_hops.strings().map(|bytes| NextHop::decode(bytes).unwrap_or_default());
        let hops = &self.hops.with_entries(hops.collect());
        out.add("next_hop", ADDRESS, "Without the RD of a VPN next hop.", hops, |hop| hop.global);
        out.add("next_hop_link_local", ADDRESS, "The second address of an IPv6 next hop.", hops, |hop| {
            hop.link_local
        });

        let sets = self.blocks.strings().zip(self.is_narrow);
        let sets = sets.map(|(block, is_narrow)| {
            Attributes::index(&block[..block.len() - usize::from(is_narrow)], is_narrow)
        });
        let sets = self.sets.with_entries(sets.collect());
        set_columns(input, runs, &sets, out);
        verdicts(input, runs, &self.keys, &sets.entries)
    }
}

fn verdicts(input: Input, runs: &[RouteRun], keys: &[u32], sets: &[Attributes]) -> Dimension<Option<bool>> {
    let faults: Vec<_> = sets.iter().map(AttributeFaults::of).collect();
    let mut verdicts = Dimension::default();
    for (run, &key) in runs.iter().zip(keys) {
        let source = &input.part.sources[run.row_header.source as usize];
        let verdict = (!run.layout.withdrawn)
            .then(|| faults[key as usize].treat_as_withdraw(run.framing, &source.header, source.is_external));
        verdicts.push_keyed(verdict.map_or(2, i64::from), run.routes.max(1), || verdict);
    }
    verdicts
}

fn set_columns(input: Input, runs: &[RouteRun], sets: &Dimension<Attributes>, out: &mut Columns) {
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
    let sids = match present & Known::PrefixSid.bit() {
        0 => Dimension::constant(None, sets.rows()),
        _ => super::nlri::service_sids(input, runs),
    };
    out.add("srv6_sid", ADDRESS, "The SRv6 service SID, with transposed bits put back.", &sids, |&sid| sid);
    let doc = "In wire order, always numeric: `65000:1`.";
    out.add("communities", texts(community::standard), doc, with(Known::Communities), |set| {
        items::<4>(set, Known::Communities)
    });
    let doc = "`rt:65000:1`, [another name](families.md#extended-communities), or `0x` and hex.";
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
