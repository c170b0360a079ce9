//! Reads the other columns of chosen rows.

use bmplake_tables::read::{Cells, Group};
use bmplake_tables::{FileError, Result, Value};
use rayon::prelude::*;

use crate::router::Router;
use crate::scan::Row;

/// Bounds the memory of the columns that are read together.
const ROWS_AT_ONCE: usize = 64 * 1024;

#[derive(Default)]
pub struct Packed {
    bytes: Vec<u8>,
    places: Vec<((u32, u32), std::ops::Range<usize>)>,
}

impl Packed {
    /// Equal exactly where the values are. Empty for a row that was not fetched.
    pub(crate) fn bytes(&self, row: &Row) -> &[u8] {
        let found = self.places.binary_search_by_key(&row.place(), |(place, _)| *place);
        found.map_or(&[], |position| &self.bytes[self.places[position].1.clone()])
    }

    pub fn values(&self, row: &Row) -> Vec<Value> {
        postcard::from_bytes(self.bytes(row)).unwrap_or_default()
    }
}

/// Some rows of one row group.
struct Share<'a, 'r> {
    group: Group<'a>,
    first_row: u32,
    rows: &'r [Row],
}

impl Router {
    /// Calls `visit` with each row, the columns, and the row's position in those. It sorts `rows` by their places.
    pub fn fetch<E: From<FileError>>(
        &self,
        rows: &mut [Row],
        columns: &[&str],
        mut visit: impl FnMut(&Row, &[Cells], usize) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        rows.sort_unstable_by_key(Row::place);
        debug_assert!(rows.is_sorted_by(|a, b| a.place() < b.place()), "a row comes twice");
        let shares = self.shares(rows)?;
        let mut rest = &shares[..];
        while !rest.is_empty() {
            let mut total = 0;
            let count = rest.iter().take_while(|share| {
                total += share.rows.len();
                total <= ROWS_AT_ONCE
            });
            let together;
            (together, rest) = rest.split_at(count.count().max(1));
            let read = |share: &Share| {
                share
                    .group
                    .read(columns, &Vec::from_iter(share.rows.iter().map(|row| row.row - share.first_row)))
            };
            for (share, cells) in
                together.iter().zip(together.par_iter().map(read).collect::<Result<Vec<_>>>()?)
            {
                share.rows.iter().enumerate().try_for_each(|(position, row)| visit(row, &cells, position))?;
            }
        }
        Ok(())
    }

    /// Each row's columns, packed small, by its place.
    pub fn fetch_packed(&self, rows: &mut [Row], columns: &[&str]) -> Result<Packed> {
        let mut packed = Packed::default();
        self.fetch(rows, columns, |row, cells, position| -> Result<()> {
            let (start, values) =
                (packed.bytes.len(), Vec::from_iter(cells.iter().map(|cells| cells.value(position))));
            postcard::to_io(&values, &mut packed.bytes).expect("memory takes any value");
            packed.places.push((row.place(), start..packed.bytes.len()));
            Ok(())
        })?;
        Ok(packed)
    }

    /// `rows` are in the order of their places.
    fn shares<'r>(&self, rows: &'r [Row]) -> Result<Vec<Share<'_, 'r>>> {
        let mut shares = Vec::new();
        for mut rows in rows.chunk_by(|a, b| a.input == b.input) {
            let mut first_row = 0u32;
            for group in self.input(rows[0].input).source()?.groups() {
                let own;
                let end = first_row.saturating_add(group.rows() as u32);
                (own, rows) = rows.split_at(rows.partition_point(|row| row.row < end));
                shares.extend((!own.is_empty()).then_some(Share { group, first_row, rows: own }));
                first_row = end;
            }
        }
        Ok(shares)
    }
}
