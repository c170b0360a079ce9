//! Figures about a store at work. They move with each read, and cost nothing for each message.

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use bmplake_session::{Counts, Part};
use foldhash::HashMap;
use uuid::Uuid;

use super::pipeline::Shared;
use bmplake_catalog::{instance_value, router_value};
use bmplake_journal::threads::{self, lock};

/// Routers choose their names, so the pairs beyond this many are counted together.
const MOST_SERIES: usize = 5000;
const OTHER: &str = "_other";

type Series = Arc<Mutex<Counts>>;

#[derive(Default)]
pub(super) struct Live {
    series: Mutex<BTreeMap<(String, String), Series>>,
    /// For each session, when its batches that are not yet in the tables were opened.
    unwritten: Mutex<HashMap<Uuid, VecDeque<Instant>>>,
    stalls: Mutex<Stalls>,
}

impl Live {
    fn series(&self, key: (String, String)) -> Series {
        let mut all = lock(&self.series);
        let fits = all.len() < MOST_SERIES || all.contains_key(&key);
        Arc::clone(all.entry(if fits { key } else { (OTHER.into(), OTHER.into()) }).or_default())
    }

    pub(super) fn opened(&self, session: Uuid) {
        lock(&self.unwritten).entry(session).or_default().push_back(Instant::now());
    }

    /// A session's batches are published in order.
    pub(super) fn published(&self, session: Uuid) {
        let mut unwritten = lock(&self.unwritten);
        let batches = unwritten.entry(session).or_default();
        batches.pop_front();
        if batches.is_empty() {
            unwritten.remove(&session);
        }
    }
}

#[derive(Default)]
struct Stalls {
    sessions: u32,
    total: Duration,
    counted_until: Option<Instant>,
}

impl Stalls {
    fn until_now(&mut self) -> &mut Self {
        let now = Instant::now();
        self.total += (now - self.counted_until.replace(now).unwrap_or(now)) * self.sessions;
        self
    }
}

/// A session counts as paused until this is dropped.
pub(super) struct Stall {
    shared: Arc<Shared>,
    pub(super) since: Instant,
}

impl Stall {
    pub(super) fn begin(shared: &Arc<Shared>) -> Self {
        lock(&shared.live.stalls).until_now().sessions += 1;
        Self { shared: Arc::clone(shared), since: Instant::now() }
    }
}

impl Drop for Stall {
    fn drop(&mut self) {
        lock(&self.shared.live.stalls).until_now().sessions -= 1;
    }
}

/// Passes on what a session's open batch has gained.
#[derive(Default)]
pub(super) struct Meter {
    /// For each part of the batch, what was passed on, and where to.
    parts: Vec<(Counts, Option<Series>)>,
    pub(super) total: Counts,
}

impl Meter {
    pub(super) fn update(&mut self, live: &Live, router: &[u8], parts: &[Part]) {
        self.parts.resize_with(parts.len(), Default::default);
        for (part, (seen, series)) in parts.iter().zip(&mut self.parts) {
            if part.counts != *seen {
                let series = series.get_or_insert_with(|| {
                    live.series((router_value(router), instance_value(&part.instance)))
                });
                add_gain(&mut lock(series), seen, &part.counts);
                add_gain(&mut self.total, seen, &part.counts);
                *seen = part.counts;
            }
        }
    }

    pub(super) fn next_batch(&mut self) {
        self.parts.clear();
    }
}

fn add_gain(sum: &mut Counts, before: &Counts, after: &Counts) {
    sum.messages += after.messages.saturating_sub(before.messages);
    sum.bytes += after.bytes.saturating_sub(before.bytes);
    sum.routes += after.routes.saturating_sub(before.routes);
    sum.errors += after.errors.saturating_sub(before.errors);
    sum.warnings += after.warnings.saturating_sub(before.warnings);
}

/// A session that has not ended.
pub struct LiveSession {
    pub id: Uuid,
    pub router: String,
    pub source: Option<SocketAddr>,
    /// Unix microseconds.
    pub started_at: i64,
    pub counts: Counts,
}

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
pub struct Monitor(pub(super) Weak<Shared>);

impl Monitor {
    pub fn figures(&self) -> Figures {
        let Some(shared) = self.0.upgrade() else { return Figures::default() };
        let Live { series, unwritten, stalls } = &shared.live;
        let counts = lock(series).iter().map(|(key, series)| (key.clone(), *lock(series))).collect();
        let oldest = lock(unwritten).values().filter_map(VecDeque::front).min().map(Instant::elapsed);
        let stalled = lock(stalls).until_now().total;
        Figures {
            counts,
            stalled,
            buffered_bytes: shared.budget.used(),
            journal_bytes: shared.files.journal_bytes(),
            oldest_unwritten: oldest.unwrap_or_default(),
            write_failures: threads::failed_attempts(),
        }
    }

    pub fn sessions(&self) -> Vec<LiveSession> {
        let Some(shared) = self.0.upgrade() else { return Vec::new() };
        let recordings: Vec<_> = lock(&shared.recordings).iter().filter_map(Weak::upgrade).collect();
        recordings.iter().map(|recording| lock(recording).live()).collect()
    }

    /// Why writing is held up, if it is.
    pub fn fault(&self) -> Option<String> {
        threads::current_fault()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_beyond_the_limit_share_one_series() {
        let live = Live::default();
        for router in (0..MOST_SERIES + 7).chain([0]) {
            lock(&live.series((router.to_string(), "_base".into()))).routes += 1;
        }
        let series = lock(&live.series);
        assert_eq!(series.len(), MOST_SERIES + 1);
        assert_eq!(lock(&series[&(OTHER.into(), OTHER.into())]).routes, 7);
    }
}
