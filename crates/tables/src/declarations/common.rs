//! The types and columns that several tables share.

use bmplake_session::record::{RowHeader, Source, TlvRef};
use bmplake_wire::text;

use super::Input;
use crate::columns::{Columns, Dimension, List, NumberRuns, Packing, Value};
use crate::types::{Kind, Leaf};

/// A router's text need not be UTF-8. Its exact bytes stay in `messages.raw`.
pub(super) const LOSSY: Leaf =
    Leaf::Text(|out, bytes| out.extend_from_slice(String::from_utf8_lossy(bytes).as_bytes()));

pub(super) const BOOL: Kind = Kind::Scalar(Leaf::Bool);
pub(super) const INT32: Kind = Kind::Scalar(Leaf::Int32);
pub(super) const INT64: Kind = Kind::Scalar(Leaf::Int64);
pub(super) const TIME: Kind = Kind::Scalar(Leaf::Time);
pub(super) const BYTES: Kind = Kind::Scalar(Leaf::Bytes);
pub(super) const TEXT: Kind = Kind::Scalar(LOSSY);
pub(super) const TEXTS: Kind = Kind::List(LOSSY);
pub(super) const ADDRESS: Kind = Kind::Scalar(Leaf::Text(text::address_bytes));
pub(super) const RD: Kind = Kind::Scalar(Leaf::Text(text::route_distinguisher));
pub(super) const TLVS: Kind =
    Kind::Records(&[("type", Leaf::Int32), ("enterprise", Leaf::Int64), ("value", Leaf::Bytes)]);

pub(super) fn tlv_list<'a>(input: Input<'a>, tlvs: impl IntoIterator<Item = &'a TlvRef>) -> impl Value {
    List(tlvs.into_iter().map(move |tlv| (tlv.kind.number, tlv.kind.enterprise, &input.batch[tlv.value])))
}

/// The values of the TLVs of one standard type.
pub(super) fn tlv_values<'a>(
    input: Input<'a>,
    tlvs: &'a [TlvRef],
    number: u16,
) -> impl Iterator<Item = &'a [u8]> {
    let is_wanted = move |tlv: &&TlvRef| tlv.kind.number == number && tlv.kind.enterprise.is_none();
    tlvs.iter().filter(is_wanted).map(move |tlv| &input.batch[tlv.value])
}

/// A distinguisher's type field (RFC 4364 section 4.2).
pub(super) fn rd_type([high, low, ..]: [u8; 8]) -> u16 {
    u16::from_be_bytes([high, low])
}

fn peer_rd(source: &Source) -> Option<[u8; 8]> {
    Some(source.header.distinguisher).filter(|rd| *rd != [0; 8])
}

/// Apart from the other peer columns, since a column keeps its position and new ones go last.
pub(super) fn peer_rd_type_column(sources: &Dimension<&Source>, out: &mut Columns) {
    let doc = "The type field of `peer_rd`.";
    out.add("peer_rd_type", INT32, doc, sources, |source| peer_rd(source).map(rd_type));
}

/// The columns of every table.
pub(super) struct Stamps {
    seqs: NumberRuns,
    times: Dimension<i64>,
}

impl Stamps {
    pub(super) fn with_capacity(rows: usize) -> Self {
        Self { seqs: NumberRuns::with_capacity(rows), times: Dimension::default() }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, seq: Option<i64>, received_at: i64, rows: u32) {
        self.seqs.push(seq, rows);
        self.times.push(received_at, rows);
    }

    pub(super) fn columns(self, input: Input, out: &mut Columns) {
        let session = Dimension::constant(input.origin.session_id, self.seqs.rows());
        out.add("session_id", TEXT, "The BMP session, unique across collectors.", &session, |id| {
            id.to_string()
        });
        out.add_plain(
            "seq",
            INT64,
            "The message's position in its session, from 0.",
            Packing::Rising,
            self.seqs.finish(),
        );
        let doc = "The collector's clock. It never decreases within a session.";
        out.add("received_at", TIME, doc, &self.times, |&time| time);
    }
}

/// Those, and the peer columns.
pub(super) struct RowHeaders<'a> {
    stamps: Stamps,
    sources: Dimension<&'a Source>,
    router_times: NumberRuns,
}

impl<'a> RowHeaders<'a> {
    pub(super) fn with_capacity(rows: usize) -> Self {
        let (stamps, router_times) = (Stamps::with_capacity(rows), NumberRuns::with_capacity(rows));
        Self { stamps, sources: Dimension::default(), router_times }
    }

    #[inline(always)]
    pub(super) fn push(
        &mut self,
        input: Input<'a>,
        RowHeader { message, source, router_time }: RowHeader,
        rows: u32,
    ) {
        let message = &input.part.messages[message as usize];
        self.stamps.push(Some(message.seq), message.received_at, rows);
        self.sources.push_keyed(source.into(), rows, || &input.part.sources[source as usize]);
        self.router_times.push((router_time != 0).then_some(router_time), rows);
    }

    /// Returns the rows' sources.
    pub(super) fn columns(self, input: Input, out: &mut Columns) -> Dimension<&'a Source> {
        let (Self { stamps, sources, router_times }, part) = (self, input.part);
        stamps.columns(input, out);
        let doc = "`global`, `rd`, `local`, `loc-rib`, `global-interface` or `rd-interface`.";
        out.add("peer_type", TEXT, doc, &sources, |source| source.header.peer_type.name());
        out.add("peer_rd", RD, "The peer distinguisher. NULL when zero.", &sources, |source| peer_rd(source));
        out.add("peer_address", ADDRESS, "NULL for Loc-RIB.", &sources, |source| {
            source.header.peer_address()
        });
        out.add("peer_interface", INT64, "An interface peer's index.", &sources, |source| {
            source.header.interface
        });
        out.add("peer_asn", INT64, "For Loc-RIB, the router's own.", &sources, |source| source.header.asn);
        out.add("peer_bgp_id", ADDRESS, "For Loc-RIB, the router's own.", &sources, |source| {
            source.header.bgp_id
        });
        let doc = "The time in the per-peer header. NULL when zero.";
        out.add_plain("router_time", TIME, doc, Packing::Rising, router_times.finish());
        let doc = "What settled the instance: `tlv`, `config`, `default`, `peer-up` or `ambiguous`.";
        out.add("attribution", TEXT, doc, &sources, |source| source.attribution.name());
        out.add("vrf", TEXT, "The table name, from the message or else its Peer Up.", &sources, |source| {
            source.vrf.map(|vrf| &*part.vrfs[vrf as usize])
        });
        sources
    }
}
