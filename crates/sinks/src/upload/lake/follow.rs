//! Holds one router's catalog against the lake.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, ensure};
use bmplake_catalog::{Dataset, Entry, FileId, RouterFiles};
use bmplake_lake::store::Store;
use bmplake_lake::{LakeFile, LakeTable, remote_files};
use jiff::civil::Date;
use uuid::Uuid;

use super::held::Held;
use super::plan::{Plan, Step};
use super::retention;
use super::writer::{Kind, Work, Writer};

/// What is remembered of a router between passes, only to save work.
#[derive(Default)]
pub(super) struct Followed {
    /// Whether the lake had all that it could take, when its catalog had `stamp`.
    pub(super) is_settled: bool,
    pub(super) stamp: Option<(u64, u64, i64, i64)>,
    /// The first day kept, when its older days were last looked at.
    pub(super) swept: Option<Date>,
    /// The files that the lake lacked, some of which it will never take.
    described: BTreeMap<FileId, LakeFile>,
}

pub(super) struct Following<'a> {
    pub(super) writer: &'a Writer,
    pub(super) store: &'a Arc<dyn Store>,
    pub(super) local: RouterFiles,
    /// The router's files that are in the outbox, as listed after the catalog was read.
    pub(super) queued: BTreeSet<FileId>,
    /// The first day that the lake keeps.
    pub(super) first: Option<Date>,
}

/// Counts a file's sessions of which the lake has fewer rows in that directory.
#[derive(Default)]
struct Shortfall {
    /// The lake has the day's rows all the same, in other instances.
    moved: usize,
    missing: usize,
}

impl Following<'_> {
    /// What can be sent is in `work`, even after an error.
    pub(super) fn plan(&self, followed: &mut Followed, work: &mut Work) -> Result<()> {
        let (local, held) = (&self.local, Held::of(self.writer, &self.local.router)?);
        let is_sweep = followed.swept != self.first;
        let (needless, expired) = if is_sweep { self.sweep(&held)? } else { Default::default() };
        let is_wanted = |entry: &&Entry| {
            let (table, key) = (LakeTable::Dataset(entry.id.directory.dataset), self.key(&entry.id));
            self.writer.state(table).get(&key).is_none()
                && !self.queued.contains(&entry.id)
                && (Some(entry.id.directory.date) >= self.first || is_sweep && !needless.contains(&entry.id))
        };
        let (mut earlier, mut new, mut mixed) =
            (std::mem::take(&mut followed.described), Vec::new(), Vec::new());
        for entry in local.entries().iter().filter(is_wanted) {
            if !held.are_foreign(entry).any(|is_foreign| is_foreign) {
                new.push(earlier.remove(&entry.id).map_or_else(|| self.describe(entry), Ok)?);
            } else if !held.are_foreign(entry).all(|is_foreign| is_foreign) {
                mixed.push(entry);
            }
        }
        followed.described = new.iter().map(|file| (file.entry.id.clone(), file.clone())).collect();

        let mut plan = Plan::new(self.writer.archive(), local);
        if newest_rebuild(&new) > newest_rebuild(&held.own(Dataset::SESSIONS)?) {
            if self.unsettled().next().is_some() {
                return Ok(());
            }
            if !is_sweep && self.first.is_some() {
                // The old days that the lake still needs have changed too.
                followed.swept = None;
                return self.plan(followed, work);
            }
            Dataset::ALL.iter().try_for_each(|&dataset| local.check_none_is_lost(dataset))?;
            if mixed.is_empty() {
                self.replace_kept_days(&mut plan, &mut new, &held)?;
            } else {
                new.clear();
            }
        }
        // A `rebuild` may have been kept out of a day, as when its raw bytes were dropped before it was sent.
        let mut unmoved = Vec::new();
        for file in new {
            let may_have_moved = file.facts.rebuilt.is_some() && held.is_across_rebuild(&file);
            if !may_have_moved || self.shortfall(&file.entry, &held)?.moved == 0 {
                unmoved.push(file);
            }
        }
        self.follow_directories(&mut plan, &unmoved, &held)?;
        work.cuts_days |= !needless.is_empty() || !expired.is_empty();
        let sent =
            BTreeSet::from_iter(plan.steps.iter().flat_map(|step| &step.adds).map(|file| &file.entry.id));
        let unsent =
            followed.described.values().map(|file| &file.entry).filter(|own| !sent.contains(&own.id));
        let outcome = unsent.chain(mixed).try_for_each(|entry| self.check_is_not_missed(entry, &held));
        self.hand_over(plan.steps, &expired, work);
        outcome
    }

    fn key(&self, id: &FileId) -> String {
        LakeFile::key(id, &self.local.router)
    }

    fn describe(&self, entry: &Entry) -> Result<LakeFile> {
        ensure!(entry.contents.is_some(), self.local.unreadable(entry));
        Ok(LakeFile::describe(entry, &self.local.open(entry)?, self.writer.archive())?)
    }

    /// Queued files that the catalog lacks. Their rows may be in other files already, and must enter the lake first.
    fn unsettled(&self) -> impl Iterator<Item = &FileId> {
        self.queued.iter().filter(|id| self.local.find(id).is_none())
    }

    /// For a file that is not sent. That is no fault while the lake has its rows in other files.
    fn check_is_not_missed(&self, entry: &Entry, held: &Held) -> Result<()> {
        let directory = &entry.id.directory;
        if directory.dataset == Dataset::Snapshots
            || Some(directory.date) < self.first
            || !self.queued.is_empty()
        {
            return Ok(());
        }
        ensure!(
            self.shortfall(entry, held)?.missing == 0,
            "{} is left out: the lake has some of its rows, in files that it cannot replace, \
             as they are another archive's or have more than this one has kept",
            self.local.path(entry).display()
        );
        Ok(())
    }

    fn shortfall(&self, entry: &Entry, held: &Held) -> Result<Shortfall> {
        let (directory, mut shortfall) = (&entry.id.directory, Shortfall::default());
        let present = held.in_directory(directory)?;
        if present.iter().any(|file| file.entry.contents.is_none()) {
            return Ok(shortfall);
        }
        let local =
            self.local.of(directory.dataset).iter().filter(|own| own.id.directory.date == directory.date);
        for id in entry.sessions() {
            let in_lake = |files: &[LakeFile]| rows_of(id, files.iter().map(|file| &file.entry));
            if in_lake(&present) >= rows_of(id, [entry]) {
                continue;
            } else if in_lake(&held.on_day(directory)?) >= rows_of(id, local.clone()) {
                shortfall.moved += 1;
            } else {
                shortfall.missing += 1;
            }
        }
        Ok(shortfall)
    }

    /// The old files that are not needed: the archive's, and the lake's.
    fn sweep(&self, held: &Held) -> Result<(BTreeSet<FileId>, BTreeSet<FileId>)> {
        let Some(first) = self.first else { return Ok(Default::default()) };
        let own = Dataset::ALL.into_iter().map(|dataset| held.own(dataset)).collect::<Result<Vec<_>>>()?;
        let entries = own.into_iter().flatten().map(|file| file.entry).collect();
        let remote = Some(remote_files(Arc::clone(self.store)));
        let in_lake = RouterFiles::listed(PathBuf::new(), remote, self.local.router.clone(), entries);
        Ok((retention::needless(self.local.clone(), first)?, retention::needless(in_lake, first)?))
    }

    /// Takes the files of the days that the archive keeps whole out of `new`.
    fn replace_kept_days(&self, plan: &mut Plan, new: &mut Vec<LakeFile>, held: &Held) -> Result<()> {
        let day_of = |file: &LakeFile| (file.entry.id.directory.dataset, file.entry.id.directory.date);
        let is_kept = |file: &LakeFile| Some(day_of(file).1) >= self.local.kept_from;
        let mut days = BTreeMap::<_, (Vec<_>, Vec<_>)>::new();
        new.extract_if(.., |file| is_kept(file))
            .for_each(|file| days.entry(day_of(&file)).or_default().0.push(file));
        for dataset in Dataset::ALL {
            for file in held.own(dataset)?.into_iter().filter(is_kept) {
                days.entry(day_of(&file)).or_default().1.push(file);
            }
        }
        let sessions = self.local.of(Dataset::SESSIONS).iter().flat_map(Entry::sessions).copied().collect();
        new.extend(days.into_values().flat_map(|(new, held)| plan.replace(new, held, &sessions)));
        new.sort_by(|a, b| a.entry.id.cmp(&b.entry.id));
        Ok(())
    }

    fn follow_directories(&self, plan: &mut Plan, new: &[LakeFile], held: &Held) -> Result<()> {
        for new in new.chunk_by(|a, b| a.entry.id.directory == b.entry.id.directory) {
            let directory = &new[0].entry.id.directory;
            let present = held.in_directory(directory)?;
            if directory.dataset == Dataset::Snapshots {
                for snapshot in new {
                    plan.add_snapshot(self.with_cut_off(snapshot.clone(), held)?, &present);
                }
            } else if Some(directory.date) < self.first {
                plan.append(new.into(), &present);
            } else if self.unsettled().all(|id| id.directory != *directory) {
                plan.follow(new.into(), &present);
            }
        }
        Ok(())
    }

    /// Notes in a snapshot that it stands for days which the lake never had.
    fn with_cut_off(&self, mut snapshot: LakeFile, held: &Held) -> Result<LakeFile> {
        let (date, session) = (snapshot.entry.id.directory.date, snapshot.entry.id.snapshot_session());
        if let Some(first) = self.local.kept_from.filter(|&first| date < first) {
            let mut past = held.own(Dataset::ROUTES)?.into_iter().chain(held.own(Dataset::Snapshots)?);
            let is_earlier = |file: LakeFile| {
                file.entry.id.directory.date <= date && file.entry.sessions().any(|&id| Some(id) == session)
            };
            snapshot.facts.kept_from = (!past.any(is_earlier)).then(|| first.to_string());
        }
        Ok(snapshot)
    }

    fn hand_over(&self, steps: Vec<Step>, expired: &BTreeSet<FileId>, work: &mut Work) {
        let table = |id: &FileId| LakeTable::Dataset(id.directory.dataset);
        for Step { kind, adds, removes } in steps {
            for (file, entry) in adds.iter().filter_map(|file| Some((file, self.local.find(&file.entry.id)?)))
            {
                work.add(table(&entry.id), kind, self.key(&entry.id), file.to_add(), self.local.path(entry));
            }
            let removed = removes.iter().map(|file| &file.entry.id).filter(|id| !expired.contains(id));
            removed.for_each(|id| work.remove(table(id), kind, self.key(id)));
        }
        expired.iter().for_each(|id| work.remove(table(id), Kind::Expire, self.key(id)));
    }
}

fn rows_of<'a>(session: &Uuid, entries: impl IntoIterator<Item = &'a Entry>) -> u64 {
    entries.into_iter().filter_map(|entry| Some(entry.contents.as_ref()?.sessions.get(session)?.rows)).sum()
}

/// `sessions` is committed last, so once it has a `rebuild`'s rows, all the tables do.
fn newest_rebuild(files: &[LakeFile]) -> Option<&str> {
    let files = files.iter().filter(|file| file.entry.id.directory.dataset == Dataset::SESSIONS);
    files.filter_map(|file| file.facts.rebuilt.as_deref()).max()
}
