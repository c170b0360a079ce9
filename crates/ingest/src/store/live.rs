//! Figures about a store at work. They move with each read, and cost nothing for each message.

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bmplake_session::{Counts, Part};
use foldhash::HashMap;
use uuid::Uuid;

use bmplake_catalog::{instance_value, router_value};
use bmplake_journal::threads::lock;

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

    pub(super) fn counts(&self) -> Vec<((String, String), Counts)> {
        lock(&self.series).iter().map(|(key, series)| (key.clone(), *lock(series))).collect()
    }

    pub(super) fn stalled(&self) -> Duration {
        lock(&self.stalls).until_now().total
    }

    /// The age of the oldest row that is not yet in the tables.
    pub(super) fn oldest_unwritten(&self) -> Duration {
        lock(&self.unwritten)
            .values()
            .filter_map(VecDeque::front)
            .min()
            .map_or(Duration::ZERO, Instant::elapsed)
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
    live: Arc<Live>,
    pub(super) since: Instant,
}

impl Stall {
    pub(super) fn begin(live: &Arc<Live>) -> Self {
        lock(&live.stalls).until_now().sessions += 1;
        Self { live: Arc::clone(live), since: Instant::now() }
    }
}

impl Drop for Stall {
    fn drop(&mut self) {
        lock(&self.live.stalls).until_now().sessions -= 1;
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
    sum.events += after.events.saturating_sub(before.events);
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
