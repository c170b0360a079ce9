//! Fills a request's columns for standing routes, from their files and from what is known of them.

use bmplake_rib::{Row, Tables};
use bmplake_tables::read::Cells;
use bmplake_tables::{Table, Value};

const DAY: i64 = 86_400_000_000;

pub(super) fn date_of(time: i64) -> Value {
    time.div_euclid(DAY).into()
}

enum Origin {
    /// A position among the columns that are read.
    File(usize),
    /// It is the same for all of a part's rows.
    Part,
    Other,
}

pub(super) struct RouteColumns<'a> {
    tables: &'a Tables<'a>,
    columns: Vec<(&'a str, Origin)>,
    /// Those to fetch.
    pub(super) read: Vec<&'a str>,
}

impl<'a> RouteColumns<'a> {
    /// A name that `rib` does not have is NULL.
    pub(super) fn new(tables: &'a Tables<'a>, names: &[&'a str]) -> Self {
        let (mut read, of_parts) = (Vec::new(), bmplake_rib::Part::columns());
        let origin = |&name: &&'a str| match name {
            _ if of_parts.contains(&name) => (name, Origin::Part),
            "received_at" | "seq" | "prefix_addr" | "prefix_len" | "path_id" => (name, Origin::Other),
            _ if Table::Routes.columns().iter().any(|column| column.name == name) => {
                read.push(name);
                (name, Origin::File(read.len() - 1))
            }
            _ => (name, Origin::Other),
        };
        Self { tables, columns: names.iter().map(origin).collect(), read }
    }

    /// For each part, a row with what all of its rows share.
    pub(super) fn templates(&self) -> Vec<Vec<Value>> {
        let parts = self.tables.router.parts();
        let template = |part: &bmplake_rib::Part| {
            let value = |(name, origin): &(&str, Origin)| match (*name, origin) {
                ("router", _) => self.tables.router.name.as_str().into(),
                ("instance", _) => part.peer.instance.as_str().into(),
                ("live", _) => {
                    self.tables.sessions.get(&part.session).map(|session| session.is_open()).into()
                }
                (_, Origin::Part) => part.value(name),
                _ => Value::Null,
            };
            self.columns.iter().map(value).collect()
        };
        parts.iter().map(|part| template(part)).collect()
    }

    /// Sets the rest of a row's part's template.
    pub(super) fn fill(&self, values: &mut [Value], row: &Row, cells: &[Cells], position: usize) {
        for (value, (name, origin)) in values.iter_mut().zip(&self.columns) {
            *value = match (origin, *name) {
                (Origin::File(column), _) => cells[*column].value(position),
                (Origin::Other, "date") => date_of(row.time),
                (Origin::Other, "received_at") => row.time.into(),
                (Origin::Other, "seq") => row.seq().into(),
                (Origin::Other, "prefix_addr") => {
                    row.address().map(|address| Value::Bytes(address.to_be_bytes().into())).into()
                }
                (Origin::Other, "prefix_len") => row.length().map(i64::from).into(),
                (Origin::Other, "path_id") => row.has_path_id.then_some(i64::from(row.path_id)).into(),
                _ => continue,
            };
        }
    }
}
