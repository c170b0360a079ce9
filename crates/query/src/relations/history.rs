//! Every change to one prefix: `prefix_history`.

use std::collections::BTreeSet;

use arrow_schema::{DataType, Field};
use bmplake_catalog::Dataset;
use bmplake_catalog::layout::date_at;
use bmplake_rib::rpki::{Origin, OwnAsns, is_judged};
use bmplake_rib::rule::{self, ATTRIBUTES, PATH_SOURCE, RD_TYPES, ROUTE, TABLE, UNATTRIBUTED};
use bmplake_rib::{
    Archive, CutOff, Input, Peer, PeerEvent, Router, address_span, by_name, covering_addresses,
};
use bmplake_tables::read::Addresses;
use bmplake_tables::{Table, Value};
use foldhash::HashMap;
use ipnet::IpNet;
use rayon::prelude::*;
use uuid::Uuid;

use super::differences::details;
use super::index::Indexed;
use super::route_columns::date_of;
use super::route_judge::PATH;
use super::verdicts::{self, Validation};
use crate::error::Result;
use crate::relation::{Emit, Relation, Request, TABLES, check_is_kept, field, table_fields};
use crate::terms::{Condition, list_of};

pub(crate) struct History {
    prefix: IpNet,
    /// Whether it has the column `changes`, which compares an announcement with the route's one before, in any session.
    with_changes: bool,
    /// The columns of `routes` that are read.
    columns: Vec<&'static str>,
    indexed: Indexed,
    /// Whether it has the columns about RPKI.
    validation: Option<Validation>,
}

/// A row of `routes`.
struct Change {
    session: Uuid,
    peer: Peer,
    /// The values of [`TABLE`] and [`ROUTE`].
    route: Vec<Value>,
    path_source: String,
    rd_types: [Value; 2],
    seq: i64,
    time: i64,
    announces: bool,
    index: i64,
    values: Vec<Value>,
    /// The `seq` of the next row that replaces it.
    next_seq: Option<i64>,
}

impl History {
    pub(crate) fn of(prefix: IpNet) -> Self {
        Self {
            prefix: prefix.trunc(),
            with_changes: false,
            columns: Vec::new(),
            indexed: Indexed::default(),
            validation: None,
        }
    }

    pub(crate) fn with_changes(self) -> Self {
        Self { with_changes: true, ..self }
    }

    pub(crate) fn judged(self, validation: &Validation) -> Self {
        Self { validation: Some(validation.clone()), ..self }
    }

    /// The columns about RPKI, by the ROAs of an announcement's own time.
    fn verdict(
        &self,
        own: &Change,
        own_asns: &OwnAsns,
        request: &Request,
    ) -> Result<Vec<(&'static str, Value)>> {
        let row = by_name(&self.columns, &own.values);
        let is_wanted = own.announces
            && is_judged(row("afi"), row("safi"))
            && verdicts::are_wanted(request)
            && request.allows("received_at", &own.time.into());
        let Some(validation) = self.validation.as_ref().filter(|_| is_wanted) else { return Ok(Vec::new()) };
        let Some(roas) = validation.at(Some(own.time))? else { return Ok(Vec::new()) };
        let own_asn = || own_asns.at(own.session, &own.peer, row("rib"), own.seq);
        let origin = Origin::of_values(row("as_path"), row("as_path_text"), own_asn);
        Ok(verdicts::COLUMNS.map(|name| (name, verdicts::value(name, &roas, self.prefix, origin))).into())
    }

    fn change(&self, instance: &str, values: Vec<Value>) -> Change {
        let row = by_name(&self.columns, &values);
        let number = |column| row(column).number().unwrap_or_default();
        let change = Change {
            session: row("session_id").text().and_then(|id| id.parse().ok()).unwrap_or_default(),
            peer: Peer::of(instance, &row),
            route: TABLE.iter().chain(&ROUTE).map(|column| row(column).clone()).collect(),
            path_source: rule::key_text(&PATH_SOURCE, &row),
            rd_types: RD_TYPES.map(|column| row(column).clone()),
            seq: number("seq"),
            time: number("received_at"),
            announces: row("action").text() == Some("announce"),
            index: number("nlri_index"),
            values: Vec::new(),
            next_seq: None,
        };
        drop(row);
        Change { values, ..change }
    }

    fn changes(&self, router: &Router, cut_off: Option<&CutOff>, request: &Request) -> Result<Vec<Change>> {
        let (address, text) = (address_span(self.prefix).0, Value::from(self.prefix.to_string()));
        let (addresses, kept_from) = (Addresses::between(address, address), router.files.kept_from);
        let mut changes = Vec::new();
        let covered =
            self.indexed.rows(router, |instance, row| changes.push(self.change(instance, row.into())));
        changes.retain(|change| Some(date_at(change.time)) >= kept_from);
        let days = router.inputs(Dataset::ROUTES)?.filter(|input| {
            Some(input.date) >= kept_from
                && input.entry.as_ref().is_none_or(|entry| !covered.contains(&entry.id))
        });
        // What stood when retention removed the days before.
        let snapshots = router.inputs(Dataset::Snapshots)?.filter(|input| Some(input.date) < kept_from);
        let mut inputs = Vec::from_iter(days.map(|input| (input, None)));
        match cut_off {
            Some(cut_off) => inputs.extend(cut_off.inputs().map(|(input, sessions)| (input, Some(sessions)))),
            None => inputs.extend(snapshots.map(|input| (input, None))),
        }
        inputs.retain(|(input, _)| {
            input.may_have(&addresses) && request.allows("instance", &input.instance.as_str().into())
        });
        let read = |(input, sessions): (&Input, Option<&BTreeSet<_>>)| -> Result<Vec<Change>> {
            let mut changes = Vec::new();
            for group in input.source()?.groups().filter(|group| group.may_have(&addresses)) {
                let rows = group.rows_at(&addresses)?;
                let cells = group.read(&self.columns, &rows)?;
                changes.extend((0..rows.len()).map(|row| {
                    self.change(&input.instance, cells.iter().map(|own| own.value(row)).collect())
                }));
            }
            changes.retain(|change| change.announces || input.dataset != Dataset::Snapshots);
            changes.retain(|change| sessions.is_none_or(|ids| ids.contains(&change.session)));
            Ok(changes)
        };
        changes.extend(inputs.into_par_iter().map(read).collect::<Result<Vec<_>>>()?.into_iter().flatten());
        changes.retain(|change| *by_name(&self.columns, &change.values)("prefix") == text);
        changes.sort_by_key(|change| (change.session, change.seq, change.announces, change.index));
        changes.dedup_by_key(|change| (change.session, change.seq, change.index));
        Ok(changes)
    }

    /// For each announcement after a route's first, how it differs from the one before.
    fn compare(&self, changes: &[Change]) -> Vec<Value> {
        let (mut found, mut last) = (vec![Value::Null; changes.len()], HashMap::default());
        let mut order: Vec<_> =
            (0..changes.len()).filter(|&at| self.with_changes && changes[at].announces).collect();
        order.sort_by_key(|&at| changes[at].time);
        for (at, own) in order.into_iter().map(|at| (at, &changes[at])) {
            let attributes =
                ATTRIBUTES.map(|attribute| by_name(&self.columns, &own.values)(attribute.column).clone());
            let key = (own.peer.place(), &own.peer.id, &own.route, &own.path_source, &own.rd_types);
            if let Some(earlier) = last.insert(key, attributes.clone()) {
                let changed = (0..ATTRIBUTES.len())
                    .filter(|&at| ATTRIBUTES[at].differs(&earlier[at], &attributes[at], true));
                found[at] = details(changed, &earlier, &attributes);
            }
        }
        found
    }
}

/// `changes` are in each session's order.
fn link(changes: &mut [Change]) {
    // For each route: the nearest later row of each path source and type, and whether that is a withdrawal.
    let mut later = HashMap::<_, Vec<(String, [Value; 2], bool, i64)>>::default();
    for own in changes.iter_mut().rev() {
        let later =
            later.entry((own.session, own.peer.place(), own.peer.id.clone(), own.route.clone())).or_default();
        let is_untyped = own.rd_types.iter().all(Value::is_null);
        let replacing =
            later.iter().filter(|(source, types, withdraws, _)| match *source == own.path_source {
                true => *types == own.rd_types || is_untyped,
                false => *withdraws && source.is_empty() && *types == own.rd_types,
            });
        own.next_seq = replacing.map(|row| row.3).min();
        later.retain(|row| (&row.0, &row.1, row.2) != (&own.path_source, &own.rd_types, !own.announces));
        later.push((own.path_source.clone(), own.rd_types.clone(), !own.announces, own.seq));
    }
}

/// Of the linked changes before a lake's cut-off, leaves those that an archive's snapshot would have.
fn fold(
    changes: &mut Vec<Change>,
    cut_off: &CutOff,
    reset_at: impl Fn(&Change) -> Option<i64>,
) -> Result<()> {
    let (is_old, folded_until) = (|own: &Change| own.time < cut_off.time, cut_off.folded_until());
    let last_seqs = HashMap::<_, _>::from_iter(
        changes.iter().filter(|own| is_old(own)).map(|own| (own.session, own.seq)),
    );
    let stands = |own: &Change| {
        own.announces
            && own.next_seq.is_none_or(|next| next > last_seqs[&own.session])
            && reset_at(own)
                .is_none_or(|time| Some(&time) > folded_until.get(&(&*own.peer.instance, own.session)))
    };
    changes.retain(|own| !is_old(own) || stands(own));
    let needed = cut_off.needed(changes.iter().filter(|own| is_old(own)).map(|own| own.session).collect())?;
    changes.retain(|own| !is_old(own) || needed.contains(&own.session));
    Ok(())
}

impl Relation for History {
    fn fields(&self) -> Vec<Field> {
        let changes = self.with_changes.then(|| field("changes", list_of(DataType::Utf8)));
        table_fields(Table::Routes)
            .into_iter()
            .chain([field("reason", DataType::Utf8)])
            .chain(changes)
            .chain(self.validation.iter().flat_map(|_| verdicts::fields()))
            .collect()
    }

    fn datasets(&self) -> &'static [Dataset] {
        TABLES
    }

    fn is_light(&self) -> bool {
        true
    }

    fn prepare(&mut self, archive: &Archive, request: &Request) -> Result<()> {
        let own = ["session_id", "seq", "received_at", "action", "nlri_index"];
        self.validation.iter().for_each(|own| own.prepare(archive, covering_addresses(self.prefix)));
        let path = if verdicts::are_wanted(request) { &PATH[..] } else { &[] };
        let keys = [
            &Peer::columns()[..],
            &TABLE,
            &ROUTE,
            &RD_TYPES,
            &PATH_SOURCE.map(|part| part.column),
            &own,
            path,
        ]
        .concat();
        let is_compared =
            |name| self.with_changes && ATTRIBUTES.iter().any(|attribute| attribute.column == name);
        let all = Table::Routes.columns().iter().map(|column| column.name);
        self.columns = all
            .filter(|name| keys.contains(name) || request.columns.contains(name) || is_compared(*name))
            .collect();
        // One router's files are fewer than the index's.
        if request.router().is_none() {
            self.indexed = Indexed::read(archive, address_span(self.prefix).0, &self.columns)?;
        }
        Ok(())
    }

    fn rows(&self, router: &Router, request: &Request, emit: Emit) -> Result<()> {
        for condition in request.conditions {
            if let Condition::Since(time) | Condition::Until(time) = condition {
                check_is_kept(router, Some(*time))?;
            }
        }
        let cut_off = CutOff::of(router)?;
        let mut changes = self.changes(router, cut_off.as_ref(), request)?;
        if changes.is_empty() {
            return Ok(());
        }
        link(&mut changes);
        let ids: BTreeSet<_> = changes.iter().map(|change| change.session).collect();
        let (sessions, events) = (router.sessions()?, router.events(|id| ids.contains(id), i64::MAX)?);
        let mut resets = HashMap::<_, Vec<&PeerEvent>>::default();
        for event in events.iter().filter(|event| event.is_reset()) {
            resets.entry((event.session, event.peer.place())).or_default().push(event);
        }
        let reset_of = |own: &Change| {
            let resets = resets.get(&(own.session, own.peer.place())).map_or(&[][..], Vec::as_slice);
            let later = resets[resets.partition_point(|reset| reset.seq <= own.seq)..].iter().copied();
            later
                .take_while(|reset| own.next_seq.is_none_or(|next| reset.seq < next))
                .find(|reset| reset.peer.is_about(&own.peer))
        };
        if let Some(cut_off) = &cut_off {
            fold(&mut changes, cut_off, |own| Some(reset_of(own)?.time))?;
        }
        let own_asns = OwnAsns::of(&events);
        for (own, compared) in changes.iter().zip(self.compare(&changes)) {
            let mut emit = |replaced: &[(&str, Value)], time| {
                let value = |name: &&str| match (replaced.iter().find(|(column, _)| column == name), *name) {
                    (Some((_, value)), _) => value.clone(),
                    (_, "router") => router.name.as_str().into(),
                    (_, "instance") => own.peer.instance.as_str().into(),
                    (_, "date") => date_of(time),
                    (_, "received_at") => time.into(),
                    _ => by_name(&self.columns, &own.values)(name).clone(),
                };
                emit(&Vec::from_iter(request.columns.iter().map(value)))
            };
            let mut added = self.verdict(own, &own_asns, request)?;
            added.push(("changes", compared));
            emit(&added, own.time)?;
            if !own.announces || own.peer.instance == UNATTRIBUTED {
                continue;
            }
            let end = sessions
                .get(&own.session)
                .and_then(|session| session.end.as_ref())
                .filter(|_| own.next_seq.is_none());
            let (action, seq, time, router_time, reason) = match (reset_of(own), end) {
                (Some(reset), _) => (
                    "peer-down",
                    reset.seq.into(),
                    reset.time,
                    reset.router_time.clone(),
                    reset.reason.clone(),
                ),
                (None, Some((time, reason))) => {
                    ("session-end", Value::Null, *time, Value::Null, reason.as_str().into())
                }
                (None, None) => continue,
            };
            emit(
                &[("action", action.into()), ("seq", seq), ("router_time", router_time), ("reason", reason)],
                time,
            )?;
        }
        Ok(())
    }
}
