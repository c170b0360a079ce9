//! Keeps the rows of the last few lists, so that sorting, filtering or paging one need not read every router again.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use arrow_schema::Field;
use bmplake_catalog::Dataset;
use bmplake_rib::Router;
use bmplake_tables::Value;
use foldhash::HashMap;

use super::derived::rows_of;
use crate::error::Result;
use crate::relation::{Emit, Relation, Request};

const LISTS: usize = 6;

/// By router: when its rows were read, and all their columns, packed.
type List = Mutex<HashMap<String, (Instant, Arc<[u8]>)>>;

/// The lists by their SQL, the one last asked for at the back.
#[derive(Default)]
pub struct RecentLists(Mutex<VecDeque<(String, Arc<List>)>>);

impl RecentLists {
    /// The same relation, which may give rows that were read less than `max_age` ago.
    pub(crate) fn reusing(
        &self,
        relation: Box<dyn Relation>,
        sql: &str,
        max_age: Duration,
    ) -> Box<dyn Relation> {
        let mut lists = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = lists.iter().position(|(own, _)| own == sql).and_then(|at| lists.remove(at));
        let list = known.map(|(_, list)| list).unwrap_or_default();
        if lists.len() == LISTS {
            lists.pop_front();
        }
        lists.push_back((sql.into(), list.clone()));
        Box::new(Reusing { fields: relation.fields(), relation, list, max_age })
    }
}

struct Reusing {
    relation: Box<dyn Relation>,
    fields: Vec<Field>,
    list: Arc<List>,
    max_age: Duration,
}

impl Relation for Reusing {
    fn fields(&self) -> Vec<Field> {
        self.fields.clone()
    }

    fn datasets(&self) -> &'static [Dataset] {
        self.relation.datasets()
    }

    fn is_light(&self) -> bool {
        self.relation.is_light()
    }

    fn rows(&self, router: &Router, request: &Request, emit: Emit) -> Result<()> {
        let list = || self.list.lock().unwrap_or_else(PoisonError::into_inner);
        let known = list().get(&router.name).filter(|(time, _)| time.elapsed() < self.max_age).cloned();
        let rows = match known.and_then(|(_, packed)| postcard::from_bytes::<Vec<Vec<Value>>>(&packed).ok()) {
            Some(rows) => rows,
            None => {
                // Whole and unnarrowed, since the next question may want other rows or columns.
                let columns = Vec::from_iter(self.fields.iter().map(|field| field.name().as_str()));
                let (time, whole) =
                    (Instant::now(), Request { columns: Vec::new(), conditions: &[], ..*request });
                let rows = rows_of(&*self.relation, router, &whole, &columns)?;
                let packed = postcard::to_io(&rows, Vec::new()).expect("memory takes any value");
                list().insert(router.name.clone(), (time, packed.into()));
                rows
            }
        };
        let position = |name: &&str| self.fields.iter().position(|field| field.name() == name);
        let positions = Vec::from_iter(request.columns.iter().filter_map(position));
        rows.iter().try_for_each(|row| emit(&Vec::from_iter(positions.iter().map(|&at| row[at].clone()))))
    }
}
