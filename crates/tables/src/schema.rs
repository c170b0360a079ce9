//! The tables, and the types of their columns. The columns are declared in `declarations`.

use std::sync::{Arc, LazyLock};

use arrow_schema::{DataType, Field, Schema, SchemaRef, TimeUnit};

use crate::columns::{Cells, Columns, Data, Sink};
use crate::declarations;

/// In every file's footer. A reader refuses a later one.
pub const FORMAT_VERSION: u32 = 1;
pub const FORMAT_VERSION_KEY: &str = "bmplake.format_version";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Table {
    Routes,
    Peers,
    Stats,
    Sessions,
    Messages,
}

impl Table {
    pub const ALL: [Self; 5] = [Self::Routes, Self::Peers, Self::Stats, Self::Sessions, Self::Messages];

    pub fn name(self) -> &'static str {
        ["routes", "peers", "stats", "sessions", "messages"][self as usize]
    }

    /// The columns in the files. `router`, `instance` and `date` come from the path.
    pub fn columns(self) -> &'static [Column] {
        static COLUMNS: LazyLock<[Vec<Column>; 5]> = LazyLock::new(|| {
            Table::ALL.map(|table| {
                let mut declared = Vec::new();
                declarations::declare(table, &mut Columns::new(&mut declared, &mut Cells::default()));
                declared
            })
        });
        &COLUMNS[self as usize]
    }

    pub fn schema(self) -> SchemaRef {
        static SCHEMAS: LazyLock<[SchemaRef; 5]> = LazyLock::new(|| {
            Table::ALL.map(|table| {
                let fields =
                    table.columns().iter().map(|column| Field::new(column.name, column.kind.arrow(), true));
                Arc::new(Schema::new(fields.collect::<Vec<_>>()))
            })
        });
        SCHEMAS[self as usize].clone()
    }
}

impl Sink for Vec<Column> {
    fn put(&mut self, column: &Column, _: Data) {
        self.push(*column);
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Column {
    pub name: &'static str,
    pub doc: &'static str,
    pub(crate) kind: Kind,
}

impl Column {
    /// Its type in DuckDB.
    pub fn sql_type(&self) -> String {
        match self.kind {
            Kind::Scalar(leaf) => leaf.sql().into(),
            Kind::List(leaf) => format!("{}[]", leaf.sql()),
            Kind::Records(fields) => {
                let fields = fields.map(|(name, leaf)| format!("\"{name}\" {}", leaf.sql()));
                format!("STRUCT({})[]", fields.join(", "))
            }
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind {
    Scalar(Leaf),
    /// A list has no NULL in it.
    List(Leaf),
    /// A list of structs, whose fields may be NULL.
    Records(&'static [(&'static str, Leaf); 3]),
}

impl Kind {
    pub(crate) fn leaves(self) -> Vec<Leaf> {
        match self {
            Self::Scalar(leaf) | Self::List(leaf) => vec![leaf],
            Self::Records(fields) => fields.map(|(_, leaf)| leaf).into(),
        }
    }

    pub(crate) fn arrow(self) -> DataType {
        let list = |element| DataType::List(Arc::new(Field::new("element", element, false)));
        match self {
            Self::Scalar(leaf) => leaf.arrow(),
            Self::List(leaf) => list(leaf.arrow()),
            Self::Records(fields) => list(DataType::Struct(
                fields.iter().map(|(name, leaf)| Field::new(*name, leaf.arrow(), true)).collect(),
            )),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Leaf {
    Bool,
    Int32,
    Int64,
    Time,
    Bytes,
    /// Given as wire bytes, which this function turns into UTF-8 once per distinct value.
    Text(fn(&mut Vec<u8>, &[u8])),
}

impl Leaf {
    fn sql(self) -> &'static str {
        match self {
            Self::Bool => "BOOLEAN",
            Self::Int32 => "INTEGER",
            Self::Int64 => "BIGINT",
            Self::Time => "TIMESTAMPTZ",
            Self::Bytes => "BLOB",
            Self::Text(_) => "VARCHAR",
        }
    }

    pub(crate) fn arrow(self) -> DataType {
        match self {
            Self::Bool => DataType::Boolean,
            Self::Int32 => DataType::Int32,
            Self::Int64 => DataType::Int64,
            Self::Time => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
            Self::Bytes => DataType::Binary,
            Self::Text(_) => DataType::Utf8,
        }
    }

    /// Appends the stored form of a value of `Bytes` or `Text`.
    pub(crate) fn write(self, out: &mut Vec<u8>, value: &[u8]) {
        match self {
            Self::Text(format) => format(out, value),
            _ => out.extend_from_slice(value),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `BMPLAKE_REWRITE_DOCS=1` brings the page up to date instead.
    #[test]
    fn the_schema_page_lists_every_column_as_declared() {
        const HEAD: &str = "| Column | Type | Meaning |\n|---|---|---|\n";
        let names = |table: Table| table.columns().iter().map(|column| column.name);
        let shared = |a, b| names(a).zip(names(b)).take_while(|(a, b)| a == b).count();
        let (everywhere, per_peer) =
            (shared(Table::Routes, Table::Messages), shared(Table::Routes, Table::Peers));
        let routes = Table::Routes.columns();
        let own = Table::ALL.map(|table| &table.columns()[shared(table, Table::Routes).min(per_peer)..]);
        let mut lists = [&routes[..everywhere], &routes[everywhere..per_peer]].into_iter().chain(own);

        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/schema.md");
        let page = std::fs::read_to_string(path).unwrap();
        let mut sections = page.split(HEAD);
        let mut expected = sections.next().unwrap().to_owned();
        for (section, columns) in sections.zip(&mut lists) {
            expected += HEAD;
            expected.extend(
                columns.iter().map(|c| format!("| `{}` | `{}` | {} |\n", c.name, c.sql_type(), c.doc)),
            );
            expected.extend(section.split_inclusive('\n').skip_while(|line| line.starts_with('|')));
        }
        assert!(lists.next().is_none(), "the page lacks a table");
        if std::env::var_os("BMPLAKE_REWRITE_DOCS").is_some() {
            return std::fs::write(path, expected).unwrap();
        }
        assert_eq!(page, expected);
    }
}
