//! Pages of dictionary keys, expanded from runs.

use parquet::basic::Encoding;
use parquet::errors::Result;

use super::chunk::{Chunk, Effort};
use super::packing::{hybrid, pack, repeat, width_of};
use super::pages::{Bounds, Summary};
use crate::columns::{Keys, ListRef, NULL, Run};
use crate::schema::{Kind, Leaf};

/// A page of lists ends at the first row that takes it past this many values.
const PAGE_VALUES: usize = 128 * 1024;
/// Short runs and lists are copied at this fixed size, which avoids a branch on their length.
const SHORT: usize = 8;

// Definition levels of a list. A scalar's are 0 for NULL and 1 for a value.
const EMPTY_LIST: u8 = 1;
const ELEMENT: u8 = 2;
const STRUCT_FIELD: u8 = 3;

#[derive(Default)]
pub(super) struct Buffers {
    keys: Vec<u32>,
    definitions: Vec<u8>,
    repetitions: Vec<u8>,
}

/// One leaf of a column.
#[derive(Clone, Copy)]
pub(super) struct Column<'a> {
    pub(super) kind: Kind,
    pub(super) leaf: Leaf,
    pub(super) keys: &'a Keys,
    pub(super) lists: &'a [ListRef],
    pub(super) runs: Option<&'a [Run]>,
}

impl Column<'_> {
    pub(super) fn write(self, buffers: &mut Buffers, chunk: &mut Chunk) -> Result<Summary> {
        let is_list = !matches!(self.kind, Kind::Scalar(_));
        let entries = if is_list { self.lists.len() } else { self.keys.keys.len() };
        let rows = self.runs.map_or(entries, |runs| runs.iter().map(|run| run.rows as usize).sum());
        let distinct = self.keys.dictionary.len();
        if distinct == 0 && !self.lists.iter().any(|list| list.is_present) {
            (0..1 + usize::from(is_list)).for_each(|_| chunk.equal_levels(0, rows));
            chunk.end_data_page(rows, Encoding::PLAIN, Effort::Repeats)?;
            return Ok(Summary { rows, nulls: rows, ..Summary::default() });
        }
        let bounds = self.write_dictionary(chunk)?;
        let mut nulls = 0;
        if is_list {
            self.write_lists(buffers, chunk)?;
        } else if entries == 1 && !matches!(self.leaf, Leaf::Bool) {
            chunk.equal_levels(1, rows);
            chunk.page.push(1);
            repeat(&mut chunk.page, 0, rows, 1);
            chunk.end_data_page(rows, Encoding::RLE_DICTIONARY, Effort::Repeats)?;
        } else {
            nulls = self.write_scalars(rows, buffers, chunk)?;
        }
        Ok(Summary { rows, nulls, bounds })
    }

    fn write_dictionary(self, chunk: &mut Chunk) -> Result<Bounds> {
        let (dictionary, page) = (&self.keys.dictionary, &mut chunk.page);
        let mut bounds = Bounds::of_numbers(dictionary.numbers());
        match self.leaf {
            // Readers take no dictionary of booleans.
            Leaf::Bool => return Ok(bounds),
            _ if dictionary.len() == 0 => return Ok(bounds),
            Leaf::Int32 => {
                page.extend(dictionary.numbers().iter().flat_map(|&number| (number as i32).to_le_bytes()))
            }
            Leaf::Int64 | Leaf::Time => {
                page.extend(dictionary.numbers().iter().flat_map(|number| number.to_le_bytes()))
            }
            Leaf::Bytes | Leaf::Text(_) => {
                let (mut least, mut greatest) = (0..0, 0..0);
                for value in dictionary.strings() {
                    page.extend_from_slice(&[0; 4]);
                    let start = page.len();
                    self.leaf.write(page, value);
                    let length = (page.len() - start) as u32;
                    page[start - 4..start].copy_from_slice(&length.to_le_bytes());
                    if start == 4 || (self.lists.is_empty() && page[start..] < page[least.clone()]) {
                        least = start..page.len();
                    }
                    if self.lists.is_empty() && page[start..] > page[greatest.clone()] {
                        greatest = start..page.len();
                    }
                }
                bounds = Bounds::Bytes(page[least].into(), page[greatest].into());
            }
        }
        chunk.end_dictionary_page(dictionary.len())?;
        Ok(bounds)
    }

    /// Returns the number of NULLs.
    fn write_scalars(self, rows: usize, buffers: &mut Buffers, chunk: &mut Chunk) -> Result<usize> {
        let keys = &mut buffers.keys;
        keys.resize(rows + SHORT, 0);
        match self.runs {
            None => keys[..rows].copy_from_slice(&self.keys.keys),
            Some(runs) => {
                let mut end = 0;
                for run in runs {
                    let (key, length) = (self.keys.keys[run.entry as usize], run.rows as usize);
                    if length <= SHORT {
                        keys[end..end + SHORT].fill(key)
                    } else {
                        keys[end..end + length].fill(key)
                    }
                    end += length;
                }
            }
        }
        let mut present = rows;
        if self.keys.keys.contains(&NULL) {
            buffers.definitions.clear();
            buffers.definitions.extend(keys[..rows].iter().map(|&key| u8::from(key != NULL)));
            chunk.levels(&buffers.definitions, 1);
            present = drop_nulls(&mut keys[..rows]);
        } else {
            chunk.equal_levels(1, rows);
        }
        self.end_page(rows, &keys[..present], chunk)?;
        Ok(rows - present)
    }

    fn write_lists(self, buffers: &mut Buffers, chunk: &mut Chunk) -> Result<()> {
        let room =
            PAGE_VALUES + SHORT + self.lists.iter().map(|list| list.length as usize).max().unwrap_or(0);
        let Buffers { keys, definitions, repetitions } = buffers;
        let mut page = ListPage { keys, definitions, repetitions, levels: 0, values: 0 };
        page.reset(room);
        let mut add = |list: ListRef, rows: u32| -> Result<()> {
            for _ in 0..rows {
                page.push(list, &self.keys.keys);
                if page.levels >= PAGE_VALUES {
                    self.end_list_page(&mut page, chunk)?;
                    page.reset(room);
                }
            }
            Ok(())
        };
        match self.runs {
            None => self.lists.iter().try_for_each(|&list| add(list, 1))?,
            Some(runs) => runs.iter().try_for_each(|run| add(self.lists[run.entry as usize], run.rows))?,
        }
        if page.levels > 0 { self.end_list_page(&mut page, chunk) } else { Ok(()) }
    }

    fn end_list_page(self, page: &mut ListPage, chunk: &mut Chunk) -> Result<()> {
        let (definitions, mut keys) = (&mut page.definitions[..page.levels], &mut page.keys[..page.values]);
        if matches!(self.kind, Kind::Records(_)) {
            let elements = definitions.iter_mut().filter(|level| **level == ELEMENT).zip(&*keys);
            elements.filter(|(_, key)| **key != NULL).for_each(|(level, _)| *level = STRUCT_FIELD);
            let present = drop_nulls(keys);
            keys = &mut keys[..present];
        }
        chunk.levels(&page.repetitions[..page.levels], 1);
        chunk.levels(definitions, 2);
        self.end_page(page.levels, keys, chunk)
    }

    fn end_page(self, levels: usize, keys: &[u32], chunk: &mut Chunk) -> Result<()> {
        let dictionary = &self.keys.dictionary;
        if matches!(self.leaf, Leaf::Bool) || dictionary.len() == 0 {
            let mut bits: Vec<u8> =
                keys.iter().map(|&key| dictionary.numbers()[key as usize] as u8).collect();
            bits.resize(keys.len().next_multiple_of(8), 0);
            pack(&mut chunk.page, &bits, 1);
            return chunk.end_data_page(levels, Encoding::PLAIN, Effort::Repeats);
        }
        let width = width_of(dictionary.len() as u64 - 1).max(1);
        chunk.page.push(width as u8);
        hybrid(&mut chunk.page, keys, width);
        chunk.end_data_page(levels, Encoding::RLE_DICTIONARY, Effort::Repeats)
    }
}

/// Moves the other keys to the front, without a branch, and returns how many they are.
fn drop_nulls(keys: &mut [u32]) -> usize {
    let mut kept = 0;
    for position in 0..keys.len() {
        let key = keys[position];
        keys[kept] = key;
        kept += usize::from(key != NULL);
    }
    kept
}

struct ListPage<'a> {
    keys: &'a mut Vec<u32>,
    definitions: &'a mut Vec<u8>,
    repetitions: &'a mut Vec<u8>,
    levels: usize,
    values: usize,
}

impl ListPage<'_> {
    /// Starts with the levels of a list's later elements, so that a row need only set its first.
    fn reset(&mut self, room: usize) {
        self.keys.resize(room, 0);
        for (levels, level) in [(&mut *self.definitions, ELEMENT), (&mut *self.repetitions, 1)] {
            levels.clear();
            levels.resize(room, level);
        }
        (self.levels, self.values) = (0, 0);
    }

    #[inline(always)]
    fn push(&mut self, list: ListRef, all_keys: &[u32]) {
        let (start, length) = (list.start as usize, list.length as usize);
        match all_keys.get(start..start + SHORT) {
            Some(keys) if length <= SHORT => {
                self.keys[self.values..self.values + SHORT].copy_from_slice(keys)
            }
            _ => {
                self.keys[self.values..self.values + length].copy_from_slice(&all_keys[start..start + length])
            }
        }
        self.repetitions[self.levels] = 0;
        self.definitions[self.levels] =
            if length > 0 { ELEMENT } else { EMPTY_LIST * u8::from(list.is_present) };
        self.levels += length.max(1);
        self.values += length;
    }
}
