//! The side of the journal that other threads call: lanes, commits and syncs.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crossbeam_channel::{Receiver, Sender};

use crate::budget::{Account, Budget, Charge};
use crate::format::{Block, PAGE};
use crate::record::{Commit, Record};
use crate::threads::lock;

const LARGEST_BLOCK: usize = 1 << 20;

/// Full blocks to gather for one sync when data comes faster than the interval.
pub(crate) const GROUP_BLOCKS: usize = 8;

pub(crate) enum Request {
    Append(Block, Charge),
    /// Answered once all earlier requests are durable.
    Sync(Sender<()>),
    Published,
    Stop,
}

/// A lane's block in the making.
type Filling = Arc<Mutex<Option<(Block, Charge)>>>;

pub struct Journal {
    /// Bounded by the budget, to which every block is charged.
    requests: Sender<Request>,
    lanes: Mutex<Vec<Filling>>,
    spare: (Sender<Block>, Receiver<Block>),
    account: Arc<Account>,
    block_bytes: usize,
    /// Blocks handed to the thread and not yet durable.
    unwritten: AtomicUsize,
    /// Bytes written since the start, apart from restated checkpoints.
    pub(crate) written: AtomicU64,
}

impl Journal {
    /// Also gives the requests that the thread is to serve.
    pub(crate) fn new(budget: &Arc<Budget>) -> (Arc<Self>, Receiver<Request>) {
        let (requests, inbox) = crossbeam_channel::unbounded();
        let journal = Arc::new(Self {
            requests,
            lanes: Mutex::default(),
            spare: crossbeam_channel::bounded(3 * GROUP_BLOCKS),
            account: budget.account(),
            block_bytes: (budget.limit() / 8 / GROUP_BLOCKS).clamp(PAGE, LARGEST_BLOCK),
            unwritten: 0.into(),
            written: 0.into(),
        });
        (journal, inbox)
    }

    pub fn lane(self: &Arc<Self>) -> Lane {
        let filling = Filling::default();
        lock(&self.lanes).push(Arc::clone(&filling));
        Lane { journal: Arc::clone(self), filling }
    }

    /// How many bytes have been written. What is appended now goes after them.
    pub fn written(&self) -> u64 {
        self.written.load(Relaxed)
    }

    /// Durable on return. Call [`Self::published`] before the next commit.
    pub fn commit(&self, commits: &[Commit]) {
        // A commit must follow the checkpoint and data that it supersedes.
        self.flush_lanes();
        let block = Block::of(&Record::Commit(commits.into()));
        let charge = self.account.charge(block.payload().len());
        self.submit(block, charge);
        self.sync();
    }

    /// Returns once all that was appended is durable.
    pub fn sync(&self) {
        self.flush_lanes();
        let (done, synced) = crossbeam_channel::bounded(1);
        self.send(Request::Sync(done));
        synced.recv().expect("the journal stops after the committer");
    }

    /// Says that the last commit's renames are durable.
    pub fn published(&self) {
        self.send(Request::Published);
    }

    /// Makes the thread sync what it has, remove what is no longer needed, and end.
    pub fn stop(&self) {
        self.flush_lanes();
        self.send(Request::Stop);
    }

    /// Whether a whole group is waiting behind the one that is being written.
    pub fn is_saturated(&self) -> bool {
        self.unwritten.load(Relaxed) > 2 * GROUP_BLOCKS
    }

    fn submit(&self, block: Block, charge: Charge) {
        self.unwritten.fetch_add(1, Relaxed);
        self.send(Request::Append(block, charge));
    }

    fn send(&self, request: Request) {
        // This fails only after `stop`, when nothing is promised any more.
        let _ = self.requests.send(request);
    }

    pub(crate) fn flush_lanes(&self) {
        lock(&self.lanes).iter().for_each(|filling| self.hand_over(&mut lock(filling)));
    }

    /// Runs under the lane's lock, which keeps its blocks in order.
    fn hand_over(&self, filling: &mut Option<(Block, Charge)>) {
        if let Some((block, charge)) = filling.take() {
            self.submit(block, charge);
        }
    }

    fn block(&self, room: usize) -> Block {
        let spare = if room <= self.block_bytes { self.spare.1.try_recv().ok() } else { None };
        spare.unwrap_or_else(|| Block::with_room(room.max(self.block_bytes)))
    }

    /// Call it before releasing the block's charge, which wakes those who wait for the journal.
    pub(crate) fn recycle(&self, mut block: Block) {
        self.unwritten.fetch_sub(1, Relaxed);
        block.clear();
        if (self.block_bytes..self.block_bytes + PAGE).contains(&block.room()) {
            let _ = self.spare.0.try_send(block);
        }
    }
}

/// One thread's way into the journal. A session uses one lane at a time, which keeps its records in order.
#[derive(Clone)]
pub struct Lane {
    journal: Arc<Journal>,
    filling: Filling,
}

impl Lane {
    /// Becomes `other`. What was appended so far is written before anything that is appended later.
    pub fn switch_to(&mut self, other: &Self) {
        self.journal.hand_over(&mut lock(&self.filling));
        self.clone_from(other);
    }

    /// Never waits for the disk. The record is durable within a second.
    pub fn append(&self, record: &Record<'_>) {
        let (journal, length) = (&self.journal, record.encoded_len());
        let mut filling = lock(&self.filling);
        if filling.as_ref().is_some_and(|(block, _)| block.room() < length) {
            journal.hand_over(&mut filling);
        }
        let (block, charge) =
            filling.get_or_insert_with(|| (journal.block(length), journal.account.charge(0)));
        block.push(record);
        charge.set(block.payload().len());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{JournalOptions, Segments, read_segment};

    #[test]
    fn records_stay_in_order_across_a_switch_of_lanes() {
        let directory = tempfile::tempdir().unwrap();
        let segments = Segments::new(directory.path().to_owned());
        let options = JournalOptions { first_segment: 1, segment_bytes: 1 << 20, keep_segments: true };
        let (journal, thread) = Journal::start(segments.clone(), options, &Budget::new(1 << 20)).unwrap();
        let data = |position| Record::Data { session: uuid::Uuid::nil(), position, time: 0, bytes: b"x" };
        // Lanes are flushed in the order of their making, so this move is against it.
        let (first, mut lane) = (journal.lane(), journal.lane());
        lane.append(&data(0));
        lane.switch_to(&first);
        lane.append(&data(1));
        journal.stop();
        thread.join().unwrap();
        let bytes = std::fs::read(segments.path(1)).unwrap();
        assert_eq!(read_segment(&bytes).unwrap().collect::<Vec<_>>(), [data(0), data(1)]);
    }
}
