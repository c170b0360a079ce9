//! Read buffers. A read that waits holds its buffer, perhaps for hours, so each session owns only a small
//! one. It borrows a large one of the shard's for bytes that have already arrived.

use std::cell::RefCell;

use tokio::sync::{Semaphore, SemaphorePermit};

pub(crate) const SMALL: usize = 4 << 10;

/// Few system calls for each byte, and still in the cache when it is decoded.
pub(crate) const LARGEST: usize = 256 << 10;
const BUFFERS: usize = 8;

pub(crate) struct LargeBuffers {
    /// First come, first served, so flooding routers take turns.
    turns: Semaphore,
    spare: RefCell<Vec<Vec<u8>>>,
    size: usize,
}

impl LargeBuffers {
    /// Reads in flight can overshoot the budget, so they are kept to a small part of the shard's share.
    pub(crate) fn new(budget_share: usize) -> Self {
        let size = (budget_share / 8 / BUFFERS).clamp(SMALL, LARGEST);
        Self { turns: Semaphore::new(BUFFERS), spare: RefCell::default(), size }
    }

    pub(crate) async fn borrow(&self) -> PooledBuffer<'_> {
        let turn = self.turns.acquire().await.expect("the semaphore is never closed");
        let buffer = self.spare.borrow_mut().pop().unwrap_or_else(|| Vec::with_capacity(self.size));
        PooledBuffer { buffer, pool: self, _turn: turn }
    }
}

pub(crate) struct PooledBuffer<'a> {
    pub(crate) buffer: Vec<u8>,
    pool: &'a LargeBuffers,
    _turn: SemaphorePermit<'a>,
}

impl Drop for PooledBuffer<'_> {
    fn drop(&mut self) {
        self.pool.spare.borrow_mut().push(std::mem::take(&mut self.buffer));
    }
}
