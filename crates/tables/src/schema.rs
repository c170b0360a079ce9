//! Each table's schema, as it follows from the columns in `declarations`.

use std::sync::{Arc, LazyLock};

use arrow_schema::{Field, Schema, SchemaRef};

use crate::columns::{Cells, Columns, Data, Sink};
use crate::{Column, Table, declarations};

/// In every file's footer. A reader refuses a later one.
pub const FORMAT_VERSION: u32 = 1;
pub const FORMAT_VERSION_KEY: &str = "bmplake.format_version";

impl Table {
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

    /// A column's position in [`Self::columns`].
    pub fn position(self, name: &str) -> Option<usize> {
        self.columns().iter().position(|column| column.name == name)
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
        let mut lists = [&routes[..everywhere], &routes[everywhere..per_peer]]
            .into_iter()
            .chain(own)
            .chain([crate::roas::columns()]);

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
