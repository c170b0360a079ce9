//! The announcements and withdrawals within a span of time, without those of a table's first dump.

use bmplake_catalog::Dataset;
use bmplake_tables::FileError;
use bmplake_tables::read::Addresses;
use foldhash::HashMap;

use crate::keys::Part;
use crate::order::sort_by_prefix;
use crate::rule::UNATTRIBUTED;
use crate::scan::{self, Action, Filter, PASS_ROWS, Row};
use crate::sources::Wanted;
use crate::tables::Tables;

pub struct Change {
    pub row: Row,
    /// The row itself, or for a withdrawal the route's last announcement, if that was asked for and is known.
    pub announcement: Option<Row>,
}

pub struct ChangeFilter<'a> {
    pub since: i64,
    pub until: i64,
    /// As for [`Tables::standing`].
    pub parts: &'a (dyn Fn(&Part) -> bool + Sync),
    pub with_announcements: bool,
}

impl Tables<'_> {
    /// For the tables just before `since`. Gives a bounded range of prefixes at a time, a route's changes together.
    /// An announcement belongs to a dump if it is the first that is known of its route, and no End-of-RIB came before.
    pub fn changes<E: From<FileError>>(
        &self,
        ChangeFilter { since, until, parts, with_announcements }: ChangeFilter,
        mut visit: impl FnMut(Vec<Change>) -> Result<(), E>,
    ) -> Result<(), E> {
        let inputs = self.router.inputs(Dataset::ROUTES)?.filter(|input| {
            input.may_be_within(since, until)
                && input.instance != UNATTRIBUTED
                && (self.is_instance_wanted)(&input.instance)
        });
        let (wanted, all) = (Vec::from_iter(inputs.map(Wanted::whole)), Addresses::all());
        let mut groups = scan::groups(&wanted, &all, until)?;
        groups.retain(|own| own.group.number_span("received_at").is_none_or(|(_, last)| since <= last));
        if groups.is_empty() {
            return Ok(());
        }
        let within = |addresses: &Addresses| {
            let rows = self.router.scan(&groups, Filter { addresses, until, parts });
            rows.map(|rows| Vec::from_iter(rows.into_iter().filter(|row| since <= row.time)))
        };
        let before = |addresses: &Addresses| {
            self.standing(addresses, parts).map(|rows| rows.into_iter().filter(|row| row.time < since))
        };
        let mut dump_ends = HashMap::<u32, i64>::default();
        let unprefixed = before(&Addresses::only_null())?.chain(within(&Addresses::only_null())?);
        for row in unprefixed.filter(|row| row.action == Action::EndOfRib) {
            dump_ends.entry(row.table).and_modify(|end| *end = row.seq().min(*end)).or_insert(row.seq());
        }
        let may_be_dumped = |row: &Row| {
            row.action == Action::Announce && dump_ends.get(&row.table).is_none_or(|&end| row.seq() <= end)
        };
        let route = |row: &Row| (row.address, row.length, row.table, row.route, row.has_path_id, row.path_id);
        for pass in scan::passes(&[&self.groups(&all)?[..], &groups].concat(), &all, PASS_ROWS)? {
            let mut rows = within(&pass)?;
            // Most changes can be told without the table, which is far larger.
            let is_unclear =
                |row: &&Row| may_be_dumped(row) || with_announcements && row.action == Action::Withdraw;
            let unclear: Addresses = rows.iter().filter(is_unclear).map(Row::address).collect();
            if !unclear.is_empty() {
                rows.extend(before(&unclear)?);
            }
            rows.retain(|row| matches!(row.action, Action::Announce | Action::Withdraw));
            sort_by_prefix(&mut rows, |row| (route(row), row.position));
            let mut changes = Vec::new();
            for rows in rows.chunk_by(|a, b| route(a) == route(b)) {
                let mut announcement = None;
                for (position, &row) in rows.iter().enumerate() {
                    announcement = (row.action == Action::Announce).then_some(row).or(announcement);
                    if since <= row.time && (position > 0 || !may_be_dumped(&row)) {
                        changes.push(Change { row, announcement });
                    }
                }
            }
            visit(changes)?;
        }
        Ok(())
    }
}
