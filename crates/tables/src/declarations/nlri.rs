//! The columns of `routes` that come from the NLRI.

use bmplake_session::record::RouteRun;
use bmplake_wire::bgp::{Attributes, Context, Description, Nlri, Prefix, ServiceSid};

use super::Input;
use super::common::*;
use crate::columns::{Columns, Dimension, List, Packing, Plain, non_empty};
use crate::types::{Kind, Leaf};

pub(super) struct Rows<'a> {
    /// The rows without a prefix.
    nulls: Vec<u32>,
    texts: Vec<u8>,
    text_lengths: Vec<i64>,
    addresses: Vec<[u8; 16]>,
    lengths: Vec<Option<u8>>,
    /// What an NLRI has besides its prefix.
    details: Dimension<Option<Detail<'a>>>,
}

#[derive(PartialEq)]
struct Detail<'a> {
    nlri: Nlri<'a>,
    /// For families that are not IP prefixes.
    described: Option<Box<Description>>,
    /// Its fields, which take far less memory as text.
    json: Option<String>,
}

fn described<'d>(detail: &'d Option<Detail>) -> Option<&'d Description> {
    detail.as_ref()?.described.as_deref()
}

fn rd(detail: &Option<Detail>) -> Option<[u8; 8]> {
    detail.as_ref()?.nlri.rd.copied().or_else(|| described(detail)?.rd)
}

/// A run's attributes in one piece.
fn attribute_block(input: Input, run: &RouteRun) -> Vec<u8> {
    run.attributes.map(|span| &input.batch[span]).concat()
}

fn routes_of<'a>(input: Input<'a>, run: &RouteRun) -> impl Iterator<Item = Nlri<'a>> {
    run.layout.routes(&input.batch[run.nlri], run.nlri.length as usize)
}

/// Each row's SRv6 service SID, which takes bits from both its attributes and its NLRI.
pub(super) fn service_sids(input: Input, runs: &[RouteRun]) -> Dimension<Option<[u8; 16]>> {
    let mut sids = Dimension::default();
    for run in runs {
        let block = attribute_block(input, run);
        let attributes = Attributes::index(&block, run.two_byte_asns);
        if run.routes == 0 {
            sids.push(None, 1);
        }
        for nlri in routes_of(input, run) {
            let evpn = if run.layout.family.is_evpn() { nlri.other } else { &[] };
            let sid = ServiceSid::find(&attributes, matches!(evpn, [1..=3, ..])).and_then(|sid| {
                let described =
                    || Description::of(run.layout, non_empty(evpn)?, &Context::default()).label_field;
                sid.with(
                    nlri.label_field()
                        .or_else(|| ServiceSid::evpn_label_field(evpn, &attributes))
                        .or_else(described),
                )
            });
            sids.push(sid, 1);
        }
    }
    sids
}

impl<'a> Rows<'a> {
    pub(super) fn with_capacity(rows: usize) -> Self {
        Self {
            nulls: Vec::new(),
            texts: Vec::with_capacity(20 * rows),
            text_lengths: Vec::with_capacity(rows),
            addresses: Vec::with_capacity(rows),
            lengths: Vec::with_capacity(rows),
            details: Dimension::default(),
        }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, input: Input<'a>, run: &RouteRun) {
        let (bytes, length) = (&input.batch.bytes()[run.nlri.start as usize..], run.nlri.length as usize);
        if run.routes > 0 && run.layout.family.is_plain_prefix() && !run.layout.path_ids {
            run.layout.for_each_prefix(
                bytes,
                length,
                #[inline(always)]
                |_, prefix| self.push_prefix(Some(prefix)),
            );
            match self.details.entries.last() {
                Some(None) => self.details.push_position(self.details.entries.len() as u32 - 1, run.routes),
                _ => self.details.push(None, run.routes),
            }
        } else {
            self.push_detailed(input, run);
        }
    }

    #[inline(never)]
    fn push_detailed(&mut self, input: Input<'a>, run: &RouteRun) {
        if run.routes == 0 {
            self.push_prefix(None);
            self.details.push(None, 1);
        }
        let mut context = None;
        for nlri in routes_of(input, run) {
            let mut described = non_empty(nlri.other).map(|bytes| {
                let context = context.get_or_insert_with(|| {
                    Context::new(
                        run.layout.withdrawn,
                        &Attributes::index(&attribute_block(input, run), false),
                    )
                });
                Box::new(Description::of(run.layout, bytes, context))
            });
            self.push_prefix(nlri.prefix.or_else(|| described.as_ref()?.prefix));
            let fields = described.as_mut().map(|own| std::mem::take(&mut own.fields));
            let json = fields.filter(|own| !own.is_empty()).and_then(|own| serde_json::to_string(&own).ok());
            self.details.push(Some(Detail { nlri: Nlri { prefix: None, ..nlri }, described, json }), 1);
        }
    }

    #[inline(always)]
    fn push_prefix(&mut self, prefix: Option<Prefix>) {
        self.lengths.push(prefix.map(|prefix| prefix.length));
        let Some(prefix) = prefix else { return self.nulls.push(self.lengths.len() as u32 - 1) };
        let start = self.texts.len();
        prefix.write(&mut self.texts);
        self.text_lengths.push((self.texts.len() - start) as i64);
        self.addresses.push(prefix.sortable().to_be_bytes());
    }

    /// Returns the type of each row's distinguisher.
    pub(super) fn columns(self, out: &mut Columns) -> Dimension<Option<u16>> {
        let (details, widths) = (&self.details, vec![16; self.addresses.len()]);
        let texts = Plain { nulls: self.nulls.clone(), numbers: self.text_lengths, bytes: self.texts.into() };
        let addresses =
            Plain { nulls: self.nulls, numbers: widths, bytes: self.addresses.as_flattened().into() };
        out.add("rd", RD, "The route distinguisher in the NLRI.", details, rd);
        out.add("path_id", INT64, "The ADD-PATH identifier.", details, |detail| {
            detail.as_ref()?.nlri.path_id
        });
        let doc = "MPLS labels, or EVPN's VNIs. NULL on withdrawals, and no part of a route's key.";
        out.add("labels", Kind::List(Leaf::Int32), doc, details, |detail| {
            let others = described(detail).into_iter().flat_map(|described| described.labels.iter().copied());
            Some(List(detail.as_ref()?.nlri.label_values().chain(others)))
        });
        out.add_plain("prefix", TEXT, "`192.0.2.0/24`, with host bits cleared.", Packing::Digits, texts);
        let doc = "The prefix's address as 16 bytes that sort, with IPv4 as `::ffff:a.b.c.d`.";
        out.add_plain("prefix_addr", BYTES, doc, Packing::Addresses, addresses);
        out.add("prefix_len", INT32, "The length as written in `prefix`.", &*self.lengths, |&length| length);
        let doc = "For [other families](families.md), the route's key.";
        out.add("nlri", TEXT, doc, details, |detail| {
            Some(&*described(detail)?.key).filter(|key| !key.is_empty())
        });
        out.add("nlri_detail", TEXT, "Its fields, as JSON.", details, |detail| {
            detail.as_ref()?.json.as_deref()
        });
        let types = details.entries.iter().map(|detail| rd(detail).map(rd_type)).collect();
        self.details.with_entries(types)
    }
}
