//! Which segments a recovery would still need.

use std::collections::VecDeque;

use foldhash::HashMap;
use uuid::Uuid;

use crate::record::Record;

#[derive(Default)]
pub(crate) struct Ledger {
    sessions: HashMap<Uuid, Live>,
    /// The oldest segment with the bytes of a commit whose renames are not yet durable.
    /// There is one such commit at a time.
    unpublished: Option<u64>,
}

#[derive(Default)]
struct Live {
    state: Vec<u8>,
    stated_in: u64,
    /// Segments with bytes that no commit covers, each with the position that would cover them.
    uncommitted: VecDeque<(u64, u64)>,
}

impl Ledger {
    /// Takes note of a record that is durable in `segment`.
    pub(crate) fn note(&mut self, segment: u64, record: &Record<'_>) {
        match record {
            Record::Checkpoint { session, state } => {
                self.state(*session, state, segment);
            }
            Record::Data { session, position, bytes, .. } => {
                self.pin(session, segment, position.saturating_add(bytes.len() as u64));
            }
            Record::End { session, .. } => self.pin(session, segment, u64::MAX),
            Record::Commit(commits) => {
                // Until the files are in the tables, readers decode their rows from the journal.
                let sessions = commits.iter().filter_map(|commit| self.sessions.get(&commit.session));
                let needed = sessions
                    .flat_map(|live| [live.stated_in, live.uncommitted.front().map_or(segment, |own| own.0)]);
                self.unpublished = needed.chain([segment]).min();
                for commit in commits.iter() {
                    if let Some(state) = &commit.state {
                        let live = self.state(commit.session, state, segment);
                        live.uncommitted.retain(|&(_, end)| end > commit.position);
                    } else {
                        self.sessions.remove(&commit.session);
                    }
                }
            }
        }
    }

    fn state(&mut self, session: Uuid, state: &[u8], segment: u64) -> &mut Live {
        let live = self.sessions.entry(session).or_default();
        live.state = state.to_vec();
        live.stated_in = segment;
        live
    }

    fn pin(&mut self, session: &Uuid, segment: u64, end: u64) {
        let Some(live) = self.sessions.get_mut(session) else { return };
        match live.uncommitted.back_mut() {
            Some(last) if last.0 == segment => last.1 = end,
            _ => live.uncommitted.push_back((segment, end)),
        }
    }

    pub(crate) fn published(&mut self) {
        self.unpublished = None;
    }

    /// Whether a recovery would have nothing to do.
    pub(crate) fn is_settled(&self) -> bool {
        self.sessions.is_empty() && self.unpublished.is_none()
    }

    /// The oldest segment that is needed for more than a checkpoint.
    pub(crate) fn oldest_needed(&self) -> Option<u64> {
        let uncommitted = self.sessions.values().filter_map(|live| Some(live.uncommitted.front()?.0));
        uncommitted.chain(self.unpublished).min()
    }

    /// The checkpoints to say again before the segments older than `segment` can go.
    pub(crate) fn stated_before(&self, segment: u64) -> impl Iterator<Item = Record<'_>> {
        let old = self.sessions.iter().filter(move |(_, live)| live.stated_in < segment);
        old.map(|(&session, live)| Record::Checkpoint { session, state: &live.state })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Commit;

    const SESSION: Uuid = Uuid::from_u128(1);

    fn commit(position: u64, state: Option<&[u8]>) -> Record<'static> {
        Record::Commit(
            vec![Commit { session: SESSION, position, state: state.map(Vec::from), files: vec![] }].into(),
        )
    }

    #[test]
    fn a_segment_is_needed_until_its_bytes_are_committed_and_published() {
        let mut ledger = Ledger::default();
        ledger.note(1, &Record::Checkpoint { session: SESSION, state: b"new" });
        for (segment, position) in [(1, 0), (1, 4), (2, 8)] {
            ledger.note(segment, &Record::Data { session: SESSION, position, time: 0, bytes: b"four" });
        }
        for (position, until_published, afterwards) in [(4, 1, Some(1)), (8, 1, Some(2)), (12, 2, None)] {
            ledger.note(3, &commit(position, Some(b"later")));
            assert_eq!(ledger.oldest_needed(), Some(until_published));
            ledger.published();
            assert_eq!(ledger.oldest_needed(), afterwards);
        }
        assert_eq!(ledger.stated_before(3).count(), 0);
        let restated: Vec<_> = ledger.stated_before(4).collect();
        assert_eq!(restated, [Record::Checkpoint { session: SESSION, state: b"later" }]);

        ledger.note(4, &commit(12, None));
        assert!(!ledger.is_settled());
        ledger.published();
        assert!(ledger.is_settled());
    }
}
