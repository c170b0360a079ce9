//! `kafka/<name>.json`: how much of the archive the broker has acknowledged.

use std::collections::BTreeMap;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use bmplake_catalog::replace_file;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

const VERSION: u32 = 1;

/// Times are Unix microseconds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Position {
    version: u32,
    /// All that the journal had at this time is delivered.
    pub(super) complete_until: i64,
    /// A session that is not listed is delivered if it began before this, and otherwise not begun.
    pub(super) since: i64,
    /// The `seq` of each one's first message that is not delivered.
    pub(super) sessions: BTreeMap<Uuid, i64>,
}

impl Position {
    pub(super) fn path(archive: &Path, name: &str) -> PathBuf {
        archive.join(format!("kafka/{name}.json"))
    }

    /// That of a feed which begins with the sessions that begin at `time`.
    pub(super) fn first(time: i64) -> Self {
        // A session's id has its time in whole milliseconds.
        Self { version: VERSION, complete_until: time, since: time / 1000 * 1000, sessions: BTreeMap::new() }
    }

    pub(super) fn read(path: &Path) -> Result<Option<Self>> {
        let bytes = match fs::read(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            bytes => bytes.with_context(|| format!("cannot read {}", path.display()))?,
        };
        let position = serde_json::from_slice(&bytes).ok().filter(|own: &Self| own.version == VERSION);
        position.map(Some).with_context(|| {
            format!("{} is damaged or of a later bmplake; remove it to go on from this start", path.display())
        })
    }

    pub(super) fn write(&self, path: &Path) -> Result<()> {
        let write = || {
            path.parent().map_or(Ok(()), fs::create_dir_all)?;
            replace_file(path, &serde_json::to_vec(self)?)
        };
        write().with_context(|| format!("cannot write {}", path.display()))
    }
}

#[cfg(feature = "kafka")]
impl Position {
    /// Ended sessions stay listed for this long after their start, in case the clock steps back.
    const MARGIN: i64 = 600_000_000;

    /// `None` for a session that is not to be sent: a delivered one, or one that was imported.
    pub(super) fn next_seq(&self, session: Uuid) -> Option<i64> {
        self.sessions.get(&session).copied().or((started_at(session)? >= self.since).then_some(0))
    }

    /// All that the journal had at `time` is delivered, and only these sessions can have more.
    /// A journal that cannot be written hides new sessions, so only `last_read`, its newest, ages them.
    pub(super) fn catch_up(&mut self, time: i64, last_read: i64, open: &[Uuid]) {
        let open = BTreeMap::from_iter(open.iter().filter_map(|&id| Some((id, self.next_seq(id)?))));
        (self.complete_until, self.since) =
            (time, self.since.clamp(last_read.min(time) - Self::MARGIN, time));
        self.sessions.retain(|&id, _| started_at(id) >= Some(self.since));
        self.sessions.extend(open);
    }
}

/// Only a collected session's id has a time.
#[cfg(feature = "kafka")]
fn started_at(session: Uuid) -> Option<i64> {
    let (seconds, nanoseconds) =
        session.get_timestamp().filter(|_| session.get_version_num() == 7)?.to_unix();
    Some(seconds as i64 * 1_000_000 + i64::from(nanoseconds / 1000))
}

#[cfg(all(test, feature = "kafka"))]
mod tests {
    use super::*;

    const MINUTE: i64 = 60_000_000;

    fn session(minute: u64) -> Uuid {
        Uuid::new_v7(uuid::Timestamp::from_unix(uuid::NoContext, minute * 60, 0))
    }

    #[test]
    fn ended_sessions_are_forgotten_and_never_sent_again() {
        let [earlier, ended, open, silent, recent, unseen] = [5, 11, 12, 13, 95, 99].map(session);
        let mut position = Position::first(10 * MINUTE);
        position.sessions.extend([(ended, 7), (open, 8), (recent, 9)]);
        position.catch_up(100 * MINUTE, 100 * MINUTE, &[open, silent]);
        let next =
            [earlier, ended, open, silent, recent, unseen, Uuid::max()].map(|id| position.next_seq(id));
        assert_eq!(next, [None, None, Some(8), Some(0), Some(9), Some(0), None]);
    }

    #[test]
    fn a_session_is_sent_although_the_clock_stepped_back_before_it() {
        let mut position = Position::first(100 * MINUTE);
        position.catch_up(20 * MINUTE, 100 * MINUTE, &[]);
        assert_eq!(position.next_seq(session(21)), Some(0));
    }

    #[test]
    fn a_session_is_sent_although_it_reached_the_journal_hours_late() {
        let mut position = Position::first(10 * MINUTE);
        position.catch_up(200 * MINUTE, 20 * MINUTE, &[]);
        assert_eq!(position.next_seq(session(21)), Some(0));
    }
}
