//! Finds a row group's rows by their `prefix_addr`.

use std::ops::Range;
use std::sync::Arc;

use parquet::basic::{Encoding, Type};
use parquet::column::page::{Page, PageReader};
use parquet::file::page_index::column_index::ColumnIndexMetaData;
use parquet::file::page_index::index_reader::decode_column_index;
use parquet::file::page_index::offset_index::PageLocation;
use parquet::file::serialized_reader::SerializedPageReader;

use super::addresses::Addresses;
use super::group::{ADDRESS, Group};
use super::page_index;
use super::unpacking::{delta, hybrid, only_value, sized};
use crate::error::Result;

impl<'a> Group<'a> {
    /// It holds every `prefix_addr`, and is `None` if no row has one.
    pub fn address_span(self) -> Option<(u128, u128)> {
        let known =
            || span(self.statistics(ADDRESS)?.min_bytes_opt(), self.statistics(ADDRESS)?.max_bytes_opt());
        (!self.lacks(ADDRESS)).then(|| known().unwrap_or((0, u128::MAX)))
    }

    /// Whether the footer allows that it has one of these.
    pub fn may_have(self, wanted: &Addresses) -> bool {
        self.address_span().is_some_and(|span| wanted.overlaps(span))
            || wanted.has_null && self.nulls(ADDRESS) != Some(0)
    }

    /// Whether the footer shows that all its rows have one of these.
    pub fn is_within(self, wanted: &Addresses) -> bool {
        self.address_span().is_none_or(|span| wanted.covers(span))
            && (wanted.has_null || self.nulls(ADDRESS) == Some(0))
    }

    /// The rows with one of these addresses. Only the pages that can hold one are read.
    pub fn rows_at(self, wanted: &Addresses) -> Result<Vec<u32>> {
        if self.is_within(wanted) { Ok(self.all_rows()) } else { Ok(self.find(wanted)?.0) }
    }

    /// As [`Self::rows_at`], with each row's address.
    pub fn find(self, wanted: &Addresses) -> Result<(Vec<u32>, Vec<Option<u128>>)> {
        if !self.may_have(wanted) {
            return Ok(Default::default());
        }
        let (pages, is_wanted) = (self.pages_at(wanted), wanted.matcher());
        let mut found = <(Vec<_>, Vec<_>)>::default();
        let keep = |first: u32, addresses: &[Option<u128>]| {
            found.extend((first..).zip(addresses.iter().copied()).filter(|&(_, address)| is_wanted(address)));
        };
        if self.each_page(|rows| pages.as_ref().is_none_or(|pages| pages.contains(&rows)), keep).is_some() {
            return Ok(found);
        }
        let rows: Vec<u32> =
            pages.map_or_else(|| self.all_rows(), |pages| pages.into_iter().flatten().collect());
        let [cells] = self.read_each([ADDRESS], &rows)?;
        Ok(rows.into_iter().zip(cells.each_address()).filter(|&(_, address)| is_wanted(address)).unzip())
    }

    /// Of these rows, which are in order.
    pub fn addresses(self, rows: &[u32]) -> Result<Vec<Option<u128>>> {
        let within = |span: Range<u32>| {
            &rows[rows.partition_point(|&row| row < span.start)..rows.partition_point(|&row| row < span.end)]
        };
        let mut found = Vec::with_capacity(rows.len());
        let keep = |first: u32, addresses: &[Option<u128>]| {
            found.extend(
                within(first..first + addresses.len() as u32)
                    .iter()
                    .map(|row| addresses[(row - first) as usize]),
            );
        };
        if rows.is_empty()
            || self.each_page(|span| !within(span).is_empty(), keep).is_some() && found.len() == rows.len()
        {
            return Ok(found);
        }
        Ok(self.read_each([ADDRESS], rows)?[0].each_address().collect())
    }

    fn page_locations(self) -> Option<&'a Vec<PageLocation>> {
        let leaf = *self.source.leaves.get(self.root(ADDRESS)?)?;
        self.source.footer().page_index()?.page_locations(self.index, leaf)
    }

    /// Gives `visit` the first row and the addresses of each page whose rows are wanted, several times quicker than
    /// through Arrow. `None` for other encodings than ours, and for damage, which Arrow's reader can name.
    fn each_page(
        self,
        is_wanted: impl Fn(Range<u32>) -> bool,
        mut visit: impl FnMut(u32, &[Option<u128>]),
    ) -> Option<()> {
        let chunk = self.chunk(ADDRESS).filter(|chunk| {
            chunk.dictionary_page_offset().is_none() && chunk.column_descr().max_def_level() == 1
        })?;
        self.prefetch(self.root(ADDRESS), &is_wanted).ok()?;
        let file = Arc::new(self.source.storage.open().ok()?);
        let mut pages =
            SerializedPageReader::new(file, chunk, self.rows(), self.page_locations().cloned()).ok()?;
        let (mut first, mut lengths, mut addresses) = (0u32, Vec::new(), Vec::new());
        while let Some(next) = pages.peek_next_page().ok()? {
            let rows = next.num_rows.or(next.num_levels)?;
            let end = first.checked_add(rows.try_into().ok()?).filter(|&end| end as usize <= self.rows())?;
            if is_wanted(first..end) {
                let page = pages.get_next_page().ok()?.filter(|page| page.num_values() as usize == rows)?;
                decode(&page, &mut lengths, &mut addresses)?;
                visit(first, &addresses);
            } else {
                pages.skip_next_page().ok()?;
            }
            first = end;
        }
        (first as usize == self.rows()).then_some(())
    }

    /// `None` without a page index.
    fn pages_at(self, wanted: &Addresses) -> Option<Vec<Range<u32>>> {
        let bytes = page_index::read(&self.source.storage, self.chunk(ADDRESS)?.column_index_range()?)?;
        let Ok(ColumnIndexMetaData::BYTE_ARRAY(bounds)) = decode_column_index(&bytes, Type::BYTE_ARRAY)
        else {
            return None;
        };
        let pages = self.page_locations()?;
        let starts = pages.iter().map(|page| u32::try_from(page.first_row_index).ok());
        let starts: Vec<_> = starts.chain([Some(self.rows() as u32)]).collect::<Option<_>>()?;
        let may_have = |&page: &usize| {
            let span = span(bounds.min_value(page), bounds.max_value(page)).unwrap_or((0, u128::MAX));
            !bounds.is_null_page(page) && wanted.overlaps(span)
                || wanted.has_null && bounds.null_count(page) != Some(0)
        };
        let is_sound = starts.is_sorted() && bounds.num_pages() == pages.len() as u64;
        is_sound
            .then(|| (0..pages.len()).filter(may_have).map(|page| starts[page]..starts[page + 1]).collect())
    }
}

/// A page of DELTA_BYTE_ARRAY whose values all have 16 bytes.
fn decode(page: &Page, lengths: &mut Vec<i64>, addresses: &mut Vec<Option<u128>>) -> Option<()> {
    let Page::DataPage { buf, num_values, encoding, def_level_encoding: Encoding::RLE, .. } = page else {
        return None;
    };
    let (mut bytes, rows, mut levels) = (&buf[..], *num_values as usize, Vec::new());
    let (definitions, mut present) = (sized(&mut bytes)?, rows);
    if only_value(definitions, 1, rows) != Some(1) {
        hybrid(definitions, 1, rows, &mut levels)?;
        present = levels.iter().filter(|&&level| level == 1).count();
    }
    lengths.clear();
    if present > 0 {
        (*encoding == Encoding::DELTA_BYTE_ARRAY).then_some(())?;
        (0..2).try_for_each(|_| delta(&mut bytes, present, lengths))?;
    }
    let (shared, rests) = lengths.split_at(present);
    let is_sound = shared.iter().zip(rests).fold(true, |all, (&shared, &rest)| {
        all & (0..=16).contains(&rest) & (shared == 16i64.wrapping_sub(rest))
    });
    let all = &buf[..];
    let (mut end, mut address) = (all.len() - bytes.len(), 0u128);
    (is_sound
        && rests.iter().sum::<i64>() as usize <= bytes.len()
        && shared.first().is_none_or(|&first| first == 0))
    .then_some(())?;
    addresses.clear();
    addresses.extend(rests.iter().map(|&rest| {
        // The first is whole, so 16 bytes come before every end.
        end += rest as usize;
        let last = all[..end].last_chunk().map_or(0, |last| u128::from_be_bytes(*last));
        address ^= (address ^ last) & LOW_BYTES[rest as usize];
        Some(address)
    }));
    if present < rows {
        let mut values = std::mem::take(addresses).into_iter();
        addresses.extend(levels.iter().map(|&level| if level == 1 { values.next().flatten() } else { None }));
    }
    Some(())
}

const LOW_BYTES: [u128; 17] = {
    let (mut masks, mut bytes) = ([0; 17], 1);
    while bytes <= 16 {
        masks[bytes] = u128::MAX >> (128 - 8 * bytes);
        bytes += 1;
    }
    masks
};

fn span(least: Option<&[u8]>, greatest: Option<&[u8]>) -> Option<(u128, u128)> {
    let number = |bytes: Option<&[u8]>| Some(u128::from_be_bytes(bytes?.try_into().ok()?));
    number(least).zip(number(greatest))
}
