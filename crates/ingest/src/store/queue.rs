//! What the threads send each other.

use std::sync::Arc;

use bmplake_journal::Commit;
use bmplake_journal::budget::Charge;
use bmplake_session::{Batch, Origin};

/// A batch on its way to a writer.
pub(super) struct Sealed {
    pub(super) origin: Origin,
    /// The batch's place in its session, from 0.
    pub(super) number: u64,
    /// Its place among those that this recorder sealed, which differs in a recovery.
    pub(super) turn: u64,
    pub(super) batch: Batch,
    pub(super) commit: Commit,
    /// Whether the batch is large enough to be worth using again.
    pub(super) recycle: bool,
    /// Its places in the session's queue and in that of all sessions.
    pub(super) queued: [Arc<()>; 2],
    pub(super) charge: Charge,
}

pub(super) enum FlushRequest {
    /// Open batches have passed a mark in the budget, or may be keeping the journal long.
    Relieve,
    /// A batch that found the writers' queue full.
    Forward(Box<Sealed>),
    Stop,
}
