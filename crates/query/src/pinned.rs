//! One version of the catalog or of a lake, as the variables that `pinned.sql` reads.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use bmplake_lake::Location;
use bmplake_rib::{Archive, Session};
use bmplake_tables::Result;

use crate::counted;
use crate::scratch::Scratch;
use crate::sql::literal;
use crate::views::Script;

/// DuckDB takes these in a path for patterns, separators and partitions, and has no way to escape them all.
pub(crate) const MISREAD: [char; 5] = ['*', '?', '[', '\\', '='];

/// The files that it names stay where they are until it is dropped.
pub(crate) struct Pinned {
    pub(crate) variables: String,
    /// Of the tables' files, relative to the archive.
    pub(crate) paths: Vec<PathBuf>,
    /// Holds copies of them, if DuckDB reads those.
    pub(crate) copies: Option<Scratch>,
    _archive: Archive,
}

impl Pinned {
    /// `spelled` is the archive's path as DuckDB is given it.
    pub(crate) fn new(location: &Location, spelled: &str, script: &Script) -> Result<Self> {
        let archive = Archive::open(location, &script.datasets)?;
        let mut kept_from = archive.kept_from()?;
        let path =
            |relative: &Path| literal(&format!("{spelled}/{}", as_pattern(&relative.to_string_lossy())));

        let (mut paths, mut ended) = (vec![Vec::new(); script.datasets.len()], Vec::new());
        let datasets = &script.datasets;
        let routers = if datasets.is_empty() { Vec::new() } else { archive.routers(None)? };
        let names = routers.iter().map(bmplake_catalog::Router::name);
        let to_count =
            script.counting_sql.as_ref().map(|sql| counted::routers(sql, names)).unwrap_or_default();
        let (mut counted_names, mut counts) = (Vec::new(), Vec::new());
        for router in routers {
            let router = archive.router(&router, datasets)?;
            for (&dataset, paths) in script.datasets.iter().zip(&mut paths) {
                router.files.check_none_is_lost(dataset)?;
                paths.extend(router.files.of(dataset).iter().map(|entry| router.files.relative_path(entry)));
            }
            // SQL has one cut-off, and a lake may lack the earlier days of some routers only.
            kept_from = kept_from.max(archive.lake().and(router.files.kept_from));
            if to_count.contains(&router.name) {
                counted_names.push(literal(&router.name));
                counts.extend(counted::rows(&router)?);
            }
            if script.uses_session_ends {
                ended.extend(router.sessions()?.into_values());
            }
        }
        let mut variables = String::new();
        let mut set = |name: &str, values: Vec<String>| {
            let _ = writeln!(variables, "SET VARIABLE bmplake_{name} = [{}];", values.join(", "));
        };
        let roas = archive.roas();
        let days = if script.uses_roas { roas.days()? } else { Vec::new() };
        let updates = days.into_iter().map(|day| roas.list(day)).collect::<Result<Vec<_>>>()?;
        paths.push(updates.into_iter().flatten().map(|update| update.path).collect());
        for (name, paths) in datasets.iter().map(|dataset| dataset.name()).chain(["roas"]).zip(&paths) {
            set(&format!("files_{name}"), paths.iter().map(|relative| path(relative)).collect());
        }
        set("counted_names", counted_names);
        set("counts", counts);
        let times = |time: fn(&Session) -> Option<i64>| -> (Vec<_>, Vec<_>) {
            ended
                .iter()
                .filter_map(|session| Some((format!("'{}'", session.id), time(session)?.to_string())))
                .unzip()
        };
        for (name, (sessions, times)) in [
            ("abandoned", times(|session| session.abandoned_at)),
            ("heard", times(|session| session.last_message_at)),
        ] {
            set(&format!("{name}_sessions"), sessions);
            set(&format!("{name}_at"), times);
        }
        let bundles = if script.uses_index { archive.bundles()? } else { Vec::new() };
        let members = bundles.iter().flat_map(|bundle| {
            let members = bundle.covers.iter().flatten();
            members.map(|(router, id)| {
                (path(&bundle.path.join("")), literal(&id.path(router).to_string_lossy()))
            })
        });
        let (bundles, members) = members.unzip();
        set("bundles", bundles);
        set("members", members);
        if let Some(day) = kept_from {
            let _ = writeln!(variables, "SET VARIABLE bmplake_pinned_cut_off = '{day}';");
            let _ = writeln!(variables, "SET VARIABLE bmplake_is_lake = {};", archive.lake().is_some());
        }
        Ok(Self { variables, paths: paths.into_iter().flatten().collect(), copies: None, _archive: archive })
    }
}

/// DuckDB takes every path for a pattern.
fn as_pattern(path: &str) -> String {
    path.replace('[', "[[]").replace('*', "[*]").replace('?', "[?]")
}
