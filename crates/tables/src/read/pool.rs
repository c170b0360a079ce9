//! One leaf of a column over many row groups, with each row as a number that stands for its value.
//!
//! A merge moves those numbers about. Arrow's arrays would spell out every value, at several times the cost.

use std::sync::Arc;

use parquet::basic::Encoding;
use parquet::column::page::{Page, PageReader};
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescriptor;

use super::group::Group;
use super::unpacking::{hybrid, only_value, sized};
use super::values::{NO_VALUE, Values};
use crate::error::{At, Result};

/// A damaged count must not be allocated.
const MOST_PAGE_VALUES: u32 = 1 << 26;
const USUAL_ITEMS: usize = 6;
const EMPTY_LIST: u32 = 1;

#[derive(Default)]
pub(crate) struct Pool {
    pub(crate) values: Values,
    /// For each row its value's number, or its list's. Empty while all rows have `only`.
    rows: Vec<u32>,
    only: u32,
    len: usize,
    /// Where each list starts in `items`, and where the last ends. Equal lists that follow each other are one.
    starts: Vec<u32>,
    items: Vec<u32>,
    /// The numbers of the current dictionary page's values, and room for the current page.
    dictionary: Vec<u32>,
    ids: Vec<u32>,
    definitions: Vec<u32>,
    repetitions: Vec<u32>,
}

impl Pool {
    pub(crate) fn reset(&mut self) {
        self.values.reset();
        self.rows.clear();
        self.items.clear();
        self.starts.clear();
        self.starts.extend([0, 0]);
        (self.only, self.len) = (NO_VALUE, 0);
    }

    /// Growing a step at a time would copy all, and touch twice the memory. Room that is not used costs nothing.
    pub(crate) fn reserve(&mut self, rows: usize) {
        self.rows.reserve(rows);
        self.starts.reserve(rows + 2);
        self.items.reserve(USUAL_ITEMS * rows);
        self.values.reserve(rows);
    }

    /// What all rows have, if that is known.
    pub(crate) fn only(&self) -> Option<u32> {
        self.rows.is_empty().then_some(self.only)
    }

    /// Each row's number, unless they have [`Self::only`] one.
    pub(crate) fn rows(&self) -> &[u32] {
        &self.rows
    }

    /// With the place of NULL.
    pub(crate) fn lists(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub(crate) fn list(&self, id: u32) -> &[u32] {
        &self.items[self.starts[id as usize] as usize..self.starts[id as usize + 1] as usize]
    }

    /// Adds rows that all have this text, or NULL.
    pub(crate) fn add_equal(&mut self, text: Option<&str>, rows: usize) {
        let id = text.map_or(NO_VALUE, |text| self.values.add_string(text.as_bytes()));
        self.repeat(id, rows);
    }

    fn repeat(&mut self, id: u32, rows: usize) {
        if self.rows.is_empty() && (self.len == 0 || id == self.only) {
            self.only = id;
        } else {
            self.rows.resize(self.len, self.only);
            self.rows.resize(self.len + rows, id);
        }
        self.len += rows;
    }

    /// Adds all rows of the group. A leaf that its file lacks is NULL.
    pub(crate) fn add(&mut self, group: Group, leaf: &ColumnDescriptor) -> Result<()> {
        let (path, end) = (&group.source.path, self.len + group.rows());
        let Some(chunk) = group.leaf_chunk(leaf)? else {
            self.repeat(NO_VALUE, group.rows());
            return Ok(());
        };
        group.prefetch(group.root(&leaf.path().parts()[0]), |_| true)?;
        let file = Arc::new(group.source.storage.open().at("open", path)?);
        let mut pages = SerializedPageReader::new(file, chunk, group.rows(), None).at("read", path)?;
        let damaged = || format!("its column {} is damaged", leaf.path());
        self.dictionary.clear();
        while let Some(page) = pages.get_next_page().at("read", path)? {
            let is_read = page.num_values() <= MOST_PAGE_VALUES && self.add_page(&page, leaf, end).is_some();
            is_read.then_some(()).ok_or_else(damaged).at("read", path)?;
        }
        (self.len == end).then_some(()).ok_or_else(damaged).at("read", path)
    }

    fn add_page(&mut self, page: &Page, leaf: &ColumnDescriptor, end: usize) -> Option<()> {
        let (mut bytes, count, kind) = (&page.buffer()[..], page.num_values() as usize, leaf.physical_type());
        let encoding = match page {
            Page::DictionaryPage { .. } => {
                return self.values.add_page(bytes, (kind, Encoding::PLAIN), count, &mut self.dictionary);
            }
            Page::DataPage { encoding, def_level_encoding: Encoding::RLE, .. } => *encoding,
            _ => return None,
        };
        let is_list = leaf.max_rep_level() > 0;
        let repetitions = if is_list { sized(&mut bytes)? } else { &[] };
        let (definitions, deepest) = (sized(&mut bytes)?, leaf.max_def_level() as u32);
        let width = (deepest.checked_ilog2()? + 1) as usize;
        let level = only_value(definitions, width, count);
        (is_list && level != Some(0) || self.len + count <= end).then_some(())?;
        if level == Some(0) {
            self.repeat(NO_VALUE, count);
            return Some(());
        }
        let mut present = count;
        if level != Some(deepest) {
            hybrid(definitions, width, count, &mut self.definitions)?;
            present = self.definitions.iter().filter(|&&level| level == deepest).count();
        }
        match (encoding, &self.dictionary[..]) {
            _ if present == 0 => self.ids.clear(),
            (Encoding::RLE_DICTIONARY, &[only]) if !is_list && present == count => {
                self.repeat(only, count);
                return Some(());
            }
            (Encoding::RLE_DICTIONARY, dictionary) => {
                let (&width, keys) = bytes.split_first()?;
                hybrid(keys, width.into(), present, &mut self.ids)?;
                for id in &mut self.ids {
                    *id = *dictionary.get(*id as usize)?;
                }
            }
            _ => self.values.add_page(bytes, (kind, encoding), present, &mut self.ids)?,
        }
        if present < count {
            spread(&mut self.ids, &self.definitions, deepest);
        }
        self.rows.resize(self.len, self.only);
        if is_list {
            hybrid(repetitions, 1, count, &mut self.repetitions)?;
            self.add_lists(present == count)?;
        } else {
            self.rows.extend_from_slice(&self.ids);
        }
        self.len = self.rows.len();
        (self.len <= end).then_some(())
    }

    /// From the current page, which starts with a row.
    fn add_lists(&mut self, are_all_present: bool) -> Option<()> {
        let (firsts, count) = (&mut self.repetitions, self.ids.len());
        firsts.first().is_none_or(|&level| level == 0).then_some(())?;
        // In place and without a branch, the levels become the positions at which rows start.
        let mut rows = 0;
        for position in 0..count {
            let starts_row = firsts[position] == 0;
            firsts[rows] = position as u32;
            rows += usize::from(starts_row);
        }
        firsts.truncate(rows);
        firsts.push(count as u32);
        let mut last = None;
        for &[start, end] in firsts.array_windows() {
            let list = match if are_all_present { u32::MAX } else { self.definitions[start as usize] } {
                0 => {
                    self.rows.push(NO_VALUE);
                    continue;
                }
                EMPTY_LIST => &[],
                _ => &self.ids[start as usize..end as usize],
            };
            if last.replace(list) != Some(list) {
                self.items.extend_from_slice(list);
                self.starts.push(self.items.len().try_into().ok()?);
            }
            self.rows.push(self.starts.len() as u32 - 2);
        }
        Some(())
    }
}

/// Puts NULL between the values, so that there is one for each level.
fn spread(ids: &mut Vec<u32>, definitions: &[u32], deepest: u32) {
    let mut present = ids.len();
    ids.resize(definitions.len(), NO_VALUE);
    for (position, &level) in definitions.iter().enumerate().rev() {
        present -= usize::from(level == deepest);
        ids[position] = std::hint::select_unpredictable(level == deepest, ids[present], NO_VALUE);
    }
}
