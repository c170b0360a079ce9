//! What the archive spans, and when routers were not connected.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use arrow_schema::{DataType, Field};
use bmplake_catalog::Dataset;
use bmplake_catalog::layout::start_of;
use bmplake_rib::Router;
use bmplake_tables::{Value, hull};
use jiff::Timestamp;

use crate::error::Result;
use crate::relation::{Emit, Relation, Request, field, timestamp};
use crate::terms::list_of;

/// One row. The catalog tells all of it.
#[derive(Default)]
pub(crate) struct Span {
    at: Option<Timestamp>,
    found: Mutex<Found>,
}

#[derive(Default)]
struct Found {
    times: bmplake_tables::Span<i64>,
    kept_from: Option<i64>,
    routers: BTreeSet<String>,
    instances: BTreeSet<String>,
}

impl Span {
    pub(crate) fn new(at: Option<Timestamp>) -> Self {
        Self { at, ..Self::default() }
    }
}

impl Relation for Span {
    fn fields(&self) -> Vec<Field> {
        let names = ["routers", "instances"].map(|name| field(name, list_of(DataType::Utf8)));
        ["at", "first", "last"].map(|name| field(name, timestamp())).into_iter().chain(names).collect()
    }

    fn datasets(&self) -> &'static [Dataset] {
        &[Dataset::SESSIONS, Dataset::ROUTES, Dataset::MESSAGES]
    }

    fn is_light(&self) -> bool {
        true
    }

    fn rows(&self, router: &Router, _: &Request, _: Emit) -> Result<()> {
        let mut found = self.found.lock().unwrap_or_else(PoisonError::into_inner);
        for input in router.inputs(Dataset::SESSIONS)?.chain(router.known_inputs(Dataset::MESSAGES)) {
            found.times = input.contents.sessions.values().map(|rows| rows.times).fold(found.times, hull);
        }
        // In a lake each router has its own, and a question about all is refused before the latest.
        found.kept_from = found.kept_from.max(router.files.kept_from.map(start_of));
        found.routers.extend(router.known_inputs(Dataset::SESSIONS).next().map(|_| router.name.clone()));
        found.instances.extend(router.known_inputs(Dataset::ROUTES).map(|input| input.instance.clone()));
        Ok(())
    }

    fn finish(&self, request: &Request, emit: Emit) -> Result<()> {
        let found = self.found.lock().unwrap_or_else(PoisonError::into_inner);
        let (first, last) = found.times.unzip();
        let times =
            [self.at.map(Timestamp::as_microsecond), first.max(found.kept_from), last].map(Value::from);
        let names = [&found.routers, &found.instances]
            .map(|names| (!names.is_empty()).then(|| Value::from_iter(names.clone())).into());
        emit(&request.pick(&self.fields())([&times[..], &names].concat()))
    }
}

/// The times when a router that had reported before had no session. An open gap has no `until`.
pub(crate) struct Gaps;

impl Relation for Gaps {
    fn fields(&self) -> Vec<Field> {
        vec![
            field("router", DataType::Utf8),
            field("since", timestamp()),
            field("until", timestamp()),
            field("reason", DataType::Utf8),
        ]
    }

    fn datasets(&self) -> &'static [Dataset] {
        &[Dataset::SESSIONS]
    }

    fn is_light(&self) -> bool {
        true
    }

    fn rows(&self, router: &Router, request: &Request, emit: Emit) -> Result<()> {
        let (sessions, pick) = (router.sessions()?, request.pick(&self.fields()));
        // A start has no reason, and so comes before an end at the same time.
        let starts =
            sessions.values().filter(|session| session.has_start).map(|session| (session.started_at, None));
        let ends = sessions
            .values()
            .filter_map(|session| session.end.as_ref())
            .map(|(time, reason)| (*time, Some(&**reason)));
        let (mut events, mut open) = (Vec::from_iter(starts.chain(ends)), 0);
        events.sort_unstable();
        for (position, &(since, reason)) in events.iter().enumerate() {
            open += if reason.is_none() { 1 } else { -1 };
            if open == 0 {
                let until = events.get(position + 1).map(|next| next.0);
                emit(&pick(vec![router.name.as_str().into(), since.into(), until.into(), reason.into()]))?;
            }
        }
        Ok(())
    }
}
