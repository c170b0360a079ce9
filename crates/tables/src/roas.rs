//! The table `roas`: what an RPKI validator said, and when. It belongs to no router, so it is not a `Table`.

use std::cmp::Ordering;
use std::iter::repeat_n;
use std::net::IpAddr;
use std::sync::{Arc, LazyLock};

use arrow_array::{
    ArrayRef, BinaryArray, Int32Array, Int64Array, RecordBatch, StringArray, TimestampMicrosecondArray,
};
use arrow_schema::{Field, Schema, SchemaRef};
use ipnet::IpNet;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::basic::Encoding;
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use uuid::Uuid;

use crate::encode;
use crate::types::{Column, Kind, Leaf};

pub const NAME: &str = "roas";
/// The values of `action`.
pub const ANNOUNCE: &str = "announce";
pub const WITHDRAW: &str = "withdraw";
pub const END_OF_DATA: &str = "end-of-data";
/// The most microseconds from `received_at` to `expires_at`, so that readers need look back no further.
pub const LONGEST_LIFE: i64 = 2 * 86_400_000_000;

const GROUP_ROWS: usize = 64 * 1024;
const PAGE_ROWS: usize = 4 * 1024;

/// One validated ROA payload (RFC 6811, section 2). They sort as the rows of a file do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Roa {
    /// With host bits cleared.
    pub prefix: IpNet,
    pub max_length: u8,
    pub asn: u32,
}

impl Roa {
    /// Its `prefix_addr`.
    pub fn address(&self) -> u128 {
        match self.prefix.addr() {
            IpAddr::V4(address) => address.to_ipv6_mapped().into(),
            IpAddr::V6(address) => address.into(),
        }
    }
}

impl Ord for Roa {
    fn cmp(&self, other: &Self) -> Ordering {
        let key = |roa: &Self| {
            (roa.address(), roa.prefix.prefix_len(), roa.prefix.addr().is_ipv6(), roa.max_length, roa.asn)
        };
        key(self).cmp(&key(other))
    }
}

impl PartialOrd for Roa {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Announce(Roa),
    Withdraw(Roa),
}

/// What a file says beside its changes. Times are Unix microseconds.
#[derive(Clone, Copy, Debug)]
pub struct Header<'a> {
    pub series: Uuid,
    pub serial: u64,
    pub received_at: i64,
    pub expires_at: i64,
    pub source: &'a str,
}

/// `None` is the row `end-of-data`.
type Row = Option<Change>;
type Fill = fn(&Header, &[Row]) -> ArrayRef;

const TEXT: Leaf = Leaf::Text(Vec::extend_from_slice);

const fn column(name: &'static str, leaf: Leaf, doc: &'static str, fill: Fill) -> (Column, Fill) {
    (Column { name, doc, kind: Kind::Scalar(leaf) }, fill)
}

const DECLARED: [(Column, Fill); 11] = [
    column("series_id", TEXT, "A full set of ROAs, and the changes that follow it.", |header, rows| {
        repeated(&header.series.to_string(), rows)
    }),
    column("serial", Leaf::Int64, "The update's number in its series. 0 is the full set.", |header, rows| {
        Arc::new(Int64Array::from_value(header.serial as i64, rows.len()))
    }),
    column("received_at", Leaf::Time, "When the collector had the whole update.", |header, rows| {
        Arc::new(TimestampMicrosecondArray::from_value(header.received_at, rows.len()).with_timezone("UTC"))
    }),
    column("action", TEXT, "`announce`, `withdraw`, or `end-of-data` once in each update.", |_, rows| {
        Arc::new(StringArray::from_iter_values(rows.iter().map(|row| match row {
            Some(Change::Announce(_)) => ANNOUNCE,
            Some(Change::Withdraw(_)) => WITHDRAW,
            None => END_OF_DATA,
        })))
    }),
    column("prefix", TEXT, "As in `routes`.", |_, rows| {
        Arc::new(StringArray::from_iter(each(rows, |roa| roa.prefix.to_string())))
    }),
    column("prefix_addr", Leaf::Bytes, "As in `routes`. A file's rows are in its order.", |_, rows| {
        Arc::new(BinaryArray::from_iter(each(rows, |roa| roa.address().to_be_bytes())))
    }),
    column("prefix_len", Leaf::Int32, "As in `routes`.", |_, rows| {
        Arc::new(Int32Array::from_iter(each(rows, |roa| i32::from(roa.prefix.prefix_len()))))
    }),
    column("max_length", Leaf::Int32, "The longest prefix that the ROA allows.", |_, rows| {
        Arc::new(Int32Array::from_iter(each(rows, |roa| i32::from(roa.max_length))))
    }),
    column("asn", Leaf::Int64, "The AS that may originate it. 0 allows none.", |_, rows| {
        Arc::new(Int64Array::from_iter(each(rows, |roa| i64::from(roa.asn))))
    }),
    column(
        "expires_at",
        Leaf::Time,
        "On `end-of-data`: when the ROAs stop counting unless another update follows. At most 2 days after `received_at`.",
        |header, rows| {
            let expiry = header.expires_at.min(header.received_at.saturating_add(LONGEST_LIFE));
            let times = rows.iter().map(|row| row.is_none().then_some(expiry));
            Arc::new(TimestampMicrosecondArray::from_iter(times).with_timezone("UTC"))
        },
    ),
    column("source", TEXT, "The RTR server or the file.", |header, rows| repeated(header.source, rows)),
];

fn repeated(text: &str, rows: &[Row]) -> ArrayRef {
    Arc::new(StringArray::from_iter_values(repeat_n(text, rows.len())))
}

fn each<T>(rows: &[Row], value: impl Fn(Roa) -> T) -> impl Iterator<Item = Option<T>> {
    rows.iter().map(move |row| row.map(|(Change::Announce(roa) | Change::Withdraw(roa))| value(roa)))
}

/// The columns in the files. `date` comes from the path.
pub fn columns() -> &'static [Column] {
    static COLUMNS: LazyLock<[Column; 11]> = LazyLock::new(|| DECLARED.map(|(column, _)| column));
    &*COLUMNS
}

pub fn schema() -> SchemaRef {
    let fields = columns().iter().map(|column| Field::new(column.name, column.kind.arrow(), true));
    Arc::new(Schema::new(fields.collect::<Vec<_>>()))
}

/// One update's file. `changes` are in the order of their ROAs, and the row `end-of-data` follows them.
pub fn encode(header: &Header, changes: impl IntoIterator<Item = Change>) -> Result<Vec<u8>, ParquetError> {
    let schema = schema();
    let options = ArrowWriterOptions::new().with_properties(properties()).with_skip_arrow_metadata(true);
    let mut writer = ArrowWriter::try_new_with_options(Vec::new(), schema.clone(), options)?;
    let mut rows = changes.into_iter().map(Some).chain([None]).peekable();
    while rows.peek().is_some() {
        let page: Vec<_> = rows.by_ref().take(PAGE_ROWS).collect();
        let columns = DECLARED.iter().map(|(_, fill)| fill(header, &page)).collect();
        writer.write(&RecordBatch::try_new(schema.clone(), columns)?)?;
    }
    writer.into_inner()
}

fn properties() -> WriterProperties {
    let mut properties = encode::properties()
        .set_offset_index_disabled(false)
        .set_max_row_group_row_count(Some(GROUP_ROWS))
        .set_data_page_row_count_limit(PAGE_ROWS)
        .set_column_statistics_enabled("prefix_addr".into(), EnabledStatistics::Page);
    for name in ["prefix", "prefix_addr"] {
        properties = properties
            .set_column_dictionary_enabled(name.into(), false)
            .set_column_encoding(name.into(), Encoding::DELTA_BYTE_ARRAY);
    }
    properties.build()
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;
    use crate::read::{Addresses, Source};

    #[test]
    fn a_roa_is_found_by_its_address_and_the_expiry_is_capped() {
        let roa = |n: u32| Roa {
            prefix: IpNet::new(Ipv4Addr::from(n << 8).into(), 24).unwrap(),
            max_length: 24,
            asn: n,
        };
        let header =
            Header { series: Uuid::nil(), serial: 0, received_at: 5, expires_at: i64::MAX, source: "s" };
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, encode(&header, (0..70_000).map(roa).map(Change::Announce)).unwrap()).unwrap();
        let source = Source::open_as(schema(), file.path()).unwrap();
        source.check_is_ours().unwrap();
        let last = source.groups().last().unwrap();
        let rows = last.rows_at(&Addresses::from_iter([Some(roa(69_000).address()), None])).unwrap();
        let [asn, expiry] = last.read_each(["asn", "expires_at"], &rows).unwrap();
        assert_eq!(asn.to_numbers(-1), [69_000, -1]);
        assert_eq!(expiry.to_numbers(-1), [-1, 5 + LONGEST_LIFE]);
    }
}
