//! Finds the update that counts at a time, and reads its ROAs.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use bmplake_catalog::layout::date_at;
use bmplake_catalog::roas::Update;
use bmplake_tables::read::{Addresses, Source};
use bmplake_tables::roas::{ANNOUNCE, LONGEST_LIFE, Roa, WITHDRAW};
use bmplake_tables::{At, Result};
use foldhash::{HashMap, HashMapExt};
use jiff::civil::Date;

use super::files::RoaFiles;
use super::set::RoaSet;
use crate::prefixes::prefix_at;

/// An archive's ROAs, for one question. Nothing is read until it is needed, and no file twice.
pub struct Roas {
    files: RoaFiles,
    /// Only the ROAs at these are read.
    addresses: Addresses,
    /// Held while reading, which therefore must not wait for the thread pool.
    known: Mutex<Known>,
}

#[derive(Default)]
struct Known {
    days: Option<HashMap<Date, Option<Vec<Update>>>>,
    contents: HashMap<PathBuf, Arc<Contents>>,
    sets: HashMap<PathBuf, Option<Arc<RoaSet>>>,
}

#[derive(Default)]
struct Contents {
    announced: Vec<Roa>,
    withdrawn: Vec<Roa>,
    expires_at: Option<i64>,
}

impl Roas {
    /// It can judge the prefixes that have all their supernets' addresses among `addresses`.
    pub fn new(files: RoaFiles, addresses: Addresses) -> Self {
        Self { files, addresses, known: Mutex::default() }
    }

    /// At a time in Unix microseconds. `None` where they are unknown.
    pub fn at(&self, time: i64) -> Result<Option<Arc<RoaSet>>> {
        let known = &mut *self.known.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(update) = known.newest(&self.files, time)? else { return Ok(None) };
        if self.contents(known, &update)?.expires_at.is_none_or(|expiry| expiry <= time) {
            return Ok(None);
        }
        if let Some(set) = known.sets.get(&update.path) {
            return Ok(set.clone());
        }
        let set = known.series_to(&update).map(|series| self.fold(known, &series)).transpose()?;
        known.sets.insert(update.path, set.clone());
        Ok(set)
    }

    /// Forgets what the archive has, and all that was read but the files of the newest series.
    pub(super) fn look_again(&mut self, time: i64) -> Result<()> {
        let known = self.known.get_mut().unwrap_or_else(PoisonError::into_inner);
        known.days = None;
        let newest = known.newest(&self.files, time)?;
        let series = newest.as_ref().and_then(|own| known.series_to(own)).unwrap_or_default();
        known.contents.retain(|path, _| series.iter().any(|own| own.path == *path));
        known.sets.retain(|path, set| set.is_some() && series.last().is_some_and(|own| own.path == *path));
        Ok(())
    }

    fn contents(&self, known: &mut Known, update: &Update) -> Result<Arc<Contents>> {
        if let Some(contents) = known.contents.get(&update.path) {
            return Ok(Arc::clone(contents));
        }
        let contents = Arc::new(read(&self.files.open(update)?, &self.addresses)?);
        known.contents.insert(update.path.clone(), Arc::clone(&contents));
        Ok(contents)
    }

    fn fold(&self, known: &mut Known, series: &[Update]) -> Result<Arc<RoaSet>> {
        let (mut roas, mut stands) = (Vec::new(), HashMap::new());
        for update in series {
            let contents = self.contents(known, update)?;
            if update.serial == 0 {
                roas.extend(&contents.announced);
            } else {
                stands.extend(contents.withdrawn.iter().map(|&roa| (roa, false)));
                stands.extend(contents.announced.iter().map(|&roa| (roa, true)));
            }
        }
        roas.retain(|roa| !stands.contains_key(roa));
        roas.extend(stands.into_iter().filter_map(|(roa, stands)| stands.then_some(roa)));
        Ok(Arc::new(RoaSet::new(roas)))
    }
}

impl Known {
    /// Of those that may not have expired.
    fn newest(&mut self, files: &RoaFiles, time: i64) -> Result<Option<Update>> {
        let days = match &mut self.days {
            Some(days) => days,
            none => none.insert(files.days()?.into_iter().map(|day| (day, None)).collect()),
        };
        let first = date_at(time.saturating_sub(LONGEST_LIFE));
        let dates = std::iter::successors(Some(date_at(time)), |day| day.yesterday().ok());
        for date in dates.take_while(|&date| date >= first) {
            let updates = match days.get_mut(&date) {
                Some(Some(updates)) => updates,
                Some(unlisted) => unlisted.insert(files.list(date)?),
                None => continue,
            };
            if let Some(update) = updates[..updates.partition_point(|own| own.received_at <= time)].last() {
                return Ok(Some(update.clone()));
            }
        }
        Ok(None)
    }

    /// The updates of a series up to this one, if none is missing.
    fn series_to(&self, last: &Update) -> Option<Vec<Update>> {
        let day = self.days.as_ref()?.get(&date_at(last.received_at))?.as_ref()?;
        let mut series: Vec<_> = day
            .iter()
            .filter(|own| own.series == last.series && own.serial <= last.serial)
            .cloned()
            .collect();
        series.sort_by_key(|own| own.serial);
        series.dedup_by_key(|own| own.serial);
        (series.len() as u64).checked_sub(1).is_some_and(|most| most == last.serial).then_some(series)
    }
}

fn read(source: &Source, addresses: &Addresses) -> Result<Contents> {
    let mut contents = Contents::default();
    // The row `end-of-data` has no address.
    let mut wanted = addresses.clone();
    wanted.has_null = true;
    for group in source.groups() {
        let (rows, addresses) = group.find(&wanted)?;
        let [actions, lengths, max_lengths, asns, expiries] =
            group.read_each(["action", "prefix_len", "max_length", "asn", "expires_at"], &rows)?;
        for (row, address) in addresses.into_iter().enumerate() {
            let list = match actions.text(row) {
                Some(ANNOUNCE) => &mut contents.announced,
                Some(WITHDRAW) => &mut contents.withdrawn,
                _ => {
                    contents.expires_at = contents.expires_at.or(expiries.time(row));
                    continue;
                }
            };
            let roa = || {
                Some(Roa {
                    prefix: prefix_at(address?, lengths.number(row)?.try_into().ok()?)?,
                    max_length: max_lengths.number(row)?.try_into().ok()?,
                    asn: asns.number(row)?.try_into().ok()?,
                })
            };
            list.push(roa().ok_or("a row is no ROA").at("read", &source.path)?);
        }
    }
    Ok(contents)
}
