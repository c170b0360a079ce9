//! Judges a router's standing routes by the ROAs of one time.

use std::sync::Arc;

use bmplake_rib::rpki::{Origin, OwnAsns, RoaSet, is_judged};
use bmplake_rib::{Part, Router, Row, Tables};
use bmplake_tables::Value;
use bmplake_tables::read::Cells;
use ipnet::IpNet;

use super::verdicts::{self, RPKI};
use crate::error::Result;
use crate::relation::Request;

/// The columns that a route's origin comes from.
pub(super) const PATH: [&str; 2] = ["as_path", "as_path_text"];

pub(super) struct RouteJudge<'a> {
    router: &'a Router,
    roas: Arc<RoaSet>,
    own_asns: OwnAsns<'a>,
    /// The request's columns about RPKI, with their positions.
    columns: Vec<(usize, &'a str)>,
}

impl<'a> RouteJudge<'a> {
    pub(super) fn new(tables: &'a Tables<'a>, roas: Arc<RoaSet>, names: &[&'a str]) -> Self {
        let columns = names.iter().copied().enumerate().filter(|(_, name)| verdicts::COLUMNS.contains(name));
        Self {
            router: tables.router,
            roas,
            own_asns: OwnAsns::of(&tables.events),
            columns: columns.collect(),
        }
    }

    /// `path` has the columns of [`PATH`].
    fn route(&self, part: &Part, row: &Row, path: &[Cells], position: usize) -> Option<(IpNet, Origin)> {
        let prefix = row.prefix().filter(|_| is_judged(part.get("afi"), part.get("safi")))?;
        let own_asn = || self.own_asns.at(part.session, &part.peer, part.get("rib"), row.seq());
        Some((prefix, Origin::of(path[0].last_number(position), path[1].text(position), own_asn)))
    }

    pub(super) fn fill(&self, values: &mut [Value], part: &Part, row: &Row, path: &[Cells], position: usize) {
        let route = self.route(part, row, path, position);
        for &(at, name) in &self.columns {
            values[at] =
                route.map(|(prefix, origin)| verdicts::value(name, &self.roas, prefix, origin)).into();
        }
    }

    /// The rows that meet the request's condition on `rpki`.
    pub(super) fn narrow(&self, mut rows: Vec<Row>, request: &Request) -> Result<Vec<Row>> {
        let (parts, mut kept) = (self.router.parts(), Vec::new());
        self.router.fetch(&mut rows, &PATH, |row, path, position| -> Result<()> {
            let route = self.route(&parts[row.part as usize], row, path, position);
            let state = route.map(|(prefix, origin)| verdicts::value(RPKI, &self.roas, prefix, origin));
            kept.extend(request.allows(RPKI, &state.into()).then_some(*row));
            Ok(())
        })?;
        Ok(kept)
    }
}
