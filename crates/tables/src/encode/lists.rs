//! Pages of lists. Parquet has no runs of lists, so each row repeats its keys and levels.

use parquet::basic::Encoding;
use parquet::errors::Result;

use super::chunk::{Chunk, Effort};
use super::leaf::{Buffers, Column};
use super::packing::{Bits, literals};
use crate::columns::{ListRef, NULL, Run};
use crate::types::Kind;

/// A page ends at the first row that takes it past this many levels.
const PAGE_LEVELS: usize = 128 * 1024;
/// A short list's keys are copied at this fixed size, which avoids a branch on their length.
const SHORT_BYTES: usize = 32;

// Definition levels, two bits each. NULL is 0.
const EMPTY_LIST: u64 = 1;
const ELEMENT: u64 = 2;
const STRUCT_FIELD: u64 = 3;
const ELEMENTS: u64 = u64::MAX / 3 * ELEMENT;

pub(super) fn write(
    column: Column,
    mut runs: impl Iterator<Item = Run>,
    buffers: &mut Buffers,
    chunk: &mut Chunk,
) -> Result<()> {
    let Buffers { keys, narrowed, definitions, repetitions } = buffers;
    let (width, is_struct) = (column.key_bytes(), matches!(column.kind, Kind::Records(_)));
    narrowed.resize(column.keys.keys.len() * width + SHORT_BYTES, 0);
    for (position, key) in column.keys.keys.iter().enumerate() {
        narrowed[position * width..][..4].copy_from_slice(&key.to_le_bytes());
    }
    let longest = column.lists.iter().map(|list| list.length as usize).max().unwrap_or(0).max(1);
    let most_values = (PAGE_LEVELS + longest).min(column.rows * longest);
    keys.resize(keys.len().max(most_values * width + SHORT_BYTES), 0);

    let (mut list, mut rows) = (ListRef::default(), 0);
    loop {
        let mut page = Page {
            definitions: Bits::new(definitions, 2 * (most_values + column.rows)),
            repetitions: Bits::new(repetitions, most_values + column.rows),
            keys,
            width,
            elements: 0,
            levels: 0,
            values: 0,
        };
        let mut page_rows = 0;
        while page.levels < PAGE_LEVELS && page_rows < column.page_rows {
            if rows == 0 {
                let Some(run) = runs.next() else { break };
                (list, rows) = (column.lists[run.entry as usize], run.rows as usize);
            }
            let (start, length) = (list.start as usize, list.length as usize);
            let taken = if !list.is_present {
                page.push_levels(0, 0, rows);
                rows
            } else if is_struct || !(1..=Bits::WIDEST).contains(&length) {
                page.push_slowly(&column.keys.keys[start..start + length], is_struct);
                1
            } else {
                page.push_lists(&narrowed[start * width..], length, rows)
            };
            (rows, page_rows) = (rows - taken, page_rows + taken);
        }
        let Page { levels, values, elements, .. } = page;
        if levels == 0 {
            return Ok(());
        }
        page.write_elements();
        chunk.levels(repetitions, levels, 1);
        if elements == levels {
            chunk.equal_levels(ELEMENT as u32, levels);
        } else {
            chunk.levels(definitions, levels, 2);
        }
        if values > 0 {
            chunk.page.push(8 * width as u8);
            literals(&mut chunk.page, keys, values, 8 * width);
        }
        chunk.end_list_page(
            page_rows,
            levels,
            if values > 0 { Encoding::RLE_DICTIONARY } else { Encoding::PLAIN },
            Effort::Repeats,
        )?;
    }
}

struct Page<'a> {
    definitions: Bits<'a>,
    /// 0 starts a row, and 1 continues it.
    repetitions: Bits<'a>,
    keys: &'a mut [u8],
    width: usize,
    /// How many of the last levels are [`ELEMENT`], and not yet in `definitions`.
    elements: usize,
    levels: usize,
    values: usize,
}

impl Page<'_> {
    #[inline(always)]
    fn push_levels(&mut self, repetitions: u64, definitions: u64, count: usize) {
        self.write_elements();
        self.repetitions.push(repetitions, count);
        self.definitions.push(definitions, 2 * count);
        self.levels += count;
    }

    #[inline(always)]
    fn write_elements(&mut self) {
        while self.elements > 0 {
            let count = self.elements.min(Bits::WIDEST / 2);
            self.definitions.push(ELEMENTS >> (64 - 2 * count), 2 * count);
            self.elements -= count;
        }
    }

    /// Adds a list for as many of `rows` as the page takes, and returns how many that is.
    #[inline(always)]
    fn push_lists(&mut self, narrowed: &[u8], length: usize, mut rows: usize) -> usize {
        if self.levels + rows * length > PAGE_LEVELS {
            rows = (PAGE_LEVELS - self.levels).div_ceil(length);
        }
        let (bytes, keys) = (length * self.width, &mut self.keys[self.values * self.width..]);
        for row in 0..rows {
            self.repetitions.push((1 << length) - 2, length);
            if bytes <= SHORT_BYTES {
                keys[row * bytes..][..SHORT_BYTES].copy_from_slice(&narrowed[..SHORT_BYTES]);
            } else {
                keys[row * bytes..][..bytes].copy_from_slice(&narrowed[..bytes]);
            }
        }
        for count in [&mut self.elements, &mut self.levels, &mut self.values] {
            *count += rows * length;
        }
        rows
    }

    #[inline(always)]
    fn push_slowly(&mut self, keys: &[u32], is_struct: bool) {
        if keys.is_empty() {
            self.push_levels(0, EMPTY_LIST, 1);
        }
        for (position, &key) in keys.iter().enumerate() {
            let definition = if is_struct && key != NULL { STRUCT_FIELD } else { ELEMENT };
            self.push_levels((position > 0).into(), definition, 1);
            self.keys[self.values * self.width..][..4].copy_from_slice(&key.to_le_bytes());
            self.values += usize::from(key != NULL);
        }
    }
}
