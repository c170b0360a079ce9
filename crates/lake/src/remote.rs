//! Reads the lake's files by their byte ranges. A request costs about as much as a megabyte, so they are few.

use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use bmplake_tables::read::{RemoteFile, RemoteFiles};
use bytes::Bytes;

use crate::range_cache::RangeCache;
use crate::store::{Store, side_by_side};

const CACHE_BYTES: usize = 128 << 20;
/// A file of up to this size is fetched whole.
const SMALL_FILE: u64 = 128 << 10;
/// The footer and the page index are seldom a greater part of a file.
const TAIL_DIVISOR: u64 = 64;
const SHORTEST_TAIL: u64 = 48 << 10;
const LONGEST_TAIL: u64 = 1 << 20;
/// What is fetched at least for a read that was not announced.
const READ_AHEAD: u64 = 32 << 10;
/// Ranges that are closer together are fetched as one, up to the longest request.
const WIDEST_GAP: u64 = 32 << 10;
const LONGEST_REQUEST: u64 = 4 << 20;
/// More would push the first ranges out of the cache before they are read.
const MOST_PREFETCHED: u64 = 32 << 20;

/// The files share one cache.
pub fn remote_files(store: Arc<dyn Store>) -> RemoteFiles {
    let cache = Arc::new(RangeCache::new(CACHE_BYTES));
    Arc::new(move |path: &Path, size| {
        let (store, cache) = (Arc::clone(&store), Arc::clone(&cache));
        Arc::new(Object { store, cache, key: path.to_string_lossy().into(), size })
    })
}

#[derive(Debug)]
struct Object {
    store: Arc<dyn Store>,
    cache: Arc<RangeCache>,
    key: Arc<str>,
    size: u64,
}

impl Object {
    fn fetch(&self, range: Range<u64>) -> io::Result<Bytes> {
        let bytes = self.store.read_range(&self.key, range.clone())?;
        if bytes.len() as u64 != range.end - range.start {
            return Err(io::Error::other(format!("it is shorter than the {} bytes in the log", self.size)));
        }
        // The client's buffer may be far larger than the bytes, and the cache would keep all of it.
        let bytes = Bytes::copy_from_slice(&bytes);
        self.cache.insert(&self.key, range.start, bytes.clone());
        Ok(bytes)
    }

    /// With what is likely to be read next.
    fn widened(&self, range: &Range<u64>) -> Range<u64> {
        let tail = (self.size / TAIL_DIVISOR).clamp(SHORTEST_TAIL, LONGEST_TAIL);
        if self.size <= SMALL_FILE {
            0..self.size
        } else if range.end > self.size - tail {
            range.start.min(self.size - tail)..self.size
        } else {
            range.start..range.end.max(range.start + READ_AHEAD)
        }
    }
}

impl RemoteFile for Object {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        if let Some(bytes) = self.cache.get(&self.key, &range) {
            return Ok(bytes);
        }
        let wide = self.widened(&range);
        Ok(self
            .fetch(wide.clone())?
            .slice((range.start - wide.start) as usize..(range.end - wide.start) as usize))
    }

    fn prefetch(&self, mut ranges: Vec<Range<u64>>) -> io::Result<()> {
        ranges.iter_mut().for_each(|range| range.end = range.end.min(self.size));
        ranges.retain(|range| !range.is_empty() && self.cache.get(&self.key, range).is_none());
        side_by_side(&coalesce(ranges), |range| self.fetch(range.clone()).map(drop)).map(drop)
    }
}

/// Each range lies within one request, unless there is too much to fetch ahead.
fn coalesce(mut ranges: Vec<Range<u64>>) -> Vec<Range<u64>> {
    ranges.sort_by_key(|range| range.start);
    let (mut requests, mut total) = (Vec::<Range<u64>>::new(), 0);
    for range in ranges {
        match requests.last_mut() {
            Some(last)
                if range.start <= last.end + WIDEST_GAP && range.end - last.start <= LONGEST_REQUEST =>
            {
                last.end = last.end.max(range.end);
            }
            _ => requests.push(range),
        }
    }
    requests.retain(|request| {
        total += request.end - request.start;
        total <= MOST_PREFETCHED
    });
    requests
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn near_ranges_become_one_request_and_too_many_are_left_for_later() {
        let far = 1 << 20;
        assert_eq!(coalesce(vec![far..far + 9, 100..200, 0..10, 150..160]), [0..200, far..far + 9]);
        let requests = coalesce((0..100).map(|number| number * far..(number + 1) * far).collect());
        assert_eq!((requests.len(), requests[7].end), (8, MOST_PREFETCHED));
    }
}
