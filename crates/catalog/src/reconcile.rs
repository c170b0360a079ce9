//! Holds a router's log against its directories. Where the two differ, the files are right.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use bmplake_tables::{At, Result, SessionRows};

use crate::entry::Entry;
use crate::files::RouterFiles;
use crate::layout::{Dataset, Directory, FileId, Router};
use crate::listing::Listing;
use crate::log::{self, Commit, Log};
use crate::plan::Swap;
use crate::retention;
use crate::tripwire::is_tripwire;

pub(crate) struct Reconciled {
    pub(crate) files: RouterFiles,
    /// Commits whose files are not all moved in yet. None of them counts.
    pub(crate) unfinished: Vec<Commit>,
    /// The bytes that it was worked out from.
    pub(crate) log: Vec<u8>,
}

pub(crate) fn reconcile(
    root: &Path,
    router: &Router,
    datasets: &[Dataset],
    plan: &[Swap],
) -> Result<Reconciled> {
    let (bytes, mut listed, listing) = look(root, router, datasets, plan)?;
    let mut files = RouterFiles {
        router: router.clone(),
        lost: Vec::new(),
        superseded: BTreeSet::new(),
        strays: listing.strays,
        has_links: listing.has_links,
        // Retention marks the day before it removes anything, so the marker is read last.
        kept_from: retention::kept_from(root)?,
        accepted_losses: std::mem::take(&mut listed.state.accepted_losses),
        root: root.into(),
        remote: None,
        is_lake: false,
        entries: Vec::new(),
    };
    listed.add_plan(&files, datasets, plan);
    let gone = listed.locate(&mut files, &listing.files)?;
    let unlisted = listing.files.iter().filter(|id| !listed.knows(id)).cloned();
    let adopted: Vec<_> = unlisted.filter_map(|id| adopt(&files, id)).collect();

    let is_retired = |entry: &Entry| {
        listed.state.kept_from < files.kept_from && Some(entry.id.directory.date) < files.kept_from
    };
    files.lost =
        gone.into_iter().filter(|entry| !is_retired(entry) && !is_covered(entry, &adopted)).collect();
    files.superseded = listed.superseded.intersection(&listing.files).cloned().collect();
    let grown: BTreeSet<_> = adopted.iter().map(|entry| entry.id.directory.clone()).collect();
    files.entries.extend(adopted);
    files.entries.sort_unstable_by(|a, b| a.id.cmp(&b.id));
    let copies: BTreeSet<_> = grown.iter().flat_map(|directory| copies(&files, directory)).collect();
    files.entries.retain(|entry| !copies.contains(&entry.id));
    files.superseded.extend(copies);
    Ok(Reconciled { files, unfinished: listed.unfinished, log: bytes })
}

/// The log's bytes, what they say, and what the directories hold, with no run of upkeep in between.
fn look(
    root: &Path,
    router: &Router,
    datasets: &[Dataset],
    plan: &[Swap],
) -> Result<(Vec<u8>, Listed, Listing)> {
    let log = Log::of(root, router);
    let mut bytes = log.read()?;
    let mut listed = Listed::of(root, &bytes, datasets);
    loop {
        let may_be_swapped = !listed.superseded.is_empty() || !plan.is_empty();
        let listing = Listing::of(root, router, datasets, may_be_swapped)?;
        if listing.files.iter().all(|id| listed.knows(id)) {
            return Ok((bytes, listed, listing));
        }
        // A writer lists a file before it moves it in. So the log now has all of its own that were seen.
        let earlier = std::mem::replace(&mut bytes, log.read()?);
        listed = Listed::of(root, &bytes, datasets);
        // A log that was written anew has forgotten the files that were swapped out since the listing.
        if bytes.starts_with(&earlier) {
            return Ok((bytes, listed, listing));
        }
    }
}

/// What a log says.
#[derive(Default)]
struct Listed {
    entries: BTreeMap<FileId, Entry>,
    superseded: BTreeSet<FileId>,
    unfinished: Vec<Commit>,
    arriving: BTreeSet<FileId>,
    /// For its other fields.
    state: Commit,
}

impl Listed {
    fn of(root: &Path, log: &[u8], datasets: &[Dataset]) -> Self {
        let mut listed = Self::default();
        let is_wanted = |id: &FileId| datasets.contains(&id.directory.dataset);
        // Newest first, so that a commit that is found finished vouches for its writer's earlier ones.
        for mut commit in log::decode(log).into_iter().rev() {
            if commit.is_unfinished(root) {
                listed.arriving.extend(commit.files.iter().map(|entry| entry.id.clone()));
                listed.unfinished.insert(0, commit);
                continue;
            }
            let wanted = commit.files.drain(..).filter(|entry| is_wanted(&entry.id));
            listed.entries.extend(wanted.map(|entry| (entry.id.clone(), entry)));
            listed.superseded.extend(std::mem::take(&mut commit.superseded).into_iter().filter(is_wanted));
            listed.state = commit;
        }
        listed
    }

    fn knows(&self, id: &FileId) -> bool {
        self.entries.contains_key(id) || self.superseded.contains(id) || self.arriving.contains(id)
    }

    /// Counts a plan as carried out. The log says so already, unless it was deleted.
    fn add_plan(&mut self, files: &RouterFiles, datasets: &[Dataset], plan: &[Swap]) {
        let (mut added, mut removed) = (Vec::new(), Vec::new());
        for swap in plan {
            let Some((router, directory)) = Directory::parse(&swap.directory) else { continue };
            if router == files.router && datasets.contains(&directory.dataset) {
                let id = |name: &String| FileId { directory: directory.clone(), name: name.clone() };
                added.extend(swap.added.iter().map(id).filter(|id| !self.knows(id)));
                removed.extend(swap.removed.iter().map(id));
            }
        }
        let describe = |id: FileId| {
            let path = files.root.join(id.pending_path(&files.router));
            Some((id.clone(), Entry { is_pending: true, ..Entry::describe(id, &path).ok()? }))
        };
        if let Some(added) = added.into_iter().map(describe).collect::<Option<Vec<_>>>() {
            removed.iter().for_each(|id| drop(self.entries.remove(id)));
            self.superseded.extend(removed);
            self.entries.extend(added);
        }
    }

    /// Gives `files` the entries that are there, and returns the others.
    fn locate(&mut self, files: &mut RouterFiles, seen: &BTreeSet<FileId>) -> Result<Vec<Entry>> {
        let exists = |path: &Path| files.root.join(path).try_exists().at("read", &files.root.join(path));
        let (mut present, mut gone) = (Vec::new(), Vec::new());
        for entry in self.entries.values() {
            let (id, router) = (&entry.id, &files.router);
            // A file may have been moved in since its directory was listed.
            if seen.contains(id) || exists(&id.path(router))? {
                present.push(Entry { is_pending: false, ..entry.clone() });
            } else if entry.is_pending && exists(&id.pending_path(router))? {
                present.push(entry.clone());
            } else {
                gone.push(entry.clone());
            }
        }
        // Without `upkeep/`, as in a copy, its changes never happened.
        if gone.iter().any(|entry| entry.is_pending) && !self.superseded.is_disjoint(seen) {
            self.superseded.clear();
            [&mut present, &mut gone]
                .into_iter()
                .for_each(|entries| entries.retain(|entry| !entry.is_pending));
        }
        files.entries = present;
        Ok(gone.into_iter().map(|entry| Entry { is_pending: false, ..entry }).collect())
    }
}

/// A file that cannot be read is kept as such, so that it fails those who need it and nobody else.
fn adopt(files: &RouterFiles, id: FileId) -> Option<Entry> {
    let path = files.root.join(id.path(&files.router));
    let described = Entry::describe(id.clone(), &path).ok();
    described.or_else(|| (!is_tripwire(&path)).then(|| Entry::unreadable(id)))
}

/// Whether files that upkeep made unknown to this log span the rows of one that is gone.
fn is_covered(gone: &Entry, adopted: &[Entry]) -> bool {
    let day = |entry: &Entry| (entry.id.directory.dataset, entry.id.directory.date);
    let heirs = || adopted.iter().filter(|entry| entry.id.is_derived() && day(entry) == day(gone));
    gone.contents.iter().flat_map(|contents| &contents.sessions).all(|(id, own)| {
        let mut spanned = SessionRows::default();
        heirs()
            .filter_map(|heir| heir.contents.as_ref()?.sessions.get(id))
            .for_each(|rows| spanned.add(*rows));
        let before = spanned;
        spanned.add(*own);
        before.rows > 0 && (before.seqs, before.times) == (spanned.seqs, spanned.times)
    })
}

/// The files whose rows are all in others, as after copying an archive in twice.
fn copies(files: &RouterFiles, directory: &Directory) -> Vec<FileId> {
    let entries = files.of(directory.dataset).iter().filter(|entry| entry.id.directory == *directory);
    let covers = |entry: &Entry| match entry.id.is_derived() && directory.dataset != Dataset::Snapshots {
        true => files.open(entry).and_then(|source| entry.covers(&source)).unwrap_or_default(),
        false => vec![entry.id.name.clone()],
    };
    let mut entries: Vec<_> = entries.map(|entry| (entry, covers(entry))).collect();
    entries.sort_by_key(|(entry, covers)| (Reverse(covers.len()), !entry.is_pending, !entry.id.is_derived()));
    let mut seen = BTreeSet::new();
    let copies = entries.into_iter().filter_map(|(entry, covers)| {
        let (before, is_known) = (seen.len(), !covers.is_empty());
        seen.extend(covers);
        (is_known && seen.len() == before).then(|| entry.id.clone())
    });
    copies.collect()
}

#[cfg(test)]
mod tests {
    use std::fs::{self, File};
    use std::io::Write;

    use rustix::fs::{CWD, Mode, mkfifoat};

    use super::*;

    #[test]
    fn a_file_that_is_swapped_out_between_the_listing_and_the_log_is_not_adopted() {
        let (scratch, router) = (tempfile::tempdir().unwrap(), Router::named("r"));
        let root = scratch.path();
        let directory = Directory::new(Dataset::ROUTES, "blue", jiff::civil::date(2025, 3, 1));
        let [old, new, arrived] = ["merged-old", "merged-new", "session-000001"]
            .map(|name| FileId { directory: directory.clone(), name: format!("{name}.parquet") });
        let line = |files: &[&FileId], superseded: &[&FileId]| {
            let entry =
                |&id: &&FileId| Entry { contents: Some(Default::default()), ..Entry::unreadable(id.clone()) };
            let superseded = superseded.iter().map(|&id| id.clone()).collect();
            log::encode(&Commit { files: files.iter().map(entry).collect(), superseded, ..Commit::default() })
        };
        let (before, after) = (line(&[&new], &[&old]), line(&[&new, &arrived], &[]));
        fs::create_dir_all(root.join(directory.path(&router))).unwrap();
        [&old, &new, &arrived].iter().for_each(|id| fs::write(root.join(id.path(&router)), "").unwrap());

        // Pipes stand in for the log, and hold the reader at each of its first two readings.
        let (log, next) = (root.join("catalog/router=r/files.log"), root.join("next"));
        fs::create_dir_all(log.parent().unwrap()).unwrap();
        [&log, &next].iter().for_each(|path| mkfifoat(CWD, *path, Mode::RWXU).unwrap());
        let files = std::thread::scope(|scope| {
            let reader = scope.spawn(|| reconcile(root, &router, &Dataset::ALL, &[]).unwrap().files);
            let mut first = File::create(&log).unwrap();
            fs::rename(&next, &log).unwrap();
            first.write_all(before.as_bytes()).unwrap();
            drop(first);
            let mut second = File::create(&log).unwrap();
            fs::remove_file(root.join(old.path(&router))).unwrap();
            fs::write(&next, &after).and_then(|()| fs::rename(&next, &log)).unwrap();
            second.write_all(after.as_bytes()).unwrap();
            drop(second);
            reader.join().unwrap()
        });
        assert_eq!(Vec::from_iter(files.entries.iter().map(|entry| &entry.id)), [&new, &arrived]);
    }
}
