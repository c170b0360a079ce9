//! The byte ranges that were fetched last. A file never changes under its name, so none goes stale.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;

/// About what an entry takes beside its bytes.
const OVERHEAD: usize = 400;

/// A file's key, and where a block starts in it.
type Place = (Arc<str>, u64);

#[derive(Debug)]
pub(crate) struct RangeCache {
    most_bytes: usize,
    blocks: Mutex<Blocks>,
}

#[derive(Debug, Default)]
struct Blocks {
    /// With the time of the last use. None lies within another, so the last that starts before a range has it if any.
    by_place: BTreeMap<Place, (Bytes, u64)>,
    by_use: BTreeMap<u64, Place>,
    clock: u64,
    bytes: usize,
}

impl RangeCache {
    pub(crate) fn new(most_bytes: usize) -> Self {
        Self { most_bytes, blocks: Mutex::default() }
    }

    pub(crate) fn get(&self, key: &Arc<str>, range: &Range<u64>) -> Option<Bytes> {
        self.blocks.lock().unwrap_or_else(PoisonError::into_inner).get(key, range)
    }

    pub(crate) fn insert(&self, key: &Arc<str>, start: u64, bytes: Bytes) {
        let (mut blocks, end) =
            (self.blocks.lock().unwrap_or_else(PoisonError::into_inner), start + bytes.len() as u64);
        if blocks.get(key, &(start..end)).is_some() {
            return;
        }
        let later = blocks.by_place.range((Arc::clone(key), start)..(Arc::clone(key), end));
        let within = later.filter(|(place, (own, _))| place.1 + own.len() as u64 <= end);
        Vec::from_iter(within.map(|(place, _)| place.clone())).iter().for_each(|place| blocks.remove(place));
        let now = blocks.clock + 1;
        (blocks.clock, blocks.bytes) = (now, blocks.bytes + bytes.len() + OVERHEAD);
        blocks.by_use.insert(now, (Arc::clone(key), start));
        blocks.by_place.insert((Arc::clone(key), start), (bytes, now));
        while blocks.bytes > self.most_bytes
            && let Some((_, oldest)) = blocks.by_use.pop_first()
        {
            blocks.remove(&oldest);
        }
    }
}

impl Blocks {
    fn get(&mut self, key: &Arc<str>, range: &Range<u64>) -> Option<Bytes> {
        let (place, (bytes, used_at)) =
            self.by_place.range_mut((Arc::clone(key), 0)..=(Arc::clone(key), range.start)).next_back()?;
        let within = (range.start - place.1) as usize..(range.end - place.1) as usize;
        bytes.get(within.clone())?;
        self.clock += 1;
        self.by_use.remove(&std::mem::replace(used_at, self.clock));
        self.by_use.insert(self.clock, place.clone());
        Some(bytes.slice(within))
    }

    fn remove(&mut self, place: &Place) {
        if let Some((bytes, used_at)) = self.by_place.remove(place) {
            self.by_use.remove(&used_at);
            self.bytes -= bytes.len() + OVERHEAD;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_is_found_within_any_block_of_its_file_and_the_least_used_goes_first() {
        let (cache, [a, b]) = (RangeCache::new(3 * OVERHEAD), ["a", "b"].map(Arc::from));
        let insert = |key, range: Range<u8>| cache.insert(key, range.start.into(), Bytes::from_iter(range));
        insert(&a, 20..30);
        insert(&a, 10..50);
        insert(&b, 0..10);
        assert_eq!(cache.get(&a, &(29..31)).unwrap(), [29, 30][..]);
        assert_eq!(
            [cache.get(&a, &(5..12)), cache.get(&a, &(49..51)), cache.get(&b, &(20..21))],
            [None, None, None]
        );
        insert(&a, 60..70);
        assert!(cache.get(&b, &(0..1)).is_none() && cache.get(&a, &(10..50)).is_some());
    }
}
