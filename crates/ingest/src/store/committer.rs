//! The committer: makes staged files count, exactly once and in each session's order.
//!
//! 1. The staged files are synced. After a crash here they are deleted and made again.
//! 2. The journal records the commit. After a crash from here on, recovery finishes the renames.
//! 3. The files are listed in the catalog and renamed into the tables,
//!    the directories are synced, and the journal may forget.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use bmplake_catalog::Heartbeat;
use bmplake_journal::Commit;
use bmplake_journal::threads::{Throttle, retry_until_ok};
use bmplake_tables::Contents;
use crossbeam_channel::{Receiver, RecvTimeoutError};
use foldhash::HashMap;
use uuid::Uuid;

use super::shared::Shared;
use super::writer::Staged;

/// How long a group waits for the batches that are with the writers.
const GROUP_WAIT: Duration = Duration::from_millis(500);
/// How often it looks whether there are any.
const GROUP_TICK: Duration = Duration::from_millis(10);

/// A commit, and what the catalog is told of each of its files.
type Described = (Commit, Vec<Option<Contents>>);

/// A recovery has no `heartbeat`.
pub(super) fn run(shared: &Shared, inbox: &Receiver<Staged>, heartbeat: Option<Heartbeat>) {
    let mut order = Order::default();
    let mut record =
        heartbeat.map(|heartbeat| Record { heartbeat, due: Instant::now(), faults: Throttle::default() });
    loop {
        let wait = record.as_mut().map_or(Duration::MAX, |record| record.write_if_due(shared));
        let first = match inbox.recv_timeout(wait) {
            Ok(first) => first,
            Err(RecvTimeoutError::Timeout) => continue,
            Err(RecvTimeoutError::Disconnected) => break,
        };
        let group = gather(shared, first, inbox);
        sync(shared, &group);
        let (mut ready, mut charges) = (Vec::new(), Vec::new());
        for Staged { turn, commit, contents, charge, .. } in group {
            charges.push(charge);
            order.add(turn, (commit, contents), &mut ready);
        }
        let (commits, contents): (Vec<_>, Vec<_>) = ready.into_iter().unzip();
        if !commits.is_empty() {
            shared.journal.commit(&commits);
            record.iter_mut().for_each(|record| record.add_sessions(shared, &commits));
            let files =
                commits.iter().flat_map(|commit| &commit.files).zip(contents.iter().flatten().cloned());
            retry_until_ok("move files into the tables", || shared.files.publish(files.clone()));
            shared.journal.published();
            shared.backlog.add(commits.iter().flat_map(|commit| &commit.files));
            commits.iter().for_each(|commit| shared.live.published(commit.session));
            record.iter_mut().for_each(|record| record.remove_ended(&commits));
        }
        drop(charges);
    }
    record.iter_mut().for_each(|record| record.write(shared));
}

/// A group costs three syncs whatever its size, so it waits for more unless it holds much of the budget.
fn gather(shared: &Shared, first: Staged, inbox: &Receiver<Staged>) -> Vec<Staged> {
    let (began, mut held) = (Instant::now(), first.charge.bytes());
    let mut group = vec![first];
    while held < shared.budget.limit() / 16 && began.elapsed() < GROUP_WAIT {
        match inbox.recv_timeout(GROUP_TICK) {
            Ok(next) => {
                held += next.charge.bytes();
                group.push(next);
            }
            Err(RecvTimeoutError::Timeout) if shared.unencoded() > 0 => {}
            Err(_) => break,
        }
    }
    group.extend(inbox.try_iter().take(inbox.len()));
    group
}

/// Tells readers how far the tables are complete, and which open sessions are this collector's.
struct Record {
    heartbeat: Heartbeat,
    due: Instant,
    faults: Throttle,
}

impl Record {
    /// Returns how long it is until the next.
    fn write_if_due(&mut self, shared: &Shared) -> Duration {
        if Instant::now() >= self.due {
            self.write(shared);
        }
        self.due.saturating_duration_since(Instant::now())
    }

    fn write(&mut self, shared: &Shared) {
        let now = jiff::Timestamp::now().as_microsecond();
        if let Err(error) = self.heartbeat.write(now - shared.live.oldest_unwritten().as_micros() as i64)
            && self.faults.pass().is_some()
        {
            tracing::warn!("{error}; readers on other hosts may take this collector for dead");
        }
        self.due = Instant::now() + self.heartbeat.interval();
    }

    /// A session is in the record before its first rows are in the tables.
    fn add_sessions(&mut self, shared: &Shared, commits: &[Commit]) {
        let (sessions, open) =
            (self.heartbeat.sessions(), commits.iter().filter(|commit| commit.state.is_some()));
        let before = sessions.len();
        sessions.extend(open.map(|commit| commit.session));
        if sessions.len() > before {
            self.write(shared);
        }
    }

    fn remove_ended(&mut self, commits: &[Commit]) {
        for commit in commits.iter().filter(|commit| commit.state.is_none()) {
            self.heartbeat.sessions().remove(&commit.session);
        }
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
    sessions: HashMap<Uuid, (u64, BTreeMap<u64, Described>)>,
}

impl Order {
    fn add(&mut self, turn: u64, commit: Described, ready: &mut Vec<Described>) {
        let session = commit.0.session;
        let (next, early) = self.sessions.entry(session).or_default();
        early.insert(turn, commit);
        let mut ended = false;
        while let Some(commit) = early.remove(next) {
            *next += 1;
            ended = commit.0.state.is_none();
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
            order.add(turn, (commit, vec![]), &mut ready);
            ready.iter().map(|(commit, _)| (commit.session.as_u128(), commit.position)).collect::<Vec<_>>()
        };
        assert_eq!(add(1, 2, true), []);
        assert_eq!(add(2, 0, true), [(2, 0)]);
        assert_eq!(add(1, 0, false), [(1, 0)]);
        assert_eq!(add(1, 1, false), [(1, 1), (1, 2)]);
        assert!(order.sessions.is_empty());
    }
}
