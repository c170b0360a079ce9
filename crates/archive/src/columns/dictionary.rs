//! Numbers distinct values in the order in which they first come.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

/// The longest bytes that fit a word together with their length.
const SHORT: usize = 7;
const SMALL: usize = 256;
const UNSEEN: u32 = u32::MAX;

/// Holds either numbers or byte strings.
pub(crate) struct Dictionary {
    /// A word and its key. The word is a number, a short string, or a longer string's hash.
    table: HashTable<(u64, u32)>,
    small: [u32; SMALL],
    hasher: RandomState,
    /// The numbers, or where each string ends in `bytes`.
    numbers: Vec<i64>,
    bytes: Vec<u8>,
}

impl Default for Dictionary {
    fn default() -> Self {
        let (table, hasher) = Default::default();
        Self { table, small: [UNSEEN; SMALL], hasher, numbers: Vec::new(), bytes: Vec::new() }
    }
}

impl Dictionary {
    pub(crate) fn with_capacity(values: usize, bytes: usize) -> Self {
        let (table, numbers) = (HashTable::with_capacity(values), Vec::with_capacity(values));
        Self { table, numbers, bytes: Vec::with_capacity(bytes), ..Self::default() }
    }

    pub(crate) fn clear(&mut self) {
        if !self.numbers.is_empty() {
            self.table.clear();
            self.small = [UNSEEN; SMALL];
            self.numbers.clear();
            self.bytes.clear();
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.numbers.len()
    }

    pub(crate) fn numbers(&self) -> &[i64] {
        &self.numbers
    }

    pub(crate) fn strings(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len() as u32).map(|key| self.string(key))
    }

    #[inline]
    fn string(&self, key: u32) -> &[u8] {
        let start = key.checked_sub(1).map_or(0, |previous| self.numbers[previous as usize]);
        &self.bytes[start as usize..self.numbers[key as usize] as usize]
    }

    #[inline(always)]
    pub(crate) fn number(&mut self, number: i64) -> u32 {
        if let Some(key) = self.small.get_mut(number as usize) {
            if *key == UNSEEN {
                *key = self.numbers.len() as u32;
                self.numbers.push(number);
            }
            return *key;
        }
        let word = number as u64;
        let hash = self.hasher.hash_one(word);
        match self.table.find(hash, |entry| entry.0 == word) {
            Some(entry) => entry.1,
            None => self.insert(hash, word, number),
        }
    }

    #[inline(always)]
    pub(crate) fn bytes(&mut self, bytes: &[u8]) -> u32 {
        let is_short = bytes.len() <= SHORT;
        let word = match bytes.try_into() {
            Ok(four) => 4 << 32 | u64::from(u32::from_be_bytes(four)),
            _ if is_short => bytes.iter().fold(bytes.len() as u64, |word, &byte| word << 8 | u64::from(byte)),
            _ => self.hasher.hash_one(bytes) | 1 << 63,
        };
        let is_equal = |entry: &(u64, u32)| entry.0 == word && (is_short || self.string(entry.1) == bytes);
        let hash = self.hasher.hash_one(word);
        match self.table.find(hash, is_equal) {
            Some(entry) => entry.1,
            None => {
                self.bytes.extend_from_slice(bytes);
                self.insert(hash, word, self.bytes.len() as i64)
            }
        }
    }

    #[inline]
    fn insert(&mut self, hash: u64, word: u64, number: i64) -> u32 {
        let key = self.numbers.len() as u32;
        self.numbers.push(number);
        self.table.insert_unique(hash, (word, key), |entry| self.hasher.hash_one(entry.0));
        key
    }
}
