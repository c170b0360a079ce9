//! What a file holds, in few enough words for a reader to pass over it unopened.

use std::collections::BTreeMap;

use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};
use parquet::file::statistics::Statistics;
use uuid::Uuid;

use crate::error::Result;
use crate::read::{Group, Source};
use crate::table::Table;

/// The least and the greatest of some values, if there are any.
pub type Span<T> = Option<(T, T)>;

pub fn hull<T: Ord + Copy>(a: Span<T>, b: Span<T>) -> Span<T> {
    a.zip(b).map(|(a, b)| (a.0.min(b.0), a.1.max(b.1))).or(a).or(b)
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Contents {
    /// By id.
    pub sessions: BTreeMap<Uuid, SessionRows>,
    /// Of `prefix_addr`.
    pub prefixes: Span<u128>,
    /// A bit for each of the table's columns that the file has, by position.
    pub columns: u128,
}

/// One session's part of a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SessionRows {
    pub rows: u64,
    pub seqs: Span<i64>,
    /// Of `received_at`.
    pub times: Span<i64>,
}

impl SessionRows {
    pub fn add(&mut self, other: Self) {
        self.rows += other.rows;
        (self.seqs, self.times) = (hull(self.seqs, other.seqs), hull(self.times, other.times));
    }
}

impl Contents {
    pub fn rows(&self) -> u64 {
        self.sessions.values().map(|session| session.rows).sum()
    }

    /// `None` if the footer does not tell, as where a row group has several sessions.
    pub fn of_footer(table: Table, footer: &ParquetMetaData) -> Option<Self> {
        let mut contents = Self::without_rows(table, footer);
        footer.row_groups().iter().try_for_each(|group| contents.add_statistics(group))?;
        Some(contents)
    }

    /// Reads only what the footer does not tell.
    pub fn of(table: Table, source: &Source) -> Result<Self> {
        let mut contents = Self::without_rows(table, source.footer());
        for group in source.groups() {
            if contents.add_statistics(group.metadata()).is_none() {
                contents.add_rows(table, group)?;
            }
        }
        Ok(contents)
    }

    fn without_rows(table: Table, footer: &ParquetMetaData) -> Self {
        let present = footer.file_metadata().schema().get_fields();
        let positions = table.columns().iter().enumerate().filter(|(position, column)| {
            present
                .iter()
                .cycle()
                .skip(*position)
                .take(present.len())
                .any(|field| field.name() == column.name)
        });
        Self { columns: positions.map(|(position, _)| 1 << position).sum(), ..Self::default() }
    }

    fn add_statistics(&mut self, group: &RowGroupMetaData) -> Option<()> {
        let id = bounds(group, "session_id", |bytes| Uuid::try_parse_ascii(bytes).ok())?;
        let (id, _) = id.filter(|(least, greatest)| least == greatest)?;
        let numbers = |name| bounds(group, name, |bytes| Some(i64::from_le_bytes(bytes.try_into().ok()?)));
        let rows = SessionRows {
            rows: group.num_rows().try_into().ok()?,
            seqs: numbers("seq")?,
            times: numbers("received_at")?,
        };
        let prefixes =
            bounds(group, "prefix_addr", |bytes| Some(u128::from_be_bytes(bytes.try_into().ok()?)))?;
        self.sessions.entry(id).or_default().add(rows);
        self.prefixes = hull(self.prefixes, prefixes);
        Some(())
    }

    fn add_rows(&mut self, table: Table, group: Group) -> Result<()> {
        let [ids, seqs, times] = group.columns(["session_id", "seq", "received_at"])?;
        let addresses = (table == Table::Routes).then(|| group.column("prefix_addr")).transpose()?;
        let mut session = (None, Uuid::nil());
        for row in 0..group.rows() {
            if ids.text(row) != session.0 {
                session = (ids.text(row), ids.text(row).and_then(|id| id.parse().ok()).unwrap_or_default());
            }
            let (seq, time) = (seqs.number(row), times.time(row));
            let rows = SessionRows { rows: 1, seqs: seq.zip(seq), times: time.zip(time) };
            self.sessions.entry(session.1).or_default().add(rows);
            let address = addresses.as_ref().and_then(|addresses| addresses.address(row));
            self.prefixes = hull(self.prefixes, address.zip(address));
        }
        Ok(())
    }
}

/// The span of a column's values in a row group, or `None` if the footer does not tell.
pub(crate) fn bounds<T>(
    group: &RowGroupMetaData,
    name: &str,
    parse: impl Fn(&[u8]) -> Option<T>,
) -> Option<Span<T>> {
    let Some(chunk) = group.columns().iter().find(|chunk| chunk.column_path().parts()[0] == name) else {
        return Some(None);
    };
    let known: &Statistics = chunk.statistics()?;
    if known.null_count_opt() == u64::try_from(group.num_rows()).ok() {
        return Some(None);
    }
    Some(Some((parse(known.min_bytes_opt()?)?, parse(known.max_bytes_opt()?)?)))
}
