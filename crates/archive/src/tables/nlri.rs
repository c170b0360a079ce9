//! The columns of `routes` that come from the NLRI.

use bmplake_session::record::RouteRun;
use bmplake_wire::bgp::{Nlri, Prefix};
use bmplake_wire::text;

use super::Input;
use super::common::*;
use crate::columns::{Columns, Dimension, List, Packing, Plain, non_empty};
use crate::schema::{Kind, Leaf};

pub(super) struct Rows<'a> {
    /// The rows without a prefix.
    nulls: Vec<u32>,
    texts: Vec<u8>,
    text_lengths: Vec<i64>,
    addresses: Vec<[u8; 16]>,
    lengths: Vec<Option<u8>>,
    /// What an NLRI has besides its prefix.
    details: Dimension<Option<Nlri<'a>>>,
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
            for nlri in run.layout.routes(bytes, length) {
                self.push_prefix(nlri.prefix);
            }
            match self.details.entries.last() {
                Some(None) => self.details.push_position(self.details.entries.len() as u32 - 1, run.routes),
                _ => self.details.push(None, run.routes),
            }
        } else {
            self.push_detailed(run.layout.routes(bytes, length), run.routes == 0);
        }
    }

    #[inline(never)]
    fn push_detailed(&mut self, routes: impl Iterator<Item = Nlri<'a>>, is_end_of_rib: bool) {
        for nlri in routes.map(Some).chain(is_end_of_rib.then_some(None)) {
            self.push_prefix(nlri.and_then(|nlri| nlri.prefix));
            self.details.push(nlri.map(|nlri| Nlri { prefix: None, ..nlri }), 1);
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

    pub(super) fn columns(self, out: &mut Columns) {
        let (details, widths) = (&self.details, vec![16; self.addresses.len()]);
        let texts = Plain { nulls: self.nulls.clone(), numbers: self.text_lengths, bytes: self.texts.into() };
        let addresses =
            Plain { nulls: self.nulls, numbers: widths, bytes: self.addresses.as_flattened().into() };
        out.add("rd", RD, "The route distinguisher in the NLRI.", details, |nlri| nlri.as_ref()?.rd);
        out.add("path_id", INT64, "The ADD-PATH identifier.", details, |nlri| nlri.as_ref()?.path_id);
        let doc = "MPLS labels. NULL on withdrawals, and no part of a route's key.";
        out.add("labels", Kind::List(Leaf::Int32), doc, details, |nlri| {
            Some(List(nlri.as_ref()?.label_values()))
        });
        out.add_plain("prefix", TEXT, "`192.0.2.0/24`, with host bits cleared.", Packing::Digits, texts);
        let doc = "The prefix's address as 16 bytes that sort, with IPv4 as `::ffff:a.b.c.d`.";
        out.add_plain("prefix_addr", BYTES, doc, Packing::Addresses, addresses);
        out.add("prefix_len", INT32, "The length as written in `prefix`.", &*self.lengths, |&length| length);
        let doc = "For families that are not IP prefixes, the route's key, in hex.";
        out.add("nlri", Kind::Scalar(Leaf::Text(text::hex)), doc, details, |nlri| {
            non_empty(nlri.as_ref()?.other)
        });
        out.add("nlri_detail", TEXT, "The fields of `nlri`, as JSON.", details.only_if(false), |_| {
            None::<String>
        });
    }
}
