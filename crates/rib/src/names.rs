//! Small numbers for the values in keys, so that rows are compared without their text.

use std::hash::Hash;
use std::sync::Arc;

use bmplake_tables::Value;
use foldhash::HashMap;
use uuid::Uuid;

use crate::keys::Part;
use crate::rule::{PEER, TABLE};

pub(crate) struct Numbered<T> {
    numbers: HashMap<Arc<T>, u32>,
    pub(crate) values: Vec<Arc<T>>,
}

impl<T> Default for Numbered<T> {
    fn default() -> Self {
        Self { numbers: HashMap::default(), values: Vec::new() }
    }
}

impl<T: Eq + Hash> Numbered<T> {
    pub(crate) fn number(&mut self, value: T) -> u32 {
        self.numbers.get(&value).copied().unwrap_or_else(|| {
            let (value, number) = (Arc::new(value), self.values.len() as u32);
            self.values.push(Arc::clone(&value));
            self.numbers.insert(value, number);
            number
        })
    }
}

/// A session, an instance, a peer without its distinguisher's type, a view and a family.
type TableKey = (Uuid, (String, [Value; PEER.len()]), String, [Value; TABLE.len()]);

/// What tells routes apart that agree in all else.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Variant {
    pub(crate) path_source: String,
    pub(crate) rd_types: [Option<i64>; 2],
}

#[derive(Default)]
pub(crate) struct Names {
    pub(crate) parts: Numbered<Part>,
    tables: Numbered<TableKey>,
    /// `rd` and `nlri`.
    pub(crate) routes: Numbered<[Value; 2]>,
    pub(crate) variants: Numbered<Variant>,
}

impl Names {
    pub(crate) fn table_of(&mut self, part: &Part) -> u32 {
        self.tables.number((part.session, part.peer.place(), part.peer.id.clone(), part.table.clone()))
    }
}
