//! The journal's thread: writes blocks in groups, starts new segments and removes old ones.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::Receiver;

use crate::budget::Budget;
use crate::format::Block;
use crate::journal::{GROUP_BLOCKS, Journal, Request};
use crate::ledger::Ledger;
use crate::record::records;
use crate::segment::{Segment, Segments};
use crate::threads::{retry_until_ok, spawn};

/// Each question reads the whole journal, so a quiet one is not left to fill its segment.
const SEGMENT_AGE: Duration = Duration::from_secs(20);

/// Half of the second that is promised, which leaves the other half to the disk.
const SYNC_INTERVAL: Duration = Duration::from_millis(500);

#[derive(Clone, Copy)]
pub struct JournalOptions {
    pub first_segment: u64,
    pub segment_bytes: u64,
    /// Set during recovery, whose commits must outlive the older segments that it is replaying.
    pub keep_segments: bool,
}

impl Journal {
    /// Starts the journal with its thread.
    pub fn start(
        segments: Segments,
        options: JournalOptions,
        budget: &Arc<Budget>,
    ) -> io::Result<(Arc<Self>, JoinHandle<()>)> {
        let (journal, inbox) = Self::new(budget);
        let appender = Appender::new(Arc::clone(&journal), segments, options);
        Ok((journal, spawn("journal", move || appender.run(&inbox))?))
    }
}

struct Appender {
    journal: Arc<Journal>,
    segments: Segments,
    options: JournalOptions,
    ledger: Ledger,
    /// Made at the first write, so that a collector without sessions has an empty journal.
    open: Option<Segment>,
    oldest: u64,
    current: u64,
    /// The current segment's bytes apart from restated checkpoints, which must not cause a new segment.
    filled: u64,
}

impl Appender {
    fn new(journal: Arc<Journal>, segments: Segments, options: JournalOptions) -> Self {
        let (oldest, current) = (options.first_segment, options.first_segment);
        Self { journal, segments, options, ledger: Ledger::default(), open: None, oldest, current, filled: 0 }
    }

    fn run(mut self, requests: &Receiver<Request>) {
        let mut pending = Vec::new();
        let mut deadline = Instant::now() + SYNC_INTERVAL;
        let (mut stop, mut segment_began) = (false, Instant::now());
        while !stop {
            let first = requests.recv_deadline(deadline).ok();
            let due = Instant::now() >= deadline;
            if due {
                self.journal.flush_lanes();
                deadline = Instant::now() + SYNC_INTERVAL;
            }
            let mut waiting = Vec::new();
            for request in first.into_iter().chain(requests.try_iter().take(requests.len())) {
                match request {
                    Request::Append(block, charge) => pending.push((block, charge)),
                    Request::Sync(done) => waiting.push(done),
                    Request::Published => self.ledger.published(),
                    Request::Stop => stop = true,
                }
            }
            let urgent = due || stop || !waiting.is_empty() || pending.len() >= GROUP_BLOCKS;
            if urgent && !pending.is_empty() {
                let written = self.write(&mut pending.iter_mut().map(|(block, _)| block).collect::<Vec<_>>());
                self.filled += written;
                self.journal.written.fetch_add(written, Relaxed);
                pending.drain(..).for_each(|(block, _)| self.journal.recycle(block));
            }
            for done in waiting {
                let _ = done.send(());
            }
            let settled = (due || stop) && self.ledger.is_settled();
            let is_old = due && self.filled > 0 && segment_began.elapsed() >= SEGMENT_AGE;
            if self.open.is_some() && (settled || is_old || self.filled >= self.options.segment_bytes) {
                segment_began = Instant::now();
                (self.open, self.filled) = (None, 0);
                self.current += 1;
            }
            // A checkpoint said again must not overtake a newer one that is still pending.
            if urgent && !self.options.keep_segments {
                self.trim();
            }
        }
    }

    fn write(&mut self, blocks: &mut [&mut Block]) -> u64 {
        let written = retry_until_ok("write the journal", || {
            let segment = match &mut self.open {
                Some(segment) => segment,
                none => none.insert(self.segments.create(self.current)?),
            };
            segment.append(blocks.iter_mut().map(|block| &mut **block))
        });
        for record in blocks.iter().flat_map(|block| records(block.payload())) {
            self.ledger.note(self.current, &record);
        }
        written
    }

    fn trim(&mut self) {
        if self.oldest == self.current {
            return;
        }
        let keep_from = self.ledger.oldest_needed().unwrap_or(self.current);
        let restated: Vec<_> = self.ledger.stated_before(keep_from).collect();
        if !restated.is_empty() {
            let mut block = Block::with_room(restated.iter().map(|record| record.encoded_len()).sum());
            restated.iter().for_each(|record| block.push(record));
            self.write(&mut [&mut block]);
        }
        while self.oldest < keep_from {
            retry_until_ok("remove a journal segment", || self.segments.remove(self.oldest));
            self.oldest += 1;
        }
    }
}
