//! The committer: makes staged files count, exactly once and in each session's order.
//!
//! 1. The staged files are synced. After a crash here they are deleted and made again.
//! 2. The journal records the commit. After a crash from here on, recovery finishes the renames.
//! 3. The files are renamed into the tables and the directories synced, and the journal may forget.

use std::collections::BTreeMap;

use crossbeam_channel::Receiver;
use foldhash::HashMap;
use uuid::Uuid;

use super::pipeline::Shared;
use super::writer::Staged;
use bmplake_journal::Commit;
use bmplake_journal::threads::retry_until_ok;

pub(super) fn run(shared: &Shared, inbox: &Receiver<Staged>) {
    let mut order = Order::default();
    while let Ok(first) = inbox.recv() {
        let group: Vec<_> = std::iter::once(first).chain(inbox.try_iter().take(inbox.len())).collect();
        sync(shared, &group);
        let (mut commits, mut charges) = (Vec::new(), Vec::new());
        for Staged { turn, commit, charge, .. } in group {
            charges.push(charge);
            order.add(turn, commit, &mut commits);
        }
        if !commits.is_empty() {
            shared.journal.commit(&commits);
            let files: Vec<_> = commits.iter().flat_map(|commit| &commit.files).collect();
            retry_until_ok("move files into the tables", || shared.files.publish(&files));
            shared.journal.published();
            commits.iter().for_each(|commit| shared.live.published(commit.session));
        }
        drop(charges);
    }
}

fn sync(shared: &Shared, group: &[Staged]) {
    let files: Vec<_> = group.iter().flat_map(|staged| &staged.commit.files).collect();
    let mut failed = false;
    retry_until_ok("sync Parquet files", || {
        // A failed sync may have dropped the pages that it could not write.
        if std::mem::replace(&mut failed, true) {
            group.iter().try_for_each(|staged| staged.write(&shared.files))?;
        }
        shared.files.sync_staged(&files)
    });
}

/// Writers finish in any order, but a checkpoint vouches for all the batches before it.
#[derive(Default)]
struct Order {
    /// For each session, whose turn it is and the commits that came early.
    sessions: HashMap<Uuid, (u64, BTreeMap<u64, Commit>)>,
}

impl Order {
    fn add(&mut self, turn: u64, commit: Commit, ready: &mut Vec<Commit>) {
        let session = commit.session;
        let (next, early) = self.sessions.entry(session).or_default();
        early.insert(turn, commit);
        let mut ended = false;
        while let Some(commit) = early.remove(next) {
            *next += 1;
            ended = commit.state.is_none();
            ready.push(commit);
        }
        if ended {
            self.sessions.remove(&session);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_batch_waits_for_earlier_ones_of_its_own_session_only() {
        let mut order = Order::default();
        let mut add = |session, turn, last: bool| {
            let state = (!last).then(Vec::new);
            let commit = Commit { session: Uuid::from_u128(session), position: turn, state, files: vec![] };
            let mut ready = Vec::new();
            order.add(turn, commit, &mut ready);
            ready.iter().map(|commit| (commit.session.as_u128(), commit.position)).collect::<Vec<_>>()
        };
        assert_eq!(add(1, 2, true), []);
        assert_eq!(add(2, 0, true), [(2, 0)]);
        assert_eq!(add(1, 0, false), [(1, 0)]);
        assert_eq!(add(1, 1, false), [(1, 1), (1, 2)]);
        assert!(order.sessions.is_empty());
    }
}
