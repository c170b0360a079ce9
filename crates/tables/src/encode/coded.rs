//! Pages of dictionary keys.

use parquet::basic::Encoding;
use parquet::errors::Result;

use super::chunk::{Chunk, Effort};
use super::leaf::{Buffers, Column};
use super::lists;
use super::packing::{Bits, literals, repeat};
use super::summary::{Bounds, Summary};
use crate::columns::{NULL, Run};
use crate::types::{Kind, Leaf};

impl Column<'_> {
    pub(super) fn write(
        self,
        runs: impl ExactSizeIterator<Item = Run> + Clone,
        buffers: &mut Buffers,
        chunk: &mut Chunk,
    ) -> Result<Summary> {
        let (is_list, rows) = (!matches!(self.kind, Kind::Scalar(_)), self.rows);
        if self.keys.dictionary.len() == 0 && !self.lists.iter().any(|list| list.is_present) {
            (0..1 + usize::from(is_list)).for_each(|_| chunk.equal_levels(0, rows));
            chunk.end_data_page(rows, Encoding::PLAIN, Effort::Repeats)?;
            return Ok(Summary { rows, nulls: rows, ..Summary::default() });
        }
        let bounds = self.write_dictionary(chunk)?;
        if is_list {
            lists::write(self, runs, buffers, chunk)?;
            return Ok(Summary { rows, ..Summary::default() });
        }
        let runs = runs.map(|run| (self.keys.keys[run.entry as usize], run.rows as usize));
        let nulls = self.write_definitions(runs.clone(), &mut buffers.definitions, chunk);
        let encoding = self.write_keys(runs, rows - nulls, &mut buffers.keys, &mut chunk.page);
        chunk.end_data_page(rows, encoding, Effort::Repeats)?;
        Ok(Summary { rows, nulls, bounds })
    }

    pub(super) fn write_dictionary(self, chunk: &mut Chunk) -> Result<Bounds> {
        let (dictionary, page) = (&self.keys.dictionary, &mut chunk.page);
        let number_bounds = || Bounds::of_numbers(&Vec::from_iter(dictionary.numbers()));
        let bounds = match self.leaf {
            // Readers take no dictionary of booleans.
            Leaf::Bool => return Ok(number_bounds()),
            _ if dictionary.len() == 0 => return Ok(Bounds::Unknown),
            Leaf::Int32 => {
                page.extend(dictionary.numbers().flat_map(|number| (number as i32).to_le_bytes()));
                number_bounds()
            }
            Leaf::Int64 | Leaf::Time => {
                page.extend(dictionary.numbers().flat_map(|number| number.to_le_bytes()));
                number_bounds()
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
                Bounds::Bytes(page[least].into(), page[greatest].into())
            }
        };
        chunk.end_dictionary_page(dictionary.len())?;
        Ok(bounds)
    }

    /// Returns the number of NULLs.
    fn write_definitions(
        self,
        runs: impl Iterator<Item = (u32, usize)>,
        buffer: &mut Vec<u8>,
        chunk: &mut Chunk,
    ) -> usize {
        if !self.keys.keys.contains(&NULL) {
            chunk.equal_levels(1, self.rows);
            return 0;
        }
        let (mut bits, mut nulls) = (Bits::new(buffer, self.rows), 0);
        for (key, rows) in runs {
            bits.push_equal(key != NULL, rows);
            nulls += rows * usize::from(key == NULL);
        }
        chunk.levels(buffer, self.rows, 1);
        nulls
    }

    fn write_keys(
        self,
        runs: impl ExactSizeIterator<Item = (u32, usize)>,
        values: usize,
        buffer: &mut Vec<u8>,
        page: &mut Vec<u8>,
    ) -> Encoding {
        let (dictionary, width) = (&self.keys.dictionary, self.key_bytes());
        if matches!(self.leaf, Leaf::Bool) {
            let mut bits = Bits::new(buffer, values);
            for (key, rows) in runs.filter(|&(key, _)| key != NULL) {
                bits.push_equal(dictionary.number_at(key) != 0, rows);
            }
            page.extend_from_slice(&buffer[..values.div_ceil(8)]);
            return Encoding::PLAIN;
        }
        page.push(8 * width as u8);
        if dictionary.len() == 1 {
            repeat(page, 0, values, width);
        } else if dictionary.len() <= 3 || self.rows >= 2 * runs.len() {
            let (mut last, mut count) = (NULL, 0);
            for (key, rows) in runs.filter(|&(key, _)| key != NULL) {
                if key != last && count > 0 {
                    repeat(page, last, std::mem::take(&mut count), width);
                }
                (last, count) = (key, count + rows);
            }
            repeat(page, last, count, width);
        } else {
            buffer.resize(buffer.len().max(values * width + 4), 0);
            let (buffer, mut end) = (&mut buffer[..], 0);
            for (key, rows) in runs {
                for _ in 0..rows {
                    // The next store overwrites what is too wide, or NULL.
                    buffer[end..end + 4].copy_from_slice(&key.to_le_bytes());
                    end += width * usize::from(key != NULL);
                }
            }
            literals(page, buffer, values, 8 * width);
        }
        Encoding::RLE_DICTIONARY
    }
}
