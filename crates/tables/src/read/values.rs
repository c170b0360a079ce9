//! The values of one leaf, each under a number.

use parquet::basic::{Encoding, Type};

use super::unpacking::{bits_at, delta, sized};
use crate::columns::Dictionary;
use crate::value::Value;

/// The number that stands for NULL.
pub(crate) const NO_VALUE: u32 = 0;

/// A prefix has no more, in either of its forms.
const USUAL_BYTES: usize = 20;

/// Holds either numbers or byte strings. A value from a dictionary page is held once.
#[derive(Default)]
pub(crate) struct Values {
    numbers: Vec<i64>,
    bytes: Vec<u8>,
    /// Where each string starts, and where the last ends.
    starts: Vec<usize>,
    known: Dictionary,
    /// By their keys in `known`.
    known_ids: Vec<u32>,
    lengths: Vec<i64>,
}

impl Values {
    pub(super) fn reset(&mut self) {
        self.numbers.clear();
        self.numbers.push(0);
        self.bytes.clear();
        self.starts.clear();
        self.starts.extend([0, 0]);
        self.known.reset(0);
        self.known_ids.clear();
    }

    pub(super) fn reserve(&mut self, values: usize) {
        self.numbers.reserve(values + 1);
        self.starts.reserve(values + 2);
        self.bytes.reserve(USUAL_BYTES * values);
    }

    /// With the place of NULL.
    pub(crate) fn len(&self) -> usize {
        self.numbers.len().max(self.starts.len() - 1)
    }

    #[inline(always)]
    pub(crate) fn number(&self, id: u32) -> i64 {
        self.numbers[id as usize]
    }

    #[inline(always)]
    pub(crate) fn string(&self, id: u32) -> &[u8] {
        &self.bytes[self.starts[id as usize]..self.starts[id as usize + 1]]
    }

    /// `None` in a column of strings, where another writer's file may have them.
    pub(super) fn checked_number(&self, id: u32) -> Option<i64> {
        self.numbers.get(id as usize).copied()
    }

    /// For each, by its number.
    pub(super) fn passing(&self, passes: &dyn Fn(&Value) -> bool) -> Vec<bool> {
        let value = |id: u32| match self.checked_number(id) {
            Some(number) => Value::Number(number),
            None => String::from_utf8_lossy(self.string(id)).into_owned().into(),
        };
        (0..self.len() as u32).map(|id| id != NO_VALUE && passes(&value(id))).collect()
    }

    #[inline(always)]
    fn add_number(&mut self, number: i64) -> u32 {
        let key = self.known.number(number) as usize;
        if key == self.known_ids.len() {
            self.known_ids.push(self.numbers.len() as u32);
            self.numbers.push(number);
        }
        self.known_ids[key]
    }

    #[inline(always)]
    pub(super) fn add_string(&mut self, string: &[u8]) -> u32 {
        let key = self.known.bytes(string) as usize;
        if key == self.known_ids.len() {
            self.known_ids.push(self.starts.len() as u32 - 1);
            self.bytes.extend_from_slice(string);
            self.starts.push(self.bytes.len());
        }
        self.known_ids[key]
    }

    /// Adds the `count` values of a page, and fills `ids` with their numbers. `None` if it is damaged.
    pub(super) fn add_page(
        &mut self,
        mut page: &[u8],
        (kind, encoding): (Type, Encoding),
        count: usize,
        ids: &mut Vec<u32>,
    ) -> Option<()> {
        let first = self.len();
        ids.clear();
        match (encoding, kind) {
            (Encoding::PLAIN, Type::BOOLEAN) => {
                let (bits, both) =
                    (page.get(..count.div_ceil(8))?, [0, 1].map(|truth| self.add_number(truth)));
                ids.extend((0..count).map(|position| both[bits_at(bits, position, 1) as usize]));
            }
            (Encoding::PLAIN, Type::INT32) => {
                ids.extend(
                    page.as_chunks()
                        .0
                        .get(..count)?
                        .iter()
                        .map(|&bytes| self.add_number(i32::from_le_bytes(bytes).into())),
                );
            }
            (Encoding::PLAIN, Type::INT64) => {
                ids.extend(
                    page.as_chunks()
                        .0
                        .get(..count)?
                        .iter()
                        .map(|&bytes| self.add_number(i64::from_le_bytes(bytes))),
                );
            }
            (Encoding::PLAIN, Type::BYTE_ARRAY) => {
                for _ in 0..count {
                    ids.push(self.add_string(sized(&mut page)?));
                }
            }
            (Encoding::DELTA_BINARY_PACKED, Type::INT64) => delta(&mut page, count, &mut self.numbers)?,
            (Encoding::DELTA_LENGTH_BYTE_ARRAY, Type::BYTE_ARRAY) => self.add_sized(page, count)?,
            (Encoding::DELTA_BYTE_ARRAY, Type::BYTE_ARRAY) => return self.add_front_coded(page, count, ids),
            _ => return None,
        }
        if encoding != Encoding::PLAIN {
            ids.extend(first as u32..self.len() as u32);
        }
        Some(())
    }

    fn add_sized(&mut self, mut page: &[u8], count: usize) -> Option<()> {
        self.lengths.clear();
        delta(&mut page, count, &mut self.lengths)?;
        let mut end = self.bytes.len();
        for &length in &self.lengths {
            end = end.checked_add(length.try_into().ok()?)?;
            self.starts.push(end);
        }
        self.bytes.extend_from_slice(page.get(..end - self.bytes.len())?);
        Some(())
    }

    /// A string that repeats the one before keeps its number.
    fn add_front_coded(&mut self, mut page: &[u8], count: usize, ids: &mut Vec<u32>) -> Option<()> {
        self.lengths.clear();
        (0..2).try_for_each(|_| delta(&mut page, count, &mut self.lengths))?;
        let (shared, rests) = self.lengths.split_at(count);
        let mut last = self.bytes.len()..self.bytes.len();
        for (&shared, &rest) in shared.iter().zip(rests) {
            let shared = usize::try_from(shared).ok().filter(|&shared| shared <= last.len())?;
            if rest != 0 || shared != last.len() || ids.is_empty() {
                self.bytes.extend_from_within(last.start..last.start + shared);
                self.bytes.extend_from_slice(page.split_off(..rest.try_into().ok()?)?);
                last = last.end..self.bytes.len();
                self.starts.push(last.end);
            }
            ids.push(self.starts.len() as u32 - 2);
        }
        Some(())
    }
}
