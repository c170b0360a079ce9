//! What a lake has of the days before its cut-off.
//!
//! An archive's retention folds those days into a snapshot. A lake's writes no file: it leaves an older snapshot,
//! or none, and the days after it, in files that may also have rows of sessions that are no longer needed.

use std::collections::{BTreeMap, BTreeSet};

use bmplake_catalog::Dataset;
use bmplake_catalog::layout::{end_of, start_of};
use bmplake_tables::Result;
use uuid::Uuid;

use crate::input::Input;
use crate::router::Router;
use crate::selection::needed_by_retention;
use crate::sources::{self, Wanted};

/// The files that an archive would have folded.
pub struct CutOff<'a> {
    router: &'a Router,
    /// The first microsecond that is kept.
    pub time: i64,
    wanted: Vec<Wanted<'a>>,
}

impl<'a> CutOff<'a> {
    /// `None` for an archive, and for a lake that has all of the router's days.
    pub fn of(router: &'a Router) -> Result<Option<Self>> {
        let Some(first) = router.files.kept_from.filter(|_| router.files.is_lake()) else { return Ok(None) };
        let inputs = router.inputs(Dataset::ROUTES)?.chain(router.inputs(Dataset::Snapshots)?);
        let sessions = inputs.flat_map(|input| input.contents.sessions.keys()).copied().collect();
        let mut wanted = sources::at(router, &sessions, start_of(first))?;
        wanted.retain(|own| own.input.date < first);
        Ok(Some(Self { router, time: start_of(first), wanted }))
    }

    /// Each with the sessions whose rows in it count.
    pub fn inputs(&self) -> impl Iterator<Item = (&'a Input, &BTreeSet<Uuid>)> {
        self.wanted.iter().map(|own| (own.input, &own.sessions))
    }

    /// By instance and session, the time of that snapshot.
    pub fn folded_until(&self) -> BTreeMap<(&'a str, Uuid), i64> {
        let mut times = BTreeMap::new();
        for Wanted { input, sessions } in &self.wanted {
            // A table's snapshot comes first, and then its days in order.
            times.extend(sessions.iter().map(|&id| ((&*input.instance, id), end_of(input.date))));
        }
        times
    }

    /// Those of these sessions whose tables retention keeps. Of the others only some rows are left.
    pub fn needed(&self, mut ids: BTreeSet<Uuid>) -> Result<BTreeSet<Uuid>> {
        let sessions = self.router.sessions()?;
        let outlasts =
            |id| sessions.get(id).is_some_and(|own| own.end.as_ref().is_none_or(|end| end.0 >= self.time));
        if !ids.iter().all(outlasts) {
            ids = &ids & &needed_by_retention(self.router, self.time)?;
        }
        Ok(ids)
    }
}
