//! One version of the catalog, as the variables that `pinned.sql` reads.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use bmplake_catalog::index::Bundle;
use bmplake_catalog::{Catalog, CollectorRecord, retention};
use bmplake_tables::Result;

use crate::sql::literal;
use crate::views::Script;

/// The files that it names stay where they are until it is dropped.
pub(crate) struct Pinned {
    pub(crate) variables: String,
    _catalog: Catalog,
}

impl Pinned {
    /// `spelled` is the archive's path as DuckDB is given it. With `router`, the others' files are left out.
    pub(crate) fn new(archive: &Path, spelled: &str, script: &Script, router: Option<&str>) -> Result<Self> {
        let (catalog, now) = (Catalog::pin(archive)?, jiff::Timestamp::now().as_microsecond());
        let dead = CollectorRecord::all(archive)?.into_iter().filter(|record| record.is_dead(archive, now));
        let mut abandoned = BTreeMap::new();
        dead.for_each(|record| {
            abandoned.extend(record.sessions.iter().map(|&id| (id, record.complete_until)))
        });
        let path =
            |relative: &Path| literal(&format!("{spelled}/{}", as_pattern(&relative.to_string_lossy())));

        let mut paths = vec![Vec::new(); script.datasets.len()];
        let routers = if script.datasets.is_empty() { Default::default() } else { catalog.routers()? };
        for own in routers.iter().filter(|own| router.is_none_or(|name| own.name() == name)) {
            let files = catalog.files(own, &script.datasets)?;
            for (&dataset, paths) in script.datasets.iter().zip(&mut paths) {
                files.check_none_is_lost(dataset)?;
                paths.extend(files.of(dataset).iter().map(|entry| path(&files.relative_path(entry))));
            }
            for (id, rows) in
                files.entries().iter().flat_map(|entry| &entry.contents).flat_map(|all| &all.sessions)
            {
                abandoned
                    .entry(*id)
                    .and_modify(|end| *end = rows.times.map_or(*end, |(_, last)| last.max(*end)));
            }
        }
        let mut variables = String::new();
        let mut set = |name: &str, values: Vec<String>| {
            let _ = writeln!(variables, "SET VARIABLE bmplake_{name} = [{}];", values.join(", "));
        };
        for (dataset, paths) in script.datasets.iter().zip(paths) {
            set(&format!("files_{}", dataset.name()), paths);
        }
        set("abandoned_sessions", abandoned.keys().map(|id| format!("'{id}'")).collect());
        set("abandoned_at", abandoned.values().map(i64::to_string).collect());
        // The bundles have every router's rows, so they count only beside every router's files.
        let bundles = if script.uses_index && router.is_none() { Bundle::all(archive)? } else { Vec::new() };
        let members = bundles.iter().flat_map(|bundle| {
            let members = bundle.covers.iter().flatten();
            members.map(|(router, id)| {
                (path(&bundle.path.join("")), literal(&id.path(router).to_string_lossy()))
            })
        });
        let (bundles, members) = members.unzip();
        set("bundles", bundles);
        set("members", members);
        if let Some(day) = retention::kept_from(archive)? {
            let _ = writeln!(variables, "SET VARIABLE bmplake_pinned_cut_off = '{day}';");
        }
        Ok(Self { variables, _catalog: catalog })
    }
}

/// DuckDB takes every path for a pattern.
fn as_pattern(path: &str) -> String {
    path.replace('[', "[[]").replace('*', "[*]").replace('?', "[?]")
}
