//! Copies the sessions' reads to one listener, who can never hold a shard up.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use bmplake_journal::Record;
use crossbeam_channel::{Receiver, Sender, unbounded};
use uuid::Uuid;

/// What may wait for the listener. It is outside the budget.
const MOST_BYTES: usize = 32 << 20;
const OFF: u64 = 0;

/// What the journal would be told of a session.
pub enum Tapped {
    State { session: Uuid, state: Vec<u8> },
    Read { session: Uuid, position: u64, time: i64, bytes: Vec<u8> },
    End { session: Uuid },
}

impl Tapped {
    pub fn record(&self) -> Record<'_> {
        match *self {
            Self::State { session, ref state } => Record::Checkpoint { session, state },
            Self::Read { session, position, time, ref bytes } => {
                Record::Data { session, position, time, bytes }
            }
            Self::End { session } => {
                Record::End { session, position: 0, time: 0, reason: bmplake_session::EndReason::Closed }
            }
        }
    }

    fn memory(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::State { state: bytes, .. } | Self::Read { bytes, .. } => bytes.len(),
                Self::End { .. } => 0,
            }
    }
}

/// The shards' end.
pub(super) struct TapInlet {
    /// Each listener has a number, so that a session knows when to send its state again.
    listener: AtomicU64,
    listeners: AtomicU64,
    channel: (Sender<Tapped>, Receiver<Tapped>),
    waiting_bytes: AtomicUsize,
    missed_rows: AtomicU64,
}

impl Default for TapInlet {
    fn default() -> Self {
        let (listener, listeners, waiting_bytes, missed_rows) = Default::default();
        Self { listener, listeners, channel: unbounded(), waiting_bytes, missed_rows }
    }
}

impl TapInlet {
    #[inline]
    pub(super) fn listener(&self) -> Option<u64> {
        Some(self.listener.load(Relaxed)).filter(|&listener| listener != OFF)
    }

    /// A session that has fallen out waits for more room, as its state is costly to send.
    pub(super) fn has_room(&self, is_in_step: bool) -> bool {
        self.waiting_bytes.load(Relaxed) < if is_in_step { MOST_BYTES } else { MOST_BYTES / 2 }
    }

    pub(super) fn send(&self, tapped: Tapped) {
        self.waiting_bytes.fetch_add(tapped.memory(), Relaxed);
        let _ = self.channel.0.send(tapped);
    }

    pub(super) fn miss(&self, rows: u64) {
        self.missed_rows.fetch_add(rows, Relaxed);
    }
}

/// The listener's end. Until there is one, and once it is dropped, nothing is copied.
pub struct Tap(Arc<TapInlet>);

impl Tap {
    pub(super) fn open(inlet: &Arc<TapInlet>) -> Self {
        inlet.missed_rows.store(0, Relaxed);
        inlet.listener.store(inlet.listeners.fetch_add(1, Relaxed) + 1, Relaxed);
        Self(Arc::clone(inlet))
    }

    pub fn next(&self, patience: Duration) -> Option<Tapped> {
        let tapped = self.0.channel.1.recv_timeout(patience).ok()?;
        self.0.waiting_bytes.fetch_sub(tapped.memory(), Relaxed);
        Some(tapped)
    }

    /// The rows of `routes` and `peers` in the reads for which there was no room, since the last call.
    pub fn take_missed_rows(&self) -> u64 {
        self.0.missed_rows.swap(0, Relaxed)
    }
}

impl Drop for Tap {
    fn drop(&mut self) {
        self.0.listener.store(OFF, Relaxed);
        while self.next(Duration::ZERO).is_some() {}
    }
}
