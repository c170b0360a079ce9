//! A router's tables at one time.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use bmplake_tables::Result;
use bmplake_tables::read::{Addresses, Group};
use rayon::prelude::*;
use uuid::Uuid;

use crate::events::PeerEvent;
use crate::keys::Part;
use crate::resets::{Cut, Resets};
use crate::router::Router;
use crate::scan::{self, Filter, PASS_ROWS, Row, WantedGroup};
use crate::selection::Selection;
use crate::sessions::{Session, SessionAt};
use crate::sources::{self, Wanted};

pub struct Tables<'a> {
    pub router: &'a Router,
    /// All that had begun.
    pub sessions: BTreeMap<Uuid, SessionAt>,
    /// Those of the sessions that bear on the tables.
    pub events: Vec<PeerEvent>,
    pub(crate) until: i64,
    pub(crate) selection: Selection,
    pub(crate) wanted: Vec<Wanted<'a>>,
    pub(crate) is_instance_wanted: Box<dyn Fn(&str) -> bool + Sync + 'a>,
    resets: Resets,
    /// For each part that has been met, where its rows begin to stand, if they count at all.
    cuts: Mutex<Vec<Option<Cut>>>,
}

impl<'a> Tables<'a> {
    /// At a time in Unix microseconds, or without one as last known.
    pub fn at(router: &'a Router, sessions: &BTreeMap<Uuid, Session>, at: Option<i64>) -> Result<Self> {
        let until = at.unwrap_or(i64::MAX);
        let sessions: BTreeMap<_, _> =
            sessions.values().filter_map(|own| Some((own.id, own.at(until)?))).collect();
        let selection = Selection::of(router, &sessions, at)?;
        let oldest = selection.candidates.iter().map(|id| sessions[id].started_at).min().unwrap_or(i64::MAX);
        let events = router
            .events(|id| sessions.get(id).is_some_and(|session| session.started_at >= oldest), until)?;
        let wanted = sources::at(router, &selection.current(), until)?;
        let resets = Resets::of(events.iter());
        Ok(Self {
            router,
            sessions,
            events,
            until,
            selection,
            wanted,
            is_instance_wanted: Box::new(|_| true),
            resets,
            cuts: Mutex::default(),
        })
    }

    /// The sessions that have tables that may count.
    pub fn current_sessions(&self) -> BTreeSet<Uuid> {
        self.selection.current()
    }

    /// Whether any file of the tables has rows of this session.
    pub fn has_routes_of(&self, session: &Uuid) -> bool {
        self.wanted.iter().any(|wanted| wanted.sessions.contains(session))
    }

    /// Leaves out the files of the other instances.
    pub fn narrow_to(&mut self, is_wanted: impl Fn(&str) -> bool + Sync + 'a) {
        self.wanted.retain(|wanted| is_wanted(&wanted.input.instance));
        self.is_instance_wanted = Box::new(is_wanted);
    }

    /// Leaves out these sessions' tables. No others take their place.
    pub fn leave_out(&mut self, is_unwanted: impl Fn(&Uuid) -> bool) {
        self.wanted.iter_mut().for_each(|wanted| wanted.sessions.retain(|id| !is_unwanted(id)));
        self.wanted.retain(|wanted| !wanted.sessions.is_empty());
    }

    pub(crate) fn cuts(&self) -> Vec<Option<Cut>> {
        let mut cuts = self.cuts.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let new: Vec<_> = self.router.parts()[cuts.len()..].iter().map(|part| self.cut(part)).collect();
        cuts.extend(new);
        cuts.clone()
    }

    fn cut(&self, part: &Part) -> Option<Cut> {
        self.selection.counts(part).then(|| self.resets.cut(part, &self.sessions))
    }

    /// Whether both count the same rows of this part, but for those that came between their times.
    pub fn treats_alike(&self, other: &Self, part: &Part) -> bool {
        let is_read =
            |tables: &Self| tables.wanted.iter().any(|wanted| wanted.sessions.contains(&part.session));
        self.cut(part).filter(|_| is_read(self)) == other.cut(part).filter(|_| is_read(other))
    }

    pub(crate) fn groups(&self, addresses: &Addresses) -> Result<Vec<WantedGroup<'_>>> {
        scan::groups(&self.wanted, addresses, self.until)
    }

    /// Cuts `addresses` into rising ranges that each fit in memory. With `starts_small` the first are short.
    pub fn passes(&self, addresses: &Addresses, starts_small: bool) -> Result<Vec<Addresses>> {
        scan::passes(&self.groups(addresses)?, addresses, if starts_small { 1 } else { PASS_ROWS })
    }

    /// As [`Self::passes`], for reading both of these.
    pub fn passes_with(&self, other: &Self, addresses: &Addresses) -> Result<Vec<Addresses>> {
        scan::passes(&[self.groups(addresses)?, other.groups(addresses)?].concat(), addresses, PASS_ROWS)
    }

    /// The announcements and End-of-RIBs that stand, in the order of their prefixes.
    /// `parts` chooses tables, so it must not go by a part's VRF, AS or BGP ID.
    pub fn standing(
        &self,
        addresses: &Addresses,
        parts: &(dyn Fn(&Part) -> bool + Sync),
    ) -> Result<Vec<Row>> {
        let mut rows =
            self.router.scan(&self.groups(addresses)?, Filter { addresses, until: self.until, parts })?;
        self.keep_standing(&mut rows);
        Ok(rows)
    }

    pub(crate) fn keep_standing(&self, rows: &mut Vec<Row>) {
        self.router.keep_last(rows);
        let cuts = self.cuts();
        rows.retain(|row| cuts[row.part as usize].is_some_and(|cut| cut.spares(row.seq(), row.time)));
    }

    /// The rows that `narrow` keeps of each row group, standing or not: their addresses, and their places in order.
    pub fn search(
        &self,
        addresses: &Addresses,
        narrow: &(dyn Fn(Group, &mut Vec<u32>) -> Result<()> + Sync),
    ) -> Result<(Addresses, Vec<(u32, u32)>)> {
        let search = |own: &WantedGroup| -> Result<Vec<_>> {
            let mut rows = own.group.rows_at(addresses)?;
            narrow(own.group, &mut rows)?;
            let places = rows.iter().map(|row| (own.wanted.input.number, own.first_row.wrapping_add(*row)));
            Ok(own.group.addresses(&rows)?.into_iter().zip(places).collect())
        };
        let found = self.groups(addresses)?.par_iter().map(search).collect::<Result<Vec<_>>>()?;
        let (addresses, mut places): (Vec<_>, Vec<_>) = found.into_iter().flatten().unzip();
        places.sort_unstable();
        Ok((addresses.into_iter().collect(), places))
    }
}
