//! Chooses the rows that an export writes: a session's messages, a table, or a span of changes.

use std::collections::BTreeSet;

use arrow_schema::Field;
use bmplake_catalog::Dataset;
use bmplake_catalog::layout::{end_of, start_of};
use bmplake_rib::rule::{PEER, UNATTRIBUTED};
use bmplake_rib::{Router, by_name};
use bmplake_tables::{Table, Value};
use jiff::Timestamp;
use uuid::Uuid;

use crate::answer::Answer;
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::names;
use crate::relation::{Emit, Relation, Request, TABLES, table_fields};
use crate::relations::{Routes, TableRows};
use crate::scope::{Page, Scope};
use crate::select::Select;
use crate::sent_bytes::WithSentBytes;
use crate::terms::{Condition, Term, order};

/// What keeps the entries of an MRT peer index apart.
const MRT_PEER: &str = "router instance peer_rd peer_interface peer_address peer_asn peer_bgp_id rib";

/// A session, and how many there were to choose from.
pub struct Chosen {
    pub router: String,
    pub id: Uuid,
    pub started_at: Timestamp,
    pub candidates: usize,
}

/// What an export is narrowed to. The scope's time is that of the table, or the end of the updates.
pub struct Export {
    pub engine: Engine,
    pub scope: Scope,
    pub session: Option<String>,
    pub is_unicast_only: bool,
}

impl Export {
    /// The newest session that had begun by the scope's time.
    pub fn newest_session(&self) -> Result<Chosen> {
        self.engine.check_names(self.scope.router.as_deref(), &[])?;
        let (archive, mut found) = (self.engine.archive(self.scope.router.as_deref())?, Vec::new());
        for router in archive.routers(self.scope.router.as_deref())? {
            let sessions =
                archive.router(&router, &[Dataset::SESSIONS])?.sessions()?.into_values().filter(|session| {
                    let is_named = self.session.as_ref().is_none_or(|id| *id == session.id.to_string());
                    is_named
                        && session.has_start
                        && self.scope.at.is_none_or(|at| session.started_at <= at.as_microsecond())
                });
            found.extend(sessions.map(|session| (session.started_at, session.id, router.name())));
        }
        let (started_at, id, router) = found.iter().max().cloned().ok_or(Error::NoSession)?;
        if found.iter().any(|other| other.2 != router) {
            return Err(Error::SeveralRouters);
        }
        Ok(Chosen {
            router,
            id,
            started_at: Timestamp::from_microsecond(started_at).unwrap_or_default(),
            candidates: found.len(),
        })
    }

    /// The `seq` and `raw` of a session's messages, in order.
    pub fn messages(&self, session: &Chosen) -> Result<Answer> {
        let (engine, router, id) = (self.engine.clone(), session.router.clone(), session.id);
        Answer::start(Vec::new(), move |sink| {
            let (archive, mut days) = (engine.archive(Some(&router))?, BTreeSet::new());
            for own in archive.routers(Some(&router))? {
                let own = archive.router(&own, &[Dataset::MESSAGES])?;
                days.extend(
                    own.inputs(Dataset::MESSAGES)?
                        .filter(|input| input.rows_of(&id).is_some())
                        .map(|input| input.date),
                );
            }
            // A day at a time, so that no more than that is ever sorted.
            for day in days {
                let rows = TableRows { table: Table::Messages, times: start_of(day)..=end_of(day) };
                let select = Select::new(rows, "", order("seq")).showing(vec!["seq".into(), "raw".into()]);
                let conditions = vec![Condition::Equals("session_id", id.to_string())];
                engine.run(
                    &archive,
                    &mut Select { conditions, router: Some(router.clone()), ..select },
                    sink,
                )?;
            }
            Ok(())
        })
    }

    /// These columns of `routes`: a row with the action `index` for each peer, and then the routes by family and key.
    ///
    /// Unicast and multicast come first, as some readers stop at a family that they do not know.
    pub fn table(&self, columns: &[&str]) -> Result<Answer> {
        let order = order(&format!(
            "-action is_other_safi afi safi rd rd_type nlri prefix_addr prefix_len has_no_path_id {MRT_PEER} path_id"
        ));
        self.answer(
            Select::new(self.with_sent_bytes(Indexed(Routes::new(None, self.scope.at))), "", order),
            &self.scope,
            columns,
        )
    }

    /// These columns of the routes and the peer events from `since` on, in order of time. An event is its `action`.
    pub fn updates(&self, since: Timestamp, columns: &[&str]) -> Result<Answer> {
        let times = since.as_microsecond()..=self.scope.at.map_or(i64::MAX, Timestamp::as_microsecond);
        let [routes, peers] =
            [Table::Routes, Table::Peers].map(|table| TableRows { table, times: times.clone() });
        let updates = Updates { routes, peers, view: self.scope.view.clone(), vrf: self.scope.vrf.clone() };
        let select = Select::new(
            self.with_sent_bytes(updates),
            "",
            order("received_at session_id seq is_announcement nlri_index"),
        );
        self.answer(select, &Scope { view: None, vrf: None, ..self.scope.clone() }, columns)
    }

    fn with_sent_bytes<R>(&self, routes: R) -> WithSentBytes<Families<R>> {
        let routes = Families { routes, is_unicast_only: self.is_unicast_only };
        WithSentBytes { routes, engine: self.engine.clone() }
    }

    fn answer(&self, select: Select, scope: &Scope, columns: &[&str]) -> Result<Answer> {
        let mut select = select.showing(columns.iter().copied().map(Term::from).collect()).within(
            scope,
            "",
            Page::default(),
        );
        if let Some(id) = &self.session {
            names::check_session(&self.engine.archive(None)?, id)?;
            select.conditions.push(Condition::Equals("session_id", id.clone()));
        }
        self.engine.answer(select)
    }
}

/// Routes of the wanted families, and all rows that have no family.
struct Families<R> {
    routes: R,
    is_unicast_only: bool,
}

impl<R: Relation> Relation for Families<R> {
    fn fields(&self) -> Vec<Field> {
        self.routes.fields()
    }

    fn datasets(&self) -> &'static [Dataset] {
        self.routes.datasets()
    }

    fn rows(&self, router: &Router, request: &Request, emit: Emit) -> Result<()> {
        let safi = request.columns.iter().position(|name| *name == "safi").filter(|_| self.is_unicast_only);
        let Some(safi) = safi else { return self.routes.rows(router, request, emit) };
        self.routes.rows(router, request, &mut |row| match row[safi].number() {
            None | Some(1) => emit(row),
            _ => Ok(()),
        })
    }
}

/// Routes, and a copy of the first of each peer's as its entry in the index.
struct Indexed(Routes);

impl Relation for Indexed {
    fn fields(&self) -> Vec<Field> {
        self.0.fields()
    }

    fn datasets(&self) -> &'static [Dataset] {
        TABLES
    }

    fn rows(&self, router: &Router, request: &Request, emit: Emit) -> Result<()> {
        let position = |name: &str| request.columns.iter().position(|own| *own == name);
        let peer: Vec<_> = MRT_PEER.split(' ').filter_map(position).collect();
        let (action, mut known) = (position("action"), Vec::<Vec<Value>>::new());
        self.0.rows(router, request, &mut |row| {
            let own = || peer.iter().map(|&at| &row[at]);
            if let Err(place) = known.binary_search_by(|other| other.iter().cmp(own())) {
                known.insert(place, own().cloned().collect());
                let entry = |(at, (name, value)): (usize, (&&str, &Value))| match *name {
                    _ if Some(at) == action => "index".into(),
                    "afi" | "safi" | "rd" | "rd_type" | "nlri" | "prefix_addr" | "prefix_len" | "path_id" => {
                        Value::Null
                    }
                    _ => value.clone(),
                };
                emit(&Vec::from_iter(request.columns.iter().zip(row).enumerate().map(entry)))?;
            }
            emit(row)
        })
    }
}

struct Updates {
    routes: TableRows,
    peers: TableRows,
    view: Option<String>,
    vrf: Option<String>,
}

impl Relation for Updates {
    fn fields(&self) -> Vec<Field> {
        table_fields(Table::Routes)
    }

    fn datasets(&self) -> &'static [Dataset] {
        &[Dataset::ROUTES, Dataset::PEERS]
    }

    fn rows(&self, router: &Router, request: &Request, emit: Emit) -> Result<()> {
        let peer_columns = [&["session_id", "instance"][..], &PEER].concat();
        let mut columns = [&request.columns[..], &peer_columns, &["action", "rib", "vrf"]].concat();
        let is =
            |value: &Value, wanted: &Option<String>| wanted.is_none() || value.text() == wanted.as_deref();
        // A table's name may come with its routes alone.
        let mut in_vrf = BTreeSet::new();
        for (table, is_event) in [(&self.routes, false), (&self.peers, true)] {
            let names = columns.clone();
            columns.iter_mut().filter(|name| is_event && **name == "action").for_each(|name| *name = "event");
            table.rows(
                router,
                &Request { columns: columns.clone(), most_rows: None, ..*request },
                &mut |values| {
                    let (shown, rest) = values.split_at(request.columns.len());
                    let (row, peer) = (by_name(&names[shown.len()..], rest), &rest[..peer_columns.len()]);
                    let is_wanted = match is_event {
                        true => is(row("vrf"), &self.vrf) || row("vrf").is_null() && in_vrf.contains(peer),
                        false => is(row("vrf"), &self.vrf),
                    };
                    if is_wanted && !is_event && self.vrf.is_some() && !in_vrf.contains(peer) {
                        in_vrf.insert(peer.to_vec());
                    }
                    let is_shown = (is_event || is(row("rib"), &self.view))
                        && row("action").text() != Some("end-of-rib");
                    if is_wanted && is_shown && row("instance").text() != Some(UNATTRIBUTED) {
                        emit(shown)
                    } else {
                        Ok(())
                    }
                },
            )?;
        }
        Ok(())
    }
}
