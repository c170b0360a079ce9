//! Every column of every table: its name, type, meaning and value, in one place.

mod attributes;
mod common;
mod input;
mod messages;
mod nlri;
mod peers;
mod routes;
mod sessions;
mod stats;

use std::ops::Range;

pub(crate) use input::Input;

use crate::Table;
use crate::columns::Columns;

/// Keeps a writer's buffers small, however many rows a batch expands into.
const ROW_GROUP_ROWS: usize = 64 * 1024;

/// Cuts a table's records into row groups. A table with no rows has none.
pub(crate) fn row_groups(table: Table, input: Input) -> Vec<Range<usize>> {
    let part = input.part;
    match table {
        Table::Routes => cut(part.runs.iter().map(|run| run.routes.max(1) as usize)),
        Table::Peers => cut(part.peers.iter().map(|event| 1 + event.body.length as usize / 64)),
        Table::Stats => cut(part.stats.iter().map(|report| report.entries.length as usize / 4)),
        Table::Sessions => cut(part.sessions.iter().map(|_| 1)),
        Table::Messages => cut(part.messages.iter().map(|_| 1)),
    }
}

fn cut(weights: impl ExactSizeIterator<Item = usize>) -> Vec<Range<usize>> {
    let (mut groups, mut start, mut total, records) = (Vec::new(), 0, 0, weights.len());
    for (end, weight) in (1..).zip(weights) {
        total += weight;
        if total >= ROW_GROUP_ROWS || (end == records && total > 0) {
            groups.push(start..end);
            (start, total) = (end, 0);
        }
    }
    groups
}

/// Hands the columns of one row group to `out`.
pub(crate) fn fill(table: Table, input: Input, records: Range<usize>, out: &mut Columns) {
    let fill = match table {
        Table::Routes => routes::fill,
        Table::Peers => peers::fill,
        Table::Stats => stats::fill,
        Table::Sessions => sessions::fill,
        Table::Messages => messages::fill,
    };
    fill(input, records, out);
}

/// Hands over a table's columns with no rows in them.
pub(crate) fn declare(table: Table, out: &mut Columns) {
    let (origin, batch, part) = &Default::default();
    fill(table, Input { origin, batch, part, raw_routes: true }, 0..0, out);
}
