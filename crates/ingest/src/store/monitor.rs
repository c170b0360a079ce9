//! Reads a store's figures from another thread.

use std::sync::Weak;
use std::time::Duration;

use bmplake_journal::threads::{self, lock};
use bmplake_session::Counts;

use super::live::LiveSession;
use super::recording::Recordings;
use super::shared::Shared;
use super::tap::Tap;

/// The state of a store at one moment.
#[derive(Default)]
pub struct Figures {
    /// By router and instance, named as in the archive.
    pub counts: Vec<((String, String), Counts)>,
    /// Summed over sessions, with the pauses in progress.
    pub stalled: Duration,
    pub buffered_bytes: usize,
    pub journal_bytes: u64,
    pub oldest_unwritten: Duration,
    pub write_failures: u64,
}

/// Reads a [`Store`](super::Store)'s figures from any thread, without keeping it open.
#[derive(Clone)]
pub struct Monitor {
    pub(super) shared: Weak<Shared>,
    pub(super) recordings: Recordings,
}

impl Monitor {
    pub fn figures(&self) -> Figures {
        let Some(shared) = self.shared.upgrade() else { return Figures::default() };
        self.recordings.all().iter().for_each(|recording| lock(recording).catch_up());
        Figures {
            counts: shared.live.counts(),
            stalled: shared.live.stalled(),
            buffered_bytes: shared.budget.used(),
            journal_bytes: shared.files.journal_bytes(),
            oldest_unwritten: shared.live.oldest_unwritten(),
            write_failures: threads::failed_attempts(),
        }
    }

    pub fn sessions(&self) -> Vec<LiveSession> {
        self.recordings.all().iter().map(|recording| lock(recording).live()).collect()
    }

    /// `None` once the store is closed. Keep no more than one.
    pub fn tap(&self) -> Option<Tap> {
        Some(Tap::open(&self.shared.upgrade()?.tap))
    }

    /// Why writing is held up, if it is.
    pub fn fault(&self) -> Option<String> {
        threads::current_fault()
    }
}
