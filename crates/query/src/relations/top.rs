//! How often each prefix, peer or origin changed: `top_prefixes`, `top_peers` and `top_origins`.

use std::net::{IpAddr, Ipv6Addr};
use std::sync::{Mutex, PoisonError};

use arrow_schema::{DataType, Field};
use bmplake_catalog::Dataset;
use bmplake_catalog::layout::start_of;
use bmplake_rib::rule::PEER;
use bmplake_rib::{Action, Change, ChangeFilter, Part, Router, Row};
use bmplake_tables::{Table, Value};
use foldhash::HashMap;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::relation::{Emit, Relation, Request, TABLES, check_is_kept, field, some_fields, timestamp};
use crate::scope::TopBy;
use crate::sorter::Sorter;
use crate::terms::Condition;

/// Beyond this the tallies are sorted on disk.
const MEMORY: usize = 32 << 20;

pub(crate) struct Top {
    by: TopBy,
    since: Timestamp,
    at: Option<Timestamp>,
    /// They choose the changes that are counted, where a select's choose among the sums.
    conditions: Vec<Condition>,
    /// By subject and then by member, so that both can be added up in one pass.
    tallies: Mutex<Sorter>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Tally {
    announcements: i64,
    withdrawals: i64,
    last: i64,
}

impl Tally {
    fn of(row: &Row) -> Self {
        let announces = row.action == Action::Announce;
        Self { announcements: announces.into(), withdrawals: (!announces).into(), last: row.time }
    }

    fn plus(self, other: Self) -> Self {
        Self {
            announcements: self.announcements + other.announcements,
            withdrawals: self.withdrawals + other.withdrawals,
            last: self.last.max(other.last),
        }
    }
}

/// What a row is about, one of its peers or prefixes, and some of their changes.
type Record = (Vec<Value>, Vec<Value>, Tally);

impl Top {
    pub(crate) fn new(
        by: TopBy,
        since: Timestamp,
        at: Option<Timestamp>,
        conditions: Vec<Condition>,
    ) -> Self {
        Self { by, since, at, conditions, tallies: Mutex::new(Sorter::new(MEMORY, None)) }
    }

    /// The columns that say what a row is about.
    pub(crate) fn subject(by: TopBy) -> &'static str {
        match by {
            TopBy::Prefix => "prefix rd",
            TopBy::Peer => "router instance vrf peer_type peer_rd peer_address peer_interface peer_asn",
            TopBy::Origin => "origin_asn",
        }
    }

    fn add(&self, router: &Router, request: &Request, changes: &[Change]) -> Result<()> {
        let mut origins = HashMap::default();
        if self.by == TopBy::Origin {
            let mut rows: Vec<_> = changes.iter().filter_map(|change| change.announcement).collect();
            rows.sort_unstable_by_key(Row::place);
            rows.dedup_by_key(|row| row.place());
            router.fetch(&mut rows, &["origin_asn"], |row, cells, position| -> Result<()> {
                origins.extend(cells[0].number(position).map(|origin| (row.place(), origin)));
                Ok(())
            })?;
        }
        let origin = |change: &Change| origins.get(&change.announcement?.place()).copied();
        let key =
            |own: &Change| (own.row.address(), own.row.length(), own.row.route, own.row.part, origin(own));
        let (parts, routes) = (router.parts(), router.routes());
        let (mut tallies, mut packed) =
            (self.tallies.lock().unwrap_or_else(PoisonError::into_inner), Vec::new());
        for alike in changes.chunk_by(|a, b| key(a) == key(b)) {
            let row = &alike[0].row;
            let (part, [rd, nlri]) = (&parts[row.part as usize], &*routes[row.route as usize]);
            if !request.allows("vrf", &part.vrf) {
                continue;
            }
            let prefix = vec![prefix_text(row).map_or_else(|| nlri.clone(), Value::from), rd.clone()];
            let peer = |before: &[&str], after: &[&str]| {
                let own = before.iter().chain(&PEER).chain(after).map(|column| part.get(column).clone());
                [&router.name, &part.peer.instance]
                    .map(|name| Value::from(name.as_str()))
                    .into_iter()
                    .chain(own)
                    .collect()
            };
            let members: (Vec<Value>, Vec<Value>) = match self.by {
                TopBy::Prefix => (prefix, peer(&[], &[])),
                TopBy::Peer => (peer(&["vrf"], &["peer_asn"]), prefix),
                TopBy::Origin => (vec![origin(&alike[0]).into()], prefix),
            };
            let tally = alike[1..].iter().fold(Tally::of(row), |sum, own| sum.plus(Tally::of(&own.row)));
            packed.clear();
            postcard::to_io(&members, &mut packed).expect("memory takes any value");
            let key_length = packed.len();
            postcard::to_io(&tally, &mut packed).expect("memory takes any value");
            tallies.push(&packed[..key_length], &packed)?;
        }
        Ok(())
    }
}

fn prefix_text(row: &Row) -> Option<String> {
    let address = Ipv6Addr::from_bits(row.address()?);
    let address = if row.is_ipv4() { address.to_canonical() } else { IpAddr::V6(address) };
    Some(format!("{address}/{}", row.length()?))
}

impl Relation for Top {
    fn fields(&self) -> Vec<Field> {
        let members = if self.by == TopBy::Prefix { "peers" } else { "prefixes" };
        let counts =
            ["changes", "announcements", "withdrawals", members].map(|name| field(name, DataType::Int64));
        [
            some_fields(Table::Routes, Self::subject(self.by)),
            counts.into(),
            vec![field("last_change", timestamp())],
        ]
        .concat()
    }

    fn datasets(&self) -> &'static [Dataset] {
        TABLES
    }

    fn rows(&self, router: &Router, request: &Request, _: Emit) -> Result<()> {
        check_is_kept(router, Some(self.since))?;
        let (since, until) =
            (self.since.as_microsecond(), self.at.map_or(i64::MAX, Timestamp::as_microsecond));
        if !router.inputs(Dataset::ROUTES)?.any(|input| input.may_be_within(since, until)) {
            return Ok(());
        }
        let request = Request {
            columns: Vec::new(),
            conditions: &self.conditions,
            most_rows: None,
            deadline: request.deadline,
        };
        let before = (since - 1).max(router.files.kept_from.map_or(i64::MIN, start_of));
        let tables =
            request.tables(router, Some(Timestamp::from_microsecond(before).unwrap_or(self.since)))?;
        let parts = |part: &Part| request.allows_table(part);
        let filter =
            ChangeFilter { since, until, parts: &parts, with_announcements: self.by == TopBy::Origin };
        tables.changes(filter, |changes| {
            request.check_time()?;
            self.add(router, &request, &changes)
        })
    }

    fn finish(&self, request: &Request, emit: Emit) -> Result<()> {
        let pick = request.pick(&self.fields());
        let mut emit = |((mut row, _, tally), members): (Record, i64)| {
            let Tally { announcements, withdrawals, last } = tally;
            row.extend(
                [announcements + withdrawals, announcements, withdrawals, members, last].map(Value::from),
            );
            emit(&pick(row))
        };
        let mut tallies = self.tallies.lock().unwrap_or_else(PoisonError::into_inner);
        let mut open = None::<(Record, i64)>;
        std::mem::replace(&mut *tallies, Sorter::new(MEMORY, None)).drain(|packed| {
            let next: Record =
                postcard::from_bytes(packed).map_err(|error| Error::Spill(std::io::Error::other(error)))?;
            match &mut open {
                Some((sum, members)) if sum.0 == next.0 => {
                    *members += i64::from(sum.1 != next.1);
                    (sum.1, sum.2) = (next.1, sum.2.plus(next.2));
                    Ok(())
                }
                _ => open.replace((next, 1)).map_or(Ok(()), &mut emit),
            }
        })?;
        open.map_or(Ok(()), emit)
    }
}
