//! Finds the last row of each route.

use std::cmp::Reverse;

use crate::names::Variant;
use crate::order::sort_by_prefix;
use crate::router::Router;
use crate::scan::{Action, Row};

impl Router {
    /// Keeps the announcements and End-of-RIBs that no later row replaces, in the order of their prefixes.
    pub(crate) fn keep_last(&self, rows: &mut Vec<Row>) {
        let variants = self.names().variants.values.clone();
        let route = |row: &Row| (row.table, row.route, row.has_path_id, row.path_id);
        rows.retain(|row| row.action != Action::FirstRow);
        sort_by_prefix(rows, |row| (route(row), Reverse(row.position)));
        let (mut kept, mut later) = (0, Vec::<(&Variant, bool)>::new());
        let mut last_key = None;
        for position in 0..rows.len() {
            let (row, own) = (rows[position], &*variants[rows[position].variant as usize]);
            if last_key.replace((row.address, row.length, route(&row))) != last_key {
                later.clear();
            }
            let withdraws = row.action == Action::Withdraw;
            if !withdraws && !later.iter().any(|&(other, withdraws)| replaces(other, withdraws, own)) {
                rows[kept] = row;
                kept += 1;
            }
            if !later.iter().any(|&(other, withdrew)| std::ptr::eq(other, own) && withdrew == withdraws) {
                later.push((own, withdraws));
            }
        }
        rows.truncate(kept);
    }
}

/// For two rows that agree in the rest of the key.
fn replaces(later: &Variant, withdraws: bool, earlier: &Variant) -> bool {
    if later.path_source == earlier.path_source {
        later.rd_types == earlier.rd_types || earlier.rd_types == [None; 2]
    } else {
        withdraws && later.path_source.is_empty() && later.rd_types == earlier.rd_types
    }
}

impl Router {
    /// Keeps the longest prefix of each table. Each distinguisher and Ethernet tag has its own.
    pub fn keep_longest(&self, rows: &mut Vec<Row>) {
        let (routes, variants) = (self.routes(), self.names().variants.values.clone());
        let key = |row: &Row| {
            let [rd, nlri] = &*routes[row.route as usize];
            let tag = nlri.text().and_then(|nlri| nlri.strip_prefix("ip-prefix ")?.split(" prefix=").next());
            (row.table, rd, variants[row.variant as usize].rd_types, tag)
        };
        let mut longest = foldhash::HashMap::<_, u8>::default();
        for row in rows.iter() {
            longest
                .entry(key(row))
                .and_modify(|length| *length = row.length.max(*length))
                .or_insert(row.length);
        }
        rows.retain(|row| longest[&key(row)] == row.length);
    }
}
