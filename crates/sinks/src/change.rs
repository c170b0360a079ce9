//! A route change or a peer event, and the JSON that every stream gives it as.

use std::borrow::Cow;
use std::sync::LazyLock;

use arrow_schema::{DataType, Field};
use bmplake_catalog::{instance_value, router_value};
use bmplake_rib::down_reason;
use bmplake_session::{Batch, Origin, day_of};
use bmplake_tables::spelling::{json_text, to_json};
use bmplake_tables::{RowBlock, Table, Value};

/// The tables whose rows are changes.
pub(crate) const TABLES: [Table; 2] = [Table::Routes, Table::Peers];

/// A row of `routes` or of `peers`.
pub struct Change<'a> {
    pub(crate) table: Table,
    pub(crate) router: &'a str,
    pub(crate) instance: &'a str,
    /// By its position among the table's columns.
    pub(crate) stored: &'a dyn Fn(usize) -> Cow<'a, Value>,
}

/// A key of the JSON object: what leads its value, its field, and its position if it is stored.
type Key = (String, Field, Option<usize>);

/// For each of [`TABLES`]. A peer event has all the keys of a route, so that a reader needs no second shape.
static KEYS: LazyLock<[Vec<Key>; 2]> = LazyLock::new(|| {
    let field = |name: &str, kind| Field::new(name, kind, true);
    let stored =
        |table: Table| Vec::from_iter(table.schema().fields().iter().map(|own| own.as_ref().clone()));
    let from_path = vec![
        field("router", DataType::Utf8),
        field("instance", DataType::Utf8),
        field("date", DataType::Date32),
    ];
    let of_routes = [from_path, stored(Table::Routes)].concat();
    let mut of_peers = [vec![field("reason", DataType::Utf8)], stored(Table::Peers)].concat();
    of_peers.retain(|own| Table::Routes.position(own.name()).is_none());
    [(Table::Routes, of_routes.clone()), (Table::Peers, [of_routes, of_peers].concat())].map(
        |(table, fields)| {
            let key = |(at, own): (usize, Field)| {
                let (lead, position) = (if at == 0 { '{' } else { ',' }, table.position(own.name()));
                (format!("{lead}\"{}\":", own.name()), own, position)
            };
            fields.into_iter().enumerate().map(key).collect()
        },
    )
});

impl<'a> Change<'a> {
    /// NULL for a column that it does not have.
    pub fn get(&self, column: &str) -> Cow<'a, Value> {
        match self.table.position(column) {
            Some(position) => (self.stored)(position),
            None => Cow::Owned(self.derived(column)),
        }
    }

    fn derived(&self, column: &str) -> Value {
        match (column, self.table) {
            ("router", _) => self.router.into(),
            ("instance", _) => self.instance.into(),
            ("date", _) => self.get("received_at").number().map(day_of).into(),
            ("action", Table::Peers) => self.get("event").text().map(|event| format!("peer-{event}")).into(),
            ("reason", Table::Peers) => down_reason(|column| self.get(column).into_owned()),
            _ => Value::Null,
        }
    }

    /// Appends one object, on one line.
    pub(crate) fn write_json(&self, out: &mut String) {
        for (lead, field, position) in &KEYS[usize::from(self.table == Table::Peers)] {
            out.push_str(lead);
            match position.map_or_else(|| Cow::Owned(self.derived(field.name())), self.stored) {
                value if value.is_null() => out.push_str("null"),
                value => out.push_str(&json_text(&to_json(value.into_owned(), field.data_type()))),
            }
        }
        out.push('}');
    }
}

/// The changes of a batch.
pub(crate) struct Changes {
    router: String,
    /// Each with its table and its instance.
    blocks: Vec<(Table, String, RowBlock)>,
    /// Each row's `seq`, block and place in that, in the order of the session.
    order: Vec<(i64, u32, u32)>,
}

impl Changes {
    /// Columns that are not wanted are NULL, and cost little.
    pub(crate) fn of(origin: &Origin, batch: &Batch, is_wanted: &dyn Fn(&str) -> bool) -> Self {
        let (mut blocks, mut order) = (Vec::new(), Vec::new());
        let is_wanted = |name: &str| name == "seq" || is_wanted(name);
        for (part, table) in batch.parts().iter().flat_map(|part| TABLES.map(|table| (part, table))) {
            for block in RowBlock::all(table, (origin, batch, part), &is_wanted) {
                let seq = |row| table.position("seq").and_then(|column| block.value(column, row).number());
                order.extend(
                    (0..block.rows()).map(|row| (seq(row).unwrap_or(0), blocks.len() as u32, row as u32)),
                );
                blocks.push((table, instance_value(&part.instance), block));
            }
        }
        order.sort();
        Self { router: router_value(&origin.router), blocks, order }
    }

    pub(crate) fn len(&self) -> usize {
        self.order.len()
    }

    /// Shows `visit` the change at this place in the session's order, with its `seq`.
    pub(crate) fn with<T>(&self, place: usize, visit: impl FnOnce(i64, &Change) -> T) -> T {
        let (seq, block, row) = self.order[place];
        let (table, instance, block) = &self.blocks[block as usize];
        let stored = |column| Cow::Borrowed(block.value(column, row as usize));
        visit(seq, &Change { table: *table, router: &self.router, instance, stored: &stored })
    }
}
