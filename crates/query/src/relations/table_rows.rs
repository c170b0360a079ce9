//! A table's rows as they are, within a span of time.

use std::ops::RangeInclusive;

use arrow_schema::Field;
use bmplake_catalog::Dataset;
use bmplake_catalog::layout::start_of;
use bmplake_rib::Router;
use bmplake_tables::{Table, Value};

use super::route_columns::date_of;
use crate::error::Result;
use crate::relation::{Emit, Relation, Request, table_fields};

pub(crate) struct TableRows {
    pub(crate) table: Table,
    /// Of `received_at`.
    pub(crate) times: RangeInclusive<i64>,
}

impl Relation for TableRows {
    fn fields(&self) -> Vec<Field> {
        table_fields(self.table)
    }

    fn datasets(&self) -> &'static [Dataset] {
        std::slice::from_ref(&Dataset::ALL[self.table as usize])
    }

    /// A column that the table does not have is NULL.
    fn rows(&self, router: &Router, request: &Request, emit: Emit) -> Result<()> {
        let (since, until) = (*self.times.start(), *self.times.end());
        let is_stored = |name: &&str| self.table.columns().iter().any(|column| column.name == *name);
        let (positions, stored): (Vec<_>, Vec<&str>) =
            request.columns.iter().copied().enumerate().filter(|(_, name)| is_stored(name)).unzip();
        let inputs = router.kept_inputs(Dataset::Table(self.table))?.filter(|input| {
            let has_session =
                input.contents.sessions.keys().any(|id| request.allows("session_id", &id.to_string().into()));
            has_session
                && input.may_be_within(since, until)
                && request.allows("instance", &input.instance.as_str().into())
        });
        for input in router.opened(inputs)? {
            let from_path = |name: &&str| match *name {
                "router" => router.name.as_str().into(),
                "instance" => input.instance.as_str().into(),
                "date" => date_of(start_of(input.date)),
                _ => Value::Null,
            };
            let mut values: Vec<_> = request.columns.iter().map(from_path).collect();
            for group in input.source()?.groups() {
                let rows = group.rows_within(since, until)?;
                let cells = group.read(&stored, &rows)?;
                for row in 0..rows.len() {
                    positions.iter().zip(&cells).for_each(|(&at, cells)| values[at] = cells.value(row));
                    emit(&values)?;
                }
            }
        }
        Ok(())
    }
}
