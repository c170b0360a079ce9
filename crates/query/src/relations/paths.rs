//! Each AS path that a prefix has had, and whether it is held at the time.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use arrow_schema::{DataType, Field};
use bmplake_catalog::Dataset;
use bmplake_rib::{Archive, Router};
use bmplake_tables::Value;
use ipnet::IpNet;
use jiff::Timestamp;

use super::history::History;
use super::routes::Routes;
use crate::error::Result;
use crate::relation::{Emit, Relation, Request, TABLES, field};
use crate::scope::PrefixMatch;
use crate::terms::{Condition, list_of};

pub(crate) struct Paths {
    history: History,
    routes: Routes,
    /// On the routes, as the paths have none of their columns.
    conditions: Vec<Condition>,
    paths: Mutex<BTreeMap<Value, bool>>,
}

impl Paths {
    pub(crate) fn new(prefix: IpNet, at: Option<Timestamp>, conditions: Vec<Condition>) -> Self {
        let routes = Routes::new(Some(PrefixMatch::Exact(prefix)), at);
        Self { history: History::of(prefix), routes, conditions, paths: Mutex::default() }
    }
}

/// Its columns are the path, the action, and then one for each condition.
fn of_routes<'a>(conditions: &'a [Condition], request: &Request) -> Request<'a> {
    let columns =
        ["as_path", "action"].into_iter().chain(conditions.iter().map(|condition| condition.inputs()[0]));
    Request { columns: columns.collect(), conditions, most_rows: None, deadline: request.deadline }
}

impl Relation for Paths {
    fn fields(&self) -> Vec<Field> {
        vec![field("as_path", list_of(DataType::Int64)), field("held", DataType::Boolean)]
    }

    fn datasets(&self) -> &'static [Dataset] {
        TABLES
    }

    fn is_light(&self) -> bool {
        true
    }

    fn prepare(&mut self, archive: &Archive, request: &Request) -> Result<()> {
        self.history.prepare(archive, &of_routes(&self.conditions, request))
    }

    fn rows(&self, router: &Router, request: &Request, _: Emit) -> Result<()> {
        for (relation, is_held) in [(&self.history as &dyn Relation, false), (&self.routes, true)] {
            relation.rows(router, &of_routes(&self.conditions, request), &mut |row| {
                if row[1].text() == Some("announce")
                    && self.conditions.iter().zip(&row[2..]).all(|(own, value)| own.holds(value))
                {
                    *self
                        .paths
                        .lock()
                        .unwrap_or_else(PoisonError::into_inner)
                        .entry(row[0].clone())
                        .or_default() |= is_held;
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    fn finish(&self, request: &Request, emit: Emit) -> Result<()> {
        let (paths, pick) =
            (self.paths.lock().unwrap_or_else(PoisonError::into_inner), request.pick(&self.fields()));
        paths.iter().try_for_each(|(path, &is_held)| emit(&pick(vec![path.clone(), is_held.into()])))
    }
}
