//! Decides which of an archive's files enter the lake, and which of its earlier ones they replace.
//!
//! A file leaves only if files with all its rows take its place. So neither retention, of days or of raw bytes,
//! nor a lost file takes anything from the lake.

use std::collections::{BTreeMap, BTreeSet};

use bmplake_catalog::{Dataset, RouterFiles};
use bmplake_lake::LakeFile;
use bmplake_tables::{SessionRows, Span, hull};
use uuid::Uuid;

use super::writer::Kind;

/// Files that change in one commit.
#[derive(Debug, PartialEq)]
pub(super) struct Step {
    pub(super) kind: Kind,
    pub(super) adds: Vec<LakeFile>,
    pub(super) removes: Vec<LakeFile>,
}

pub(super) struct Plan<'a> {
    archive: Uuid,
    local: &'a RouterFiles,
    pub(super) steps: Vec<Step>,
}

impl<'a> Plan<'a> {
    pub(super) fn new(archive: Uuid, local: &'a RouterFiles) -> Self {
        Self { archive, local, steps: Vec::new() }
    }

    /// Whether it is this archive's, and no longer in its catalog.
    fn is_gone(&self, file: &LakeFile) -> bool {
        file.facts.archive == self.archive && self.local.find(&file.entry.id).is_none()
    }

    fn push(&mut self, kind: Kind, adds: Vec<LakeFile>, removes: Vec<LakeFile>) {
        if !adds.is_empty() || !removes.is_empty() {
            self.steps.push(Step { kind, adds, removes });
        }
    }

    /// Adds those of a directory's `new` files that share no row with `held`, and returns the others.
    pub(super) fn append(&mut self, new: Vec<LakeFile>, held: &[LakeFile]) -> Vec<LakeFile> {
        let (overlapping, apart) = new.into_iter().partition(|file| may_share_rows(file, held));
        self.push(Kind::Append, apart, Vec::new());
        overlapping
    }

    /// For one directory, of which the lake has `held` and lacks `new`.
    pub(super) fn follow(&mut self, new: Vec<LakeFile>, held: &[LakeFile]) {
        let new = self.append(new, held);
        let (old, others): (Vec<_>, Vec<_>) = held
            .iter()
            .filter(|file| may_share_rows(file, &new))
            .cloned()
            .partition(|file| self.is_gone(file));
        if others.iter().any(|file| file.facts.archive != self.archive) || raw_rows(&new) < raw_rows(&old) {
            return;
        }
        let (before, after) = (totals(&old), totals(&new));
        let has_all = |(id, own): (&Uuid, &SessionRows)| {
            let has_loss = self.local.accepted_losses.contains_key(id)
                || self.local.lost.iter().any(|entry| entry.sessions().any(|lost| lost == id));
            after.get(id).is_some_and(|new| {
                new == own || !has_loss && new.rows >= own.rows && hull(new.seqs, own.seqs) == new.seqs
            })
        };
        if before == after && raw_rows(&new) == raw_rows(&old) {
            self.push(Kind::Swap, new, old);
        } else if before.iter().all(has_all) {
            self.push(Kind::Rewrite, new, old);
        }
    }

    /// For one table's day after a `rebuild`, which may have changed any row and moved it to another instance.
    /// Returns the files that it leaves alone, as the lake has rows of their sessions that the archive has lost.
    pub(super) fn replace(
        &mut self,
        mut new: Vec<LakeFile>,
        mut old: Vec<LakeFile>,
        sessions: &BTreeSet<Uuid>,
    ) -> Vec<LakeFile> {
        old.retain(|file| self.is_gone(file));
        let after = totals(&new);
        let is_short = |(id, before): &(Uuid, SessionRows)| {
            let has_fewer = after.get(id).is_none_or(|after| after.rows < before.rows);
            !sessions.contains(id) || has_fewer && self.local.accepted_losses.contains_key(id)
        };
        let mut spared = BTreeSet::from_iter(totals(&old).into_iter().filter(is_short).map(|(id, _)| id));
        let mut left = Vec::new();
        // A file that stays keeps its other sessions as they are, too.
        while !spared.is_empty() {
            let is_spared = |file: &mut LakeFile| file.entry.sessions().any(|id| spared.contains(id));
            let (kept, unsent) = (
                Vec::from_iter(old.extract_if(.., is_spared)),
                Vec::from_iter(new.extract_if(.., is_spared)),
            );
            spared = kept.iter().chain(&unsent).flat_map(|file| file.entry.sessions()).copied().collect();
            left.extend(unsent);
        }
        if raw_rows(&new) >= raw_rows(&old) {
            self.push(Kind::Rewrite, new, old);
        }
        left
    }

    /// A snapshot that was made again takes the place of the earlier one of its day.
    pub(super) fn add_snapshot(&mut self, new: LakeFile, held: &[LakeFile]) {
        let is_same = |file: &&LakeFile| file.entry.id.snapshot_session() == new.entry.id.snapshot_session();
        if held.iter().filter(is_same).any(|file| file.facts.archive != self.archive) {
            return;
        }
        let old = Vec::from_iter(held.iter().filter(is_same).filter(|file| self.is_gone(file)).cloned());
        self.push(if old.is_empty() { Kind::Append } else { Kind::Rewrite }, vec![new], old);
    }
}

/// For files of one directory. What another program wrote may have any row.
pub(super) fn may_share_rows(file: &LakeFile, others: &[LakeFile]) -> bool {
    let meet = |a: Span<i64>, b: Span<i64>| a.zip(b).is_some_and(|(a, b)| a.0 <= b.1 && b.0 <= a.1);
    others.iter().any(|other| {
        let Some((own, theirs)) = file.entry.contents.as_ref().zip(other.entry.contents.as_ref()) else {
            return true;
        };
        // A session's start and its end have no `seq`.
        let is_by_time = file.entry.id.directory.dataset == Dataset::SESSIONS
            && (file.entry.id.is_derived() || other.entry.id.is_derived());
        own.sessions
            .iter()
            .filter_map(|(id, rows)| Some((rows, theirs.sessions.get(id)?)))
            .any(|(a, b)| meet(a.seqs, b.seqs) || is_by_time && meet(a.times, b.times))
    })
}

fn totals(files: &[LakeFile]) -> BTreeMap<Uuid, SessionRows> {
    let mut totals = BTreeMap::<_, SessionRows>::new();
    files
        .iter()
        .flat_map(LakeFile::sessions)
        .for_each(|(&id, &rows)| totals.entry(id).or_default().add(rows));
    totals
}

fn raw_rows(files: &[LakeFile]) -> u64 {
    files.iter().map(|file| file.facts.raw_rows).sum()
}
