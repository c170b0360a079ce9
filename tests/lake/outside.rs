//! Reads a table as the Delta protocol says, with none of bmplake's code: it replays the JSON, and DuckDB reads the files.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;
use serde_json::Value;

use crate::harness::*;

pub(super) struct Version {
    pub(super) files: BTreeSet<PathBuf>,
    pub(super) removes: usize,
    pub(super) changes_data: bool,
}

impl Version {
    /// An SQL expression's value for each row, in order.
    pub(super) fn rows(&self, expression: &str) -> Vec<String> {
        if self.files.is_empty() {
            return Vec::new();
        }
        let files = Vec::from_iter(self.files.iter().map(|path| format!("'{}'", path.display()))).join(",");
        let sql = format!(
            "SELECT {expression} FROM read_parquet([{files}], hive_partitioning = true) t ORDER BY 1"
        );
        duckdb().args(["-list", "-noheader", "-c", &sql]).succeeds().lines().map(Into::into).collect()
    }
}

pub(super) fn versions(lake: &Path, table: &str) -> Vec<Version> {
    let (mut files, table) = (BTreeSet::new(), lake.join(table));
    let commits = (0..)
        .map_while(|number| fs::read_to_string(table.join(format!("_delta_log/{number:020}.json"))).ok());
    let version = |commit: String| {
        let (mut removes, mut changes_data) = (0, false);
        for line in commit.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
            let Some(file) = line.get("add").or(line.get("remove")) else { continue };
            let path =
                table.join(&*percent_decode_str(file["path"].as_str().unwrap()).decode_utf8().unwrap());
            let is_add = line.get("add").is_some();
            assert!(if is_add { files.insert(path) } else { files.remove(&path) }, "{line}");
            removes += usize::from(!is_add);
            changes_data |= file["dataChange"].as_bool().unwrap();
        }
        Version { files: files.clone(), removes, changes_data }
    };
    commits.map(version).collect()
}

pub(super) fn newest(lake: &Path, table: &str) -> Version {
    versions(lake, table).pop().unwrap()
}

/// No version doubles a row or loses an earlier one, and one that changes no data has the same rows.
#[track_caller]
pub(super) fn assert_rows_only_accumulate(lake: &Path, table: &str) {
    let mut before = BTreeSet::new();
    for (number, version) in versions(lake, table).iter().enumerate() {
        let rows = version.rows("md5(t::VARCHAR)");
        let distinct = BTreeSet::from_iter(rows.iter().cloned());
        assert_eq!(distinct.len(), rows.len(), "version {number} of {table} doubles rows");
        assert!(distinct.is_superset(&before), "version {number} of {table} loses rows");
        assert!(version.changes_data || distinct == before, "version {number} of {table} changes data");
        before = distinct;
    }
}
