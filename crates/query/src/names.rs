//! Tells a mistyped router, instance or session from one that has nothing to show.

use std::collections::BTreeMap;

use bmplake_catalog::Dataset;
use bmplake_rib::Archive;

use crate::error::{Error, Result};

const SUGGESTIONS: usize = 8;

/// Each name that the archive has, with others that people may know it by.
type Known = BTreeMap<String, Vec<String>>;

pub(crate) fn unknown_router(archive: &Archive, name: &str) -> Error {
    let known = || -> Result<Known> {
        let mut known = Known::new();
        for router in archive.routers(None)? {
            let sessions = archive.router(&router, &[Dataset::SESSIONS])?.sessions()?;
            known.insert(
                router.name(),
                sessions.into_values().filter_map(|session| session.sys_name).collect(),
            );
        }
        Ok(known)
    };
    known().map_or_else(|error| error, |known| unknown("router", name, &known))
}

/// Fails, naming the nearest, unless this router, or any, has the instance.
pub(crate) fn check_instance(archive: &Archive, router: Option<&str>, name: &str) -> Result<()> {
    let (datasets, mut known) = ([Dataset::PEERS, Dataset::ROUTES, Dataset::Snapshots], Known::new());
    for router in archive.routers(router)? {
        let router = archive.router(&router, &datasets)?;
        let inputs = datasets.into_iter().flat_map(|dataset| router.known_inputs(dataset));
        known.extend(inputs.map(|input| (input.instance.clone(), Vec::new())));
        if known.contains_key(name) {
            return Ok(());
        }
    }
    Err(unknown("instance", name, &known))
}

pub(crate) fn check_session(archive: &Archive, id: &str) -> Result<()> {
    let mut known = Known::new();
    for router in archive.routers(None)? {
        let router = archive.router(&router, &[Dataset::SESSIONS])?;
        let ids = router.inputs(Dataset::SESSIONS)?.flat_map(|input| input.contents.sessions.keys());
        known.extend(ids.map(|id| (id.to_string(), Vec::new())));
    }
    if known.contains_key(id) { Ok(()) } else { Err(unknown("session", id, &known)) }
}

fn unknown(kind: &'static str, name: &str, known: &Known) -> Error {
    let likeness = |other: &String| strsim::jaro_winkler(&other.to_lowercase(), &name.to_lowercase());
    let mut near: Vec<_> = known
        .iter()
        .map(|(own, aliases)| (aliases.iter().map(likeness).fold(likeness(own), f64::max), own))
        .collect();
    near.sort_by(|a, b| b.0.total_cmp(&a.0));
    Error::Unknown {
        kind,
        name: name.into(),
        near: near.into_iter().take(SUGGESTIONS).map(|(_, own)| own.clone()).collect(),
    }
}
