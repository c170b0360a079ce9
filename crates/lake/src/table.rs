//! The lake's tables.

use std::path::Path;

use arrow_schema::{DataType, Field};
use bmplake_catalog::Dataset;
use bmplake_tables::roas;

use crate::delta::Shape;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum LakeTable {
    Dataset(Dataset),
    Roas,
}

impl LakeTable {
    /// In the order of committing. Readers go the other way, so that no session's end shows before its routes.
    pub const ALL: [Self; 7] = [
        Self::Dataset(Dataset::Snapshots),
        Self::Dataset(Dataset::ROUTES),
        Self::Dataset(Dataset::STATS),
        Self::Dataset(Dataset::MESSAGES),
        Self::Dataset(Dataset::PEERS),
        Self::Roas,
        Self::Dataset(Dataset::SESSIONS),
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Dataset(dataset) => dataset.name(),
            Self::Roas => roas::NAME,
        }
    }

    /// The table and the key in it, for a path relative to an archive.
    pub fn of_path(path: &str) -> Option<(Self, &str)> {
        let (name, key) = path.split_once('/')?;
        Some((Self::ALL.into_iter().find(|table| table.name() == name)?, key))
    }

    /// The key of a path that is relative to an archive, and in this table.
    pub fn key(self, path: &Path) -> String {
        path.to_string_lossy()[self.name().len() + 1..].into()
    }

    pub fn schema(self) -> arrow_schema::SchemaRef {
        match self {
            Self::Dataset(dataset) => dataset.table().schema(),
            Self::Roas => roas::schema(),
        }
    }

    pub fn shape(self) -> Shape {
        let all = [("router", DataType::Utf8), ("instance", DataType::Utf8), ("date", DataType::Date32)];
        let partitions = &all[if self == Self::Roas { 2 } else { 0 }..];
        let mut fields =
            Vec::from_iter(partitions.iter().map(|(name, kind)| Field::new(*name, kind.clone(), true)));
        fields.extend(self.schema().fields().iter().map(|field| field.as_ref().clone()));
        Shape { fields, partition_columns: partitions.len() }
    }
}

/// Whether a directory has a Delta table of ours.
pub fn is_lake(directory: &Path) -> bool {
    LakeTable::ALL.iter().any(|table| directory.join(table.name()).join("_delta_log").is_dir())
}
