//! `stats`: a row per counter.

use std::ops::Range;

use bmplake_wire::Reader;
use bmplake_wire::bmp::{Stat, Tlv};

use super::Input;
use super::common::*;
use crate::columns::Columns;

pub(super) fn fill(input: Input, records: Range<usize>, out: &mut Columns) {
    let (mut stats, mut row_headers) = (Vec::new(), RowHeaders::with_capacity(0));
    for report in &input.part.stats[records] {
        let before = stats.len();
        let entries = Reader::new(&input.batch[report.entries])
            .items(|reader| Tlv::read(reader, report.version, false));
        stats.extend(entries.flatten().map(Stat));
        if stats.len() > before {
            row_headers.push(input, report.row_header, (stats.len() - before) as u32);
        }
    }
    let sources = row_headers.columns(input, out);

    let stats = &*stats;
    out.add("stat_type", INT32, "The type's number.", stats, |stat| stat.0.kind.number);
    out.add("stat_enterprise", INT64, "The enterprise number of a vendor's type.", stats, |stat| {
        stat.0.kind.enterprise
    });
    out.add("stat_name", TEXT, "A gauge and its per-family form share a name.", stats, Stat::name);
    out.add("rib", TEXT, "The view that the type counts in, if it names one.", stats, |stat| {
        Some(stat.rib()?.name())
    });
    out.add("afi", INT32, "For a per-family gauge.", stats, |stat| Some(stat.value()?.family?.afi));
    out.add("safi", INT32, "For a per-family gauge.", stats, |stat| Some(stat.value()?.family?.safi));
    out.add("value", INT64, "The counter or gauge.", stats, |stat| Some(stat.value()?.value));
    out.add(
        "data",
        BYTES,
        "The bytes, where the type is unknown or `value` cannot hold them.",
        stats,
        |stat| stat.value().is_none().then(|| stat.0.bytes()),
    );
    peer_rd_type_column(&sources, out);
}
