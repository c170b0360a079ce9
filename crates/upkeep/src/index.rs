//! The prefix index: a second copy of the small files of `routes`, gathered across routers and days.
//!
//! Opening a file costs a reader more than finding a prefix in it, and the layout forces a file for each
//! router and day. A bundle `prefix_index/<last day>-<id>/` holds the rows of many such files, dealt by
//! address into `0.parquet` to `f.parquet`, and lists those files in `covers.txt`.
//!
//! Files never change under their name. So a bundle is right exactly while all that it covers is there,
//! which readers check for themselves, and nothing else needs to keep it in step.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use jiff::civil::Date;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::compact;
use crate::error::{At, Result};
use crate::swap::{Change, StagingDir};
use bmplake_catalog::tree;
use bmplake_tables::Table;
use bmplake_tables::read::{Group, Source};
use bmplake_tables::write::{self, MOST_ROWS, Output, Pick};

const DIRECTORY: &str = "prefix_index";
const COVERS: &str = "covers.txt";
const BUCKETS: usize = 16;
/// A reader pays for each bundle, so one is larger than memory allows and is written a few buckets at a time.
const PASSES: usize = 4;
const BUNDLE_ROWS: usize = PASSES * MOST_ROWS;
/// A larger file is as quick to search as a bundle.
const LARGEST_FILE: u64 = 8 << 20;
/// Fewer files are as quick to search as a bundle.
const FEWEST_FILES: usize = 8;

/// A file of `routes`, by its day and its path in the archive.
pub(crate) type Member = (Date, String);

/// What is to be done, and what readers use until then.
#[derive(Default)]
pub(crate) struct Plan {
    /// Bundles to remove before the new ones are made.
    pub(crate) obsolete: Vec<PathBuf>,
    pub(crate) new: Vec<Vec<Member>>,
}

impl Plan {
    /// Covers the days before `today`. Without it, every bundle goes.
    pub(crate) fn of(root: &Path, routers: &BTreeSet<String>, today: Option<Date>) -> Result<Self> {
        let mut uncovered = BTreeMap::new();
        for router in routers {
            let days = tree::days(root, Table::Routes.name(), router)?;
            for day in days.into_iter().filter(|day| Some(day.date) < today) {
                let directory = format!("routes/{router}/{}/date={}", day.instance, day.date);
                let names = tree::files(&day.path)?.into_iter().filter(|name| compact::is_merged(name));
                uncovered.extend(names.map(|name| (format!("{directory}/{name}"), day.date)));
            }
        }
        let (mut plan, mut newest) = (Self::default(), None);
        for bundle in bundles(root)? {
            match take_members(&bundle, &mut uncovered) {
                Some(members) => newest = Some((bundle, members)),
                None => plan.obsolete.push(bundle),
            }
        }
        let mut wanted = weigh(root, uncovered.into_iter().map(|(path, date)| (date, path)));
        if wanted.len() < FEWEST_FILES {
            return Ok(plan);
        }
        // The newest bundle grows until it is half full, so that a quiet network has few.
        if let Some((bundle, members)) = newest {
            let members = weigh(root, members);
            if members.values().sum::<usize>() < BUNDLE_ROWS / 2 {
                wanted.extend(members);
                plan.obsolete.push(bundle);
            }
        }
        let wanted = Vec::from_iter(wanted);
        let groups = compact::bundles(&wanted, BUNDLE_ROWS, |(_, weight)| *weight);
        plan.new = groups.map(|group| group.iter().map(|(member, _)| member.clone()).collect()).collect();
        Ok(plan)
    }
}

/// Oldest first.
fn bundles(root: &Path) -> Result<Vec<PathBuf>> {
    let directory = root.join(DIRECTORY);
    Ok(tree::subdirectories(&directory, "")?.into_iter().map(|name| directory.join(name)).collect())
}

fn bucket_names() -> impl Iterator<Item = String> {
    (0..BUCKETS).map(|bucket| format!("{bucket:x}.parquet"))
}

/// Takes out what a bundle covers, if the bundle is whole and all of that is still there to take.
fn take_members(bundle: &Path, uncovered: &mut BTreeMap<String, Date>) -> Option<Vec<Member>> {
    let covers = fs::read_to_string(bundle.join(COVERS)).ok()?;
    let is_sound = bucket_names().all(|name| bundle.join(name).is_file())
        && covers.lines().all(|path| uncovered.contains_key(path));
    let members = covers.lines().filter_map(|path| Some((uncovered.remove(path)?, path.into())));
    is_sound.then(|| members.collect())
}

/// Those that are worth a copy. Compaction and `verify` name the unreadable ones.
fn weigh(root: &Path, members: impl IntoIterator<Item = Member>) -> BTreeMap<Member, usize> {
    let weight = |path: &Path| {
        fs::metadata(path).ok().filter(|file| file.len() <= LARGEST_FILE)?;
        let rows = compact::weight(&Source::open(Table::Routes, path).ok()?);
        (rows <= MOST_ROWS / 2).then_some(rows.max(PASSES * compact::FOOTER_ROWS))
    };
    members
        .into_iter()
        .filter_map(|member| weight(&root.join(&member.1)).map(|rows| (member, rows)))
        .collect()
}

pub(crate) fn remove(staging: &StagingDir, bundle: &Path) -> Result<Change> {
    let mut change = staging.change(bundle)?;
    change.removed.extend(tree::names(bundle, |_, _| true)?);
    Ok(change)
}

pub(crate) fn make(staging: &StagingDir, root: &Path, members: &[Member]) -> Result<Change> {
    let last_day = members.iter().map(|(date, _)| *date).max().unwrap_or_default();
    let mut change = staging.change(&root.join(DIRECTORY).join(format!("{last_day}-{}", Uuid::now_v7())))?;
    let sources = members.iter().map(|(_, path)| Source::open(Table::Routes, &root.join(path)));
    let sources = sources.collect::<bmplake_tables::Result<Vec<_>>>()?;
    let groups: Vec<_> = sources.iter().flat_map(Source::groups).collect();
    let mut shares = Vec::new();
    for (name, picks) in bucket_names().zip(deal(&groups)?) {
        shares.push((Output::create_index(&staging.add(&mut change, name)?)?, picks));
    }
    for pass in shares.chunks_mut(BUCKETS / PASSES) {
        write::distribute(&groups, pass.iter_mut().map(|(output, picks)| (output, &picks[..])).collect())?;
    }
    shares.into_iter().try_for_each(|(output, _)| output.finish())?;
    let covers = staging.add(&mut change, COVERS.into())?;
    fs::write(&covers, members.iter().flat_map(|(_, path)| [path, "\n"]).collect::<String>())
        .at("write", &covers)?;
    Ok(change)
}

/// The rows that have a prefix, in its order. Their bucket is the first digit of their address's SHA-256.
fn deal(groups: &[Group]) -> Result<[Vec<Pick>; BUCKETS]> {
    let mut keys = Vec::new();
    for (position, group) in (0..).zip(groups) {
        let [addresses, lengths] = group.columns(["prefix_addr", "prefix_len"])?;
        keys.extend((0..group.rows()).filter_map(|row| {
            let address = u128::from_be_bytes(addresses.bytes(row)?.try_into().ok()?);
            Some((address, lengths.number(row)? as u8, position, row as u32))
        }));
    }
    keys.sort_unstable();
    let mut buckets: [Vec<Pick>; BUCKETS] = Default::default();
    for same in keys.chunk_by(|a, b| a.0 == b.0) {
        let bucket = usize::from(Sha256::digest(same[0].0.to_be_bytes())[0] >> 4);
        buckets[bucket].extend(same.iter().map(|&(.., group, row)| (group, row)));
    }
    Ok(buckets)
}

/// Each file, with the last day that it has rows of.
pub(crate) fn files(root: &Path) -> Result<Vec<(Date, PathBuf)>> {
    let mut files = Vec::new();
    for bundle in bundles(root)? {
        let date = bundle.file_name().and_then(|name| name.to_str()?.get(..10)?.parse().ok());
        files.extend(
            tree::files(&bundle)?.into_iter().map(|name| (date.unwrap_or_default(), bundle.join(name))),
        );
    }
    Ok(files)
}

/// Reads a file wholly.
pub(crate) fn check(path: &Path) -> Result<()> {
    let schema = write::index_schema();
    let source = Source::open_as(schema.clone(), path)?;
    Ok(source.groups().try_for_each(|group| {
        schema.fields().iter().try_for_each(|field| group.column(field.name()).map(drop))
    })?)
}
