//! The prefix index: a second copy of the small files of `routes`, gathered across routers and days.
//!
//! Opening a file costs a reader more than finding a prefix in it, and the layout forces a file for each
//! router and day. A [`Bundle`] holds the rows of many such files, dealt into buckets by address.

use std::collections::BTreeMap;
use std::path::Path;

use bmplake_catalog::index::{BUCKETS, Bundle, bucket_name, bucket_of};
use bmplake_catalog::{Entry, RouterFiles};
use bmplake_tables::Result;
use bmplake_tables::read::{Group, Source};
use bmplake_tables::write::{self, MOST_ROWS, Output, Pick};
use jiff::civil::Date;

use crate::compact;

/// A reader pays for each bundle, so one is larger than memory allows and is written a few buckets at a time.
const PASSES: usize = 4;
const BUNDLE_ROWS: usize = PASSES * MOST_ROWS;
/// A larger file is as quick to search as a bundle.
const LARGEST_FILE: u64 = 8 << 20;
/// Fewer files are as quick to search as a bundle.
const FEWEST_FILES: usize = 8;

/// A file of `routes`.
pub(crate) type Member<'a> = (&'a RouterFiles, &'a Entry);

#[derive(Default)]
pub(crate) struct Plan<'a> {
    /// Bundles to retire before the new ones are made.
    pub(crate) obsolete: Vec<Bundle>,
    pub(crate) new: Vec<Vec<Member<'a>>>,
}

impl<'a> Plan<'a> {
    /// Covers the days before `today`. Without it, every bundle goes.
    pub(crate) fn of(root: &Path, routers: &'a [RouterFiles], today: Option<Date>) -> Result<Self> {
        let members =
            routers.iter().flat_map(|files| files.entries().iter().map(move |entry| (files, entry)));
        let mut uncovered: BTreeMap<_, _> = members
            .filter(|(_, entry)| entry.id.is_merged() && Some(entry.id.directory.date) < today)
            .map(|(files, entry)| ((files.router.clone(), entry.id.clone()), (files, entry)))
            .collect();
        let (mut plan, mut newest) = (Self::default(), None);
        for bundle in Bundle::all(root)? {
            match bundle
                .covers
                .as_ref()
                .filter(|covers| covers.iter().all(|file| uncovered.contains_key(file)))
            {
                Some(covers) => {
                    let members: Vec<_> = covers.iter().filter_map(|file| uncovered.remove(file)).collect();
                    newest = Some((bundle, members));
                }
                None => plan.obsolete.push(bundle),
            }
        }
        let mut wanted = weigh(uncovered.into_values());
        if wanted.len() < FEWEST_FILES {
            return Ok(plan);
        }
        // The newest bundle grows until it is half full, so that a quiet network has few.
        if let Some((bundle, members)) = newest {
            let members = weigh(members);
            if members.iter().map(|(_, weight)| weight).sum::<usize>() < BUNDLE_ROWS / 2 {
                wanted.extend(members);
                plan.obsolete.push(bundle);
            }
        }
        wanted.sort_by_key(|((files, entry), _)| (entry.id.directory.date, &files.router));
        let groups = compact::bundles(&wanted, BUNDLE_ROWS, |(_, weight)| *weight);
        plan.new = groups.map(|group| group.iter().map(|(member, _)| *member).collect()).collect();
        Ok(plan)
    }
}

/// Those that are worth a copy. Compaction and `verify` name the unreadable ones.
fn weigh<'a>(members: impl IntoIterator<Item = Member<'a>>) -> Vec<(Member<'a>, usize)> {
    let weigh = |(files, entry): Member<'a>| {
        let rows = compact::weight(&files.open(entry).ok()?);
        (rows <= MOST_ROWS / 2).then_some(((files, entry), rows.max(PASSES * compact::FOOTER_ROWS)))
    };
    members.into_iter().filter(|(_, entry)| entry.bytes <= LARGEST_FILE).filter_map(weigh).collect()
}

/// Builds a bundle in the empty directory `scratch`.
pub(crate) fn make(root: &Path, scratch: &Path, members: &[Member]) -> Result<()> {
    let sources = members.iter().map(|(files, entry)| files.open(entry)).collect::<Result<Vec<_>>>()?;
    let groups: Vec<_> = sources.iter().flat_map(Source::groups).collect();
    let mut shares = Vec::new();
    for (bucket, picks) in deal(&groups)?.into_iter().enumerate() {
        shares.push((Output::create_index(&scratch.join(bucket_name(bucket)))?, picks));
    }
    for pass in shares.chunks_mut(BUCKETS / PASSES) {
        write::distribute(&groups, pass.iter_mut().map(|(output, picks)| (output, &picks[..])).collect())?;
    }
    shares.into_iter().try_for_each(|(output, _)| output.finish())?;
    let covers = members.iter().map(|(files, entry)| (files.router.clone(), entry.id.clone()));
    Bundle::install(root, scratch, &covers.collect::<Vec<_>>())
}

/// The rows that have a prefix, in its order.
fn deal(groups: &[Group]) -> Result<[Vec<Pick>; BUCKETS]> {
    let mut keys = Vec::new();
    for (position, group) in (0..).zip(groups) {
        let [addresses, lengths] = group.columns(["prefix_addr", "prefix_len"])?;
        keys.extend((0..group.rows()).filter_map(|row| {
            Some((addresses.address(row)?, lengths.number(row)? as u8, position, row as u32))
        }));
    }
    keys.sort_unstable();
    let mut buckets: [Vec<Pick>; BUCKETS] = Default::default();
    for same in keys.chunk_by(|a, b| a.0 == b.0) {
        buckets[bucket_of(same[0].0)].extend(same.iter().map(|&(.., group, row)| (group, row)));
    }
    Ok(buckets)
}

/// Reads a file wholly.
pub(crate) fn check(path: &Path) -> Result<()> {
    let schema = write::index_schema();
    let source = Source::open_as(schema.clone(), path)?;
    source.groups().try_for_each(|group| {
        schema.fields().iter().try_for_each(|field| group.column(field.name()).map(drop))
    })
}
