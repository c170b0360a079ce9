//! Holds one router's catalog against the lake.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, ensure};
use bmplake_catalog::{Dataset, Entry, FileId, RouterFiles};
use bmplake_lake::store::Store;
use bmplake_lake::{LakeFile, LakeTable, remote_files};
use jiff::civil::Date;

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
        let (mut earlier, mut new, mut mixed) = (std::mem::take(&mut followed.described), Vec::new(), None);
        for entry in local.entries().iter().filter(is_wanted) {
            let sessions = Vec::from_iter(entry.sessions().copied().chain(entry.id.snapshot_session()));
            match sessions.iter().filter(|id| held.foreign.contains(id)).count() {
                0 => new.push(earlier.remove(&entry.id).map_or_else(|| self.describe(entry), Ok)?),
                foreign if foreign < sessions.len() => mixed = Some(entry),
                _ => {}
            }
        }
        followed.described = new.iter().map(|file| (file.entry.id.clone(), file.clone())).collect();

        let mut plan = Plan::new(self.writer.archive(), local);
        if newest_rebuild(&new) > newest_rebuild(&held.own(Dataset::SESSIONS)?) {
            if self.unsettled().next().is_some() {
                return Ok(());
            }
            Dataset::ALL.iter().try_for_each(|&dataset| local.check_none_is_lost(dataset))?;
            if mixed.is_none() {
                self.replace_kept_days(&mut plan, &mut new, &held)?;
            } else {
                new.clear();
            }
        }
        self.follow_directories(&mut plan, &new, &held)?;
        work.cuts_days |= !needless.is_empty() || !expired.is_empty();
        self.hand_over(plan.steps, &expired, work);
        match mixed.filter(|entry| {
            held.in_directory(&entry.id.directory).is_ok_and(|all| self.lacks_rows(entry, &all))
        }) {
            Some(entry) => anyhow::bail!(
                "{} is left out, as another archive has published some of its sessions",
                local.path(entry).display()
            ),
            None => Ok(()),
        }
    }

    fn key(&self, id: &FileId) -> String {
        LakeFile::key(id, &self.local.router)
    }

    fn describe(&self, entry: &Entry) -> Result<LakeFile> {
        ensure!(entry.contents.is_some(), self.local.unreadable(entry));
        Ok(LakeFile::describe(entry, &self.local.open(entry)?, self.writer.archive())?)
    }

    fn find(&self, id: &FileId) -> Option<&Entry> {
        let entries = self.local.entries();
        entries.binary_search_by(|entry| entry.id.cmp(id)).ok().map(|place| &entries[place])
    }

    /// Queued files that the catalog lacks. Their rows may be in other files already, and must enter the lake first.
    fn unsettled(&self) -> impl Iterator<Item = &FileId> {
        self.queued.iter().filter(|id| self.find(id).is_none())
    }

    fn lacks_rows(&self, entry: &Entry, held: &[LakeFile]) -> bool {
        let rows = |id| {
            held.iter().flat_map(LakeFile::sessions).filter(|own| own.0 == id).map(|own| own.1.rows).sum()
        };
        entry.contents.iter().flat_map(|contents| &contents.sessions).any(|(id, own)| own.rows > rows(id))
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

    /// Takes the files of the days that both sides keep whole out of `new`.
    fn replace_kept_days(&self, plan: &mut Plan, new: &mut Vec<LakeFile>, held: &Held) -> Result<()> {
        let day_of = |file: &LakeFile| (file.entry.id.directory.dataset, file.entry.id.directory.date);
        let is_kept = |file: &LakeFile| Some(day_of(file).1) >= self.local.kept_from.max(self.first);
        let mut days = BTreeMap::<_, (Vec<_>, Vec<_>)>::new();
        new.extract_if(.., |file| is_kept(file))
            .for_each(|file| days.entry(day_of(&file)).or_default().0.push(file));
        for dataset in Dataset::ALL {
            for file in held.own(dataset)?.into_iter().filter(is_kept) {
                days.entry(day_of(&file)).or_default().1.push(file);
            }
        }
        let sessions = self.local.of(Dataset::SESSIONS).iter().flat_map(Entry::sessions).copied().collect();
        days.into_values().for_each(|(new, held)| plan.replace(new, &held, &sessions));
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
            for (file, entry) in adds.iter().filter_map(|file| Some((file, self.find(&file.entry.id)?))) {
                work.add(table(&entry.id), kind, self.key(&entry.id), file.to_add(), self.local.path(entry));
            }
            let removed = removes.iter().map(|file| &file.entry.id).filter(|id| !expired.contains(id));
            removed.for_each(|id| work.remove(table(id), kind, self.key(id)));
        }
        expired.iter().for_each(|id| work.remove(table(id), Kind::Expire, self.key(id)));
    }
}

/// `sessions` is committed last, so once it has a `rebuild`'s rows, all the tables do.
fn newest_rebuild(files: &[LakeFile]) -> Option<&str> {
    let files = files.iter().filter(|file| file.entry.id.directory.dataset == Dataset::SESSIONS);
    files.filter_map(|file| file.facts.rebuilt.as_deref()).max()
}
