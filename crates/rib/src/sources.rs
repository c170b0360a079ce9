//! Which files hold a session's tables at a time: its newest snapshot, and the days after that.

use std::collections::{BTreeMap, BTreeSet};

use bmplake_catalog::Dataset;
use bmplake_catalog::layout::date_at;
use bmplake_tables::Result;
use uuid::Uuid;

use crate::input::Input;
use crate::router::Router;
use crate::rule::UNATTRIBUTED;

/// A file, and the sessions whose rows are wanted from it.
#[derive(Clone)]
pub(crate) struct Wanted<'a> {
    pub(crate) input: &'a Input,
    pub(crate) sessions: BTreeSet<Uuid>,
}

impl<'a> Wanted<'a> {
    pub(crate) fn whole(input: &'a Input) -> Self {
        Self { input, sessions: input.contents.sessions.keys().copied().collect() }
    }
}

/// Oldest first. One that was made under the old rule is used only where its days are gone.
pub fn usable_snapshots(router: &Router) -> Result<Vec<&Input>> {
    let mut first_days = BTreeMap::new();
    for input in router.inputs(Dataset::ROUTES)?.rev() {
        first_days.insert(&input.instance, input.date);
    }
    let is_usable = |snapshot: &&Input| {
        !snapshot.entry.as_ref().is_some_and(|entry| entry.id.is_old_snapshot())
            || Some(snapshot.date) < router.files.kept_from
            || first_days.get(&snapshot.instance).is_none_or(|&first| snapshot.date < first)
    };
    Ok(router.inputs(Dataset::Snapshots)?.filter(is_usable).collect())
}

pub(crate) fn at<'a>(router: &'a Router, sessions: &BTreeSet<Uuid>, time: i64) -> Result<Vec<Wanted<'a>>> {
    let mut bases = BTreeMap::new();
    for snapshot in usable_snapshots(router)?.into_iter().filter(|snapshot| snapshot.date < date_at(time)) {
        let session = snapshot.entry.as_ref().and_then(|entry| entry.id.snapshot_session());
        bases.extend(
            session.filter(|id| sessions.contains(id)).map(|id| ((&snapshot.instance, id), snapshot)),
        );
    }
    let mut wanted: Vec<_> = bases.values().copied().map(Wanted::whole).collect();
    for input in router.inputs(Dataset::ROUTES)?.filter(|input| input.instance != UNATTRIBUTED) {
        let own = input.contents.sessions.iter().filter(|&(id, rows)| {
            sessions.contains(id)
                && rows.times.is_none_or(|(first, _)| first <= time)
                && bases.get(&(&input.instance, *id)).is_none_or(|base| base.date < input.date)
        });
        wanted.push(Wanted { input, sessions: own.map(|(id, _)| *id).collect() });
    }
    wanted.retain(|wanted| !wanted.sessions.is_empty());
    Ok(wanted)
}
