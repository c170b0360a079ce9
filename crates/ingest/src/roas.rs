//! Turns successive sets of ROAs into the archive's series of updates.

use std::cmp::Ordering;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bmplake_catalog::layout::date_at;
use bmplake_catalog::roas::{Update, publish};
use bmplake_tables::roas::{Change, Header, LONGEST_LIFE, Roa, encode};
use bmplake_tables::{At, Result};
use uuid::Uuid;

/// A confirmation that adds less life than this, and less than a tenth, is not worth a file.
const WORTH_CONFIRMING: i64 = 60_000_000;

/// All that a validator vouches for.
#[derive(Clone)]
pub struct ExpiringRoas {
    /// In order, each once.
    pub roas: Arc<Vec<Roa>>,
    /// Unix microseconds.
    pub expires_at: i64,
}

pub struct RoaWriter {
    root: PathBuf,
    source: String,
    /// The newest update, and the set that it leaves.
    last: Option<(Update, ExpiringRoas)>,
    /// The latest time that a file may have.
    clock: i64,
}

impl RoaWriter {
    pub fn new(root: &Path, source: String) -> Self {
        Self { root: root.into(), source, last: None, clock: i64::MIN }
    }

    /// Writes an update if the archive needs one to hold `set` at `now`, and returns whether it did.
    ///
    /// Call it again with the same set from time to time, as one update lasts for at most two days.
    pub fn record(&mut self, set: &ExpiringRoas, now: i64) -> Result<bool> {
        if set.expires_at <= now || self.holds(set, now) {
            return Ok(false);
        }
        self.clock = now.max(self.clock + 1);
        // A failure may leave its file behind, so the attempt after it starts a series.
        let last = self.last.take().filter(|(update, _)| date_at(update.received_at) == date_at(self.clock));
        let (series, serial, before) = match &last {
            Some((update, before)) => (update.series, update.serial + 1, &before.roas[..]),
            None => (Uuid::now_v7(), 0, &[][..]),
        };
        let update = Update::new(series, serial, self.clock);
        let expires_at = set.expires_at.min(self.clock + LONGEST_LIFE);
        let header = Header { series, serial, received_at: self.clock, expires_at, source: &self.source };
        let bytes = encode(&header, changes(before, &set.roas)).at("encode", &update.path)?;
        publish(&self.root, &update, &bytes)?;
        self.last = Some((update, ExpiringRoas { roas: Arc::clone(&set.roas), expires_at }));
        Ok(true)
    }

    /// When the archived ROAs expire, and how many they are.
    pub fn archived(&self) -> Option<(i64, usize)> {
        self.last.as_ref().map(|(_, set)| (set.expires_at, set.roas.len()))
    }

    fn holds(&mut self, set: &ExpiringRoas, now: i64) -> bool {
        let Some((update, held)) = &mut self.last else { return false };
        if !Arc::ptr_eq(&held.roas, &set.roas) && held.roas != set.roas {
            return false;
        }
        // So that only one copy stays in memory.
        held.roas = Arc::clone(&set.roas);
        let gain = set.expires_at - held.expires_at;
        if gain > 0 && held.expires_at == update.received_at + LONGEST_LIFE {
            return now < update.received_at + LONGEST_LIFE / 2;
        }
        (0..=WORTH_CONFIRMING.min((set.expires_at - now) / 10)).contains(&gain)
    }
}

/// What turns one sorted set into another, in order.
fn changes<'a>(mut old: &'a [Roa], mut new: &'a [Roa]) -> impl Iterator<Item = Change> + 'a {
    std::iter::from_fn(move || {
        loop {
            let order = match (old.first(), new.first()) {
                (Some(old), Some(new)) => old.cmp(new),
                (Some(_), None) => Ordering::Less,
                (None, _) => Ordering::Greater,
            };
            match order {
                Ordering::Less => return old.split_off_first().copied().map(Change::Withdraw),
                Ordering::Greater => return new.split_off_first().copied().map(Change::Announce),
                Ordering::Equal => (old, new) = (&old[1..], &new[1..]),
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use bmplake_catalog::roas::{days, list};

    use super::*;

    const HOUR: i64 = 3_600_000_000;

    fn set(asn: u32, expires_at: i64) -> ExpiringRoas {
        let roa = Roa { prefix: "192.0.2.0/24".parse().unwrap(), max_length: 24, asn };
        ExpiringRoas { roas: vec![roa].into(), expires_at }
    }

    /// The serial and the time of each update that these sets, at these times, leave.
    fn updates(steps: impl IntoIterator<Item = (ExpiringRoas, i64)>) -> Vec<(u64, i64)> {
        let root = tempfile::tempdir().unwrap();
        let mut writer = RoaWriter::new(root.path(), "test".into());
        for (set, now) in steps {
            writer.record(&set, now).unwrap();
        }
        let all = days(root.path()).unwrap().into_iter().flat_map(|day| list(root.path(), day).unwrap());
        all.map(|update| (update.serial, update.received_at)).collect()
    }

    #[test]
    fn each_day_starts_a_series_and_times_rise_when_the_clock_steps_back() {
        let steps = [(1, HOUR), (2, 0), (3, 24 * HOUR)].map(|(asn, now)| (set(asn, now + 2 * HOUR), now));
        assert_eq!(updates(steps), [(0, HOUR), (1, HOUR + 1), (0, 24 * HOUR)]);
    }

    #[test]
    fn a_long_life_is_confirmed_daily_until_it_is_covered() {
        let steps = (0..120).map(|hour| (set(1, 100 * HOUR), hour * HOUR));
        assert_eq!(updates(steps), [0, 24, 48, 72].map(|hour| (0, hour * HOUR)));
    }

    #[test]
    fn frequent_polls_are_confirmed_about_once_a_minute() {
        let steps = (0..130).map(|second| second * 1_000_000).map(|now| (set(1, now + 2 * HOUR), now));
        assert_eq!(updates(steps), [(0, 0), (1, 61_000_000), (2, 122_000_000)]);
    }
}
