//! A column's name and type, in Arrow and in SQL.

use std::sync::Arc;

use arrow_schema::{DataType, Field, TimeUnit};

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
