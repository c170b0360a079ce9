//! When batches are sealed, and how much may wait for the disk.

use std::time::Duration;

#[derive(Clone, Debug, PartialEq)]
pub struct StoreOptions {
    /// The longest that a row waits in an open batch.
    pub flush_interval: Duration,
    /// How much of a session's input makes a full batch.
    pub batch_bytes: usize,
    /// How much may be in memory before reading pauses.
    pub buffered_bytes: usize,
    /// The journal size at which the batches that keep its oldest part are sealed.
    pub journal_bytes: u64,
    /// Whether cleanly decoded Route Monitoring messages keep their raw bytes.
    pub raw_routes: bool,
    pub writers: usize,
}

impl Default for StoreOptions {
    fn default() -> Self {
        Self {
            flush_interval: Duration::from_secs(60),
            batch_bytes: 4 << 20,
            buffered_bytes: 256 << 20,
            journal_bytes: 512 << 20,
            raw_routes: true,
            writers: std::thread::available_parallelism().map_or(1, usize::from),
        }
    }
}
