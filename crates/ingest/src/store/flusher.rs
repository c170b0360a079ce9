//! Seals the batches that their sessions will not: old ones, and those whose space is wanted.

use std::cmp::Reverse;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crossbeam_channel::Receiver;

use super::huge_pages::HugePages;
use super::queue::{FlushRequest, Sealed};
use super::recording::{Recordings, Seal};
use super::shared::{Shared, Spare};
use bmplake_journal::threads::lock;

/// Spare batches are outside the budget, so they are kept only while table dumps are using them.
const SPARE_LIFETIME: Duration = Duration::from_secs(2);

pub(super) fn run(shared: &Shared, recordings: &Recordings, requests: &Receiver<FlushRequest>) {
    let tick =
        (shared.options.flush_interval / 4).clamp(Duration::from_millis(5), Duration::from_millis(250));
    let mut deadline = Instant::now() + tick;
    let mut huge_pages = HugePages::as_inherited();
    loop {
        match requests.recv_deadline(deadline) {
            Ok(FlushRequest::Stop) => break,
            Ok(FlushRequest::Forward(sealed)) => forward(shared, sealed),
            Ok(FlushRequest::Relieve) | Err(_) => deadline = Instant::now(),
        }
        if Instant::now() >= deadline {
            huge_pages.set(shared.has_memory_to_spare());
            sweep(shared, recordings);
            drop_stale_spares(shared);
            deadline = Instant::now() + tick;
        }
    }
    // The last sweep may have queued batches behind the request to stop.
    for request in requests.try_iter() {
        if let FlushRequest::Forward(sealed) = request {
            forward(shared, sealed);
        }
    }
}

fn forward(shared: &Shared, sealed: Box<Sealed>) {
    let _ = shared.to_writers.send(Some(sealed));
}

fn drop_stale_spares(shared: &Shared) {
    let is_stale = |spare: &mut Spare| spare.since.elapsed() > SPARE_LIFETIME;
    // Collected first, so that no shard waits for the lock while they are freed.
    let stale: Vec<_> = lock(&shared.spare_batches).extract_if(.., is_stale).collect();
    drop(stale);
}

fn sweep(shared: &Shared, recordings: &Recordings) {
    let recordings = recordings.all();
    shared.relief_asked.store(false, Relaxed);
    let written = shared.journal.written();
    shared.swept_offset.store(written, Relaxed);
    let mut open = Vec::new();
    for recording in &recordings {
        let mut locked = lock(recording);
        let Some((opened, bytes)) = locked.open_batch() else { continue };
        let holds_the_journal = written.saturating_sub(opened.journal_offset) >= shared.options.journal_bytes;
        if opened.at.elapsed() >= shared.options.flush_interval || holds_the_journal {
            locked.seal(Seal::Early);
        } else {
            open.push((bytes, recording));
        }
    }
    if shared.open_bytes.load(Relaxed) > shared.open_limit() {
        // The largest free the most memory and make the best files.
        open.sort_unstable_by_key(|&(bytes, _)| Reverse(bytes));
        let target = shared.open_limit() / 8 * 7;
        for (_, recording) in open.iter().take_while(|_| shared.open_bytes.load(Relaxed) > target) {
            lock(recording).seal(Seal::Early);
        }
    }
}
