//! Reads one address's rows from the prefix index, in place of the many small files that it covers.

use std::collections::{BTreeMap, BTreeSet};

use bmplake_catalog::index::{Bundle, bucket_name, bucket_of};
use bmplake_catalog::layout::date_at;
use bmplake_catalog::{Dataset, FileId};
use bmplake_rib::{Archive, Router};
use bmplake_tables::read::{Addresses, Source};
use bmplake_tables::write::index_schema;
use bmplake_tables::{Result, Value};
use jiff::civil::Date;
use rayon::prelude::*;

/// Some files of one directory, and their rows with the address.
#[derive(Default)]
struct Share {
    files: BTreeSet<FileId>,
    rows: Vec<Vec<Value>>,
}

/// By router, instance and day.
type Shares = BTreeMap<(String, String, Date), Share>;

/// By router: each share, with its instance.
#[derive(Default)]
pub(super) struct Indexed(BTreeMap<String, Vec<(String, Share)>>);

impl Indexed {
    /// A bundle that cannot be read is passed over, as the user may delete the index at any moment.
    pub(super) fn read(archive: &Archive, address: u128, columns: &[&str]) -> Result<Self> {
        let bundles = archive.bundles()?;
        let shares: Vec<_> =
            bundles.par_iter().filter_map(|bundle| shares(archive, bundle, address, columns).ok()).collect();
        let mut indexed = Self::default();
        for ((router, instance, _), share) in shares.into_iter().flatten() {
            indexed.0.entry(router).or_default().push((instance, share));
        }
        Ok(indexed)
    }

    /// Gives the rows of the shares whose files all count, with their instance. Returns those files.
    pub(super) fn rows(&self, router: &Router, mut visit: impl FnMut(&str, &[Value])) -> BTreeSet<&FileId> {
        let present: BTreeSet<_> = router.files.of(Dataset::ROUTES).iter().map(|entry| &entry.id).collect();
        let mut covered = BTreeSet::new();
        for (instance, share) in self.0.get(&router.name).into_iter().flatten() {
            if share.files.iter().all(|id| present.contains(id) && !covered.contains(id)) {
                covered.extend(&share.files);
                share.rows.iter().for_each(|row| visit(instance, row));
            }
        }
        covered
    }
}

fn shares(archive: &Archive, bundle: &Bundle, address: u128, columns: &[&str]) -> Result<Shares> {
    let mut shares = Shares::new();
    let Some(covers) = &bundle.covers else { return Ok(shares) };
    for (router, id) in covers {
        shares
            .entry((router.name(), id.directory.instance(), id.directory.date))
            .or_default()
            .files
            .insert(id.clone());
    }
    let source = Source::open_as(
        index_schema(),
        &archive.root().join(&bundle.path).join(bucket_name(bucket_of(address))),
    )?;
    for group in source.groups() {
        let rows = group.rows_at(&Addresses::between(address, address))?;
        let cells = group.read(&[&["router", "instance", "received_at"], columns].concat(), &rows)?;
        for row in 0..rows.len() {
            let [router, instance] =
                [0, 1].map(|column| cells[column].text(row).unwrap_or_default().to_owned());
            if let Some(share) =
                shares.get_mut(&(router, instance, date_at(cells[2].time(row).unwrap_or_default())))
            {
                share.rows.push(cells[3..].iter().map(|cells| cells.value(row)).collect());
            }
        }
    }
    Ok(shares)
}
