//! One version of a table: what its commits add up to.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Bound::{Included, Unbounded};
use std::sync::Arc;

use super::actions::{Action, Add, Metadata, Protocol, Remove, unescape};

/// They serve only other engines' vacuum, which finds the older files by listing.
const MOST_TOMBSTONES: usize = 10_000;

/// A file's key is its path below the table's directory.
#[derive(Clone, Default)]
pub struct State {
    /// `None` until the table is created.
    pub version: Option<u64>,
    pub(super) files: BTreeMap<Arc<str>, Arc<Add>>,
    pub(super) protocol: Option<Protocol>,
    pub(super) metadata: Option<Metadata>,
    /// Each writer's number of commits.
    pub(super) transactions: BTreeMap<String, i64>,
    /// Oldest first.
    pub(super) tombstones: VecDeque<Remove>,
}

impl State {
    pub fn file_count(&self) -> usize {
        self.files.len()
    }

    pub fn get(&self, key: &str) -> Option<&Add> {
        self.files.get(key).map(AsRef::as_ref)
    }

    /// The files whose keys start so, in order.
    pub fn below(&self, prefix: String) -> impl Iterator<Item = (&str, &Add)> {
        let files = self.files.range::<str, _>((Included(&*prefix), Unbounded));
        files.take_while(move |(key, _)| key.starts_with(&prefix)).map(|(key, add)| (&**key, &**add))
    }

    /// The names of the table's top directories, in order.
    pub fn partitions(&self) -> impl Iterator<Item = &str> {
        let after = |bound: &str| {
            let mut keys = self.files.range::<str, _>((Included(bound), Unbounded));
            keys.find_map(|(key, _)| Some(key.split_once('/')?.0))
        };
        // The character after the slash.
        std::iter::successors(after(""), move |name| after(&format!("{name}0")))
    }

    pub(super) fn apply(&mut self, action: Action) {
        self.protocol = action.protocol.or(self.protocol);
        self.metadata = action.meta_data.or(self.metadata.take());
        self.transactions.extend(action.txn.map(|own| (own.app_id, own.version)));
        if let Some(remove) = action.remove {
            self.files.remove(&*unescape(&remove.path));
            if self.tombstones.len() == MOST_TOMBSTONES {
                self.tombstones.pop_front();
            }
            self.tombstones.push_back(Remove {
                partition_values: None,
                extended_file_metadata: None,
                ..remove
            });
        }
        if let Some(add) = action.add {
            self.files.insert(unescape(&add.path).into(), add.load().into());
        }
    }
}
