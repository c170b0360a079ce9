//! The lines of a commit, as the Delta protocol spells them. Times are Unix milliseconds.

use std::collections::BTreeMap;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub(super) type Texts = BTreeMap<String, Option<String>>;

/// A line has one of these. Those that bmplake does not know mean nothing at its versions of the protocol.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Action {
    #[serde(skip_serializing_if = "Option::is_none", skip_deserializing)]
    pub(super) commit_info: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) protocol: Option<Protocol>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) meta_data: Option<Metadata>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) txn: Option<Transaction>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) remove: Option<Remove>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) add: Option<StoredAdd>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Protocol {
    pub(super) min_reader_version: i32,
    pub(super) min_writer_version: i32,
}

impl Protocol {
    pub(super) const OWN: Self = Self { min_reader_version: 1, min_writer_version: 2 };
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Metadata {
    pub(super) id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) description: Option<String>,
    pub(super) format: Value,
    pub(super) schema_string: String,
    pub(super) partition_columns: Vec<String>,
    #[serde(default)]
    pub(super) configuration: Texts,
    pub(super) created_time: Option<i64>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Transaction {
    pub(super) app_id: String,
    pub(super) version: i64,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Remove {
    pub(super) path: String,
    pub(super) deletion_timestamp: Option<i64>,
    pub(super) data_change: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) extended_file_metadata: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) partition_values: Option<Texts>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) size: Option<u64>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct StoredAdd {
    pub(super) path: String,
    #[serde(skip_deserializing)]
    partition_values: Texts,
    size: u64,
    modification_time: i64,
    data_change: bool,
    stats: Option<String>,
    tags: Option<Texts>,
}

/// The one tag that is kept.
pub(super) const TAG: &str = "bmplake";

/// What a table knows of one of its files.
#[derive(Debug, PartialEq)]
pub struct Add {
    pub size: u64,
    pub modified: i64,
    /// JSON, by which other engines pass over the file.
    pub stats: Option<Box<str>>,
    pub tag: Option<Box<str>>,
}

impl StoredAdd {
    pub(super) fn of(key: &str, add: &Add, data_change: bool) -> Self {
        Self {
            path: uri_of(key),
            partition_values: partition_values(key),
            size: add.size,
            modification_time: add.modified,
            data_change,
            stats: add.stats.as_deref().map(Into::into),
            tags: add.tag.as_deref().map(|tag| [(TAG.into(), Some(tag.into()))].into()),
        }
    }

    pub(super) fn load(self) -> Add {
        let tag = self.tags.and_then(|mut tags| tags.remove(TAG)?).map(Into::into);
        Add { size: self.size, modified: self.modification_time, stats: self.stats.map(Into::into), tag }
    }
}

/// A path in the log is a URI, so the percent signs of a directory's name are escaped again.
pub(super) fn uri_of(key: &str) -> String {
    const ESCAPED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'/').remove(b'=').remove(b'-').remove(b'_').remove(b'.');
    utf8_percent_encode(key, ESCAPED).to_string()
}

pub(super) fn unescape(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into()
}

pub(super) fn partition_values(key: &str) -> Texts {
    let directories = key.split('/').rev().skip(1).filter_map(|directory| directory.split_once('='));
    directories.map(|(column, value)| (column.into(), Some(unescape(value)))).collect()
}
