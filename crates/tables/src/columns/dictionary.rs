//! Numbers distinct values in the order in which they first come.
//!
//! Whether a value is new cannot be predicted, and a general hash table branches on it. This one stores
//! the same way in both cases, and branches only on a collision, which its spare room makes rare.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

/// The longest bytes that fit a word together with their length.
const SHORT: usize = 7;
/// Marks a word that is the hash of longer bytes.
const HASHED: u64 = 1 << 63;
const FEWEST_SLOTS: usize = 64;
const SLOTS_PER_VALUE: usize = 4;

/// Holds either numbers or byte strings.
#[derive(Default)]
pub(crate) struct Dictionary {
    /// Positions in `words`, where 0 is an empty slot. Their number is a power of two.
    slots: Vec<u32>,
    /// The word being looked for, which makes an empty slot match, then each value's, then spare room.
    /// A word is a number, a short string in its low bytes under its length, or a longer string's hash.
    words: Vec<[u8; 8]>,
    len: usize,
    hasher: RandomState,
    /// The positions of the numbers that fit a byte, for columns that have one in every row.
    small: Vec<u32>,
    /// The longer strings, and where each key's ends in them, up to the last such key.
    long: Vec<u8>,
    ends: Vec<u32>,
}

impl Dictionary {
    /// Empties it, with room for about `values`.
    pub(crate) fn reset(&mut self, values: usize) {
        self.len = 0;
        self.small.clear();
        self.long.clear();
        self.ends.clear();
        self.make_slots((values * SLOTS_PER_VALUE).next_power_of_two());
    }

    pub(crate) fn with_capacity(values: usize, bytes: usize) -> Self {
        let mut this =
            Self { long: Vec::with_capacity(bytes), ends: Vec::with_capacity(values), ..Self::default() };
        this.reset(values);
        this
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn numbers(&self) -> impl ExactSizeIterator<Item = i64> + Clone {
        self.words.get(1..=self.len).unwrap_or_default().iter().map(|&word| i64::from_le_bytes(word))
    }

    pub(crate) fn number_at(&self, key: u32) -> i64 {
        i64::from_le_bytes(self.words[key as usize + 1])
    }

    pub(crate) fn strings(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        (0..self.len).map(|key| self.string(key))
    }

    #[inline]
    fn string(&self, key: usize) -> &[u8] {
        let word = &self.words[key + 1];
        word.get(..word[SHORT].into()).unwrap_or_else(|| {
            let start = key.checked_sub(1).map_or(0, |previous| self.ends[previous]);
            &self.long[start as usize..self.ends[key] as usize]
        })
    }

    #[inline(always)]
    pub(crate) fn number(&mut self, number: i64) -> u32 {
        self.intern(number as u64, |_, _| true)
    }

    /// As [`Self::number`], and quicker where most are below 256.
    #[inline(always)]
    pub(crate) fn small_number(&mut self, number: i64) -> u32 {
        match self.small.get(number as usize) {
            Some(&position @ 1..) => position - 1,
            _ => self.note_small(number),
        }
    }

    #[inline(never)]
    fn note_small(&mut self, number: i64) -> u32 {
        let key = self.number(number);
        self.small.resize(256, 0);
        self.small.get_mut(number as usize).into_iter().for_each(|position| *position = key + 1);
        key
    }

    #[inline(always)]
    pub(crate) fn bytes(&mut self, bytes: &[u8]) -> u32 {
        let content = match bytes.try_into() {
            Ok(four) => u32::from_le_bytes(four).into(),
            _ if bytes.len() <= SHORT => bytes.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)),
            _ => return self.long_bytes(bytes),
        };
        self.intern((bytes.len() as u64) << (8 * SHORT) | content, |_, _| true)
    }

    #[inline]
    fn long_bytes(&mut self, bytes: &[u8]) -> u32 {
        let before = self.len;
        let is_equal = |this: &Self, position: usize| position == 0 || this.string(position - 1) == bytes;
        let key = self.intern(self.hasher.hash_one(bytes) | HASHED, is_equal);
        if self.len > before {
            self.ends.resize(before, self.long.len() as u32);
            self.long.extend_from_slice(bytes);
            self.ends.push(self.long.len() as u32);
        }
        key
    }

    #[inline(always)]
    fn intern(&mut self, word: u64, is_equal: impl Fn(&Self, usize) -> bool) -> u32 {
        if self.len * SLOTS_PER_VALUE >= self.slots.len() {
            self.grow();
        }
        let (mask, stored) = (self.slots.len() - 1, word.to_le_bytes());
        let mut slot = self.hasher.hash_one(word) as usize & mask;
        (self.words[0], self.words[self.len + 1]) = (stored, stored);
        let found = loop {
            let position = self.slots[slot] as usize;
            if self.words[position] == stored && is_equal(self, position) {
                break position;
            }
            slot = (slot + 1) & mask;
        };
        self.len += usize::from(found == 0);
        let position = std::hint::select_unpredictable(found == 0, self.len, found) as u32;
        self.slots[slot] = position;
        position - 1
    }

    #[cold]
    fn grow(&mut self) {
        self.make_slots(4 * self.slots.len());
        let mask = self.slots.len() - 1;
        for position in 1..=self.len {
            let mut slot = self.hasher.hash_one(u64::from_le_bytes(self.words[position])) as usize & mask;
            while self.slots[slot] != 0 {
                slot = (slot + 1) & mask;
            }
            self.slots[slot] = position as u32;
        }
    }

    fn make_slots(&mut self, count: usize) {
        self.slots.clear();
        self.slots.resize(count.max(FEWEST_SLOTS), 0);
        self.words.resize(self.words.len().max(self.slots.len() / SLOTS_PER_VALUE + 1), [0; 8]);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(4), cases: 32, ..ProptestConfig::default() })]

        #[test]
        fn a_key_is_the_position_of_a_values_first_coming(
            rounds in prop::collection::vec(prop::collection::vec(prop::collection::vec(0..2u8, 0..11), 0..600), 2),
        ) {
            let mut dictionary = Dictionary::default();
            for values in &rounds {
                let mut distinct = Vec::new();
                for value in values {
                    if !distinct.contains(&value) {
                        distinct.push(value);
                    }
                    prop_assert_eq!(distinct[dictionary.bytes(value) as usize], value);
                }
                prop_assert_eq!(Vec::from_iter(dictionary.strings()), distinct);
                dictionary.reset(values.len() / 9);
            }
        }
    }
}
