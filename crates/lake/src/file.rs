//! What the lake's log notes of a file: statistics for any engine, and a tag with what the catalog knew.

use std::path::Path;

use bmplake_catalog::{Dataset, Entry, FileId, Router};
use bmplake_tables::read::Source;
use bmplake_tables::{Contents, Result, SessionRows, Span, hull};
use jiff::civil::Date;
use jiff::{Timestamp, ToSpan};
use serde::{Deserialize, Serialize};
use serde_json::json;
use uuid::Uuid;

use crate::delta::{Add, State};
use crate::table::LakeTable;

/// One of a router's files.
#[derive(Clone, Debug, PartialEq)]
pub struct LakeFile {
    /// Without contents if another program wrote it.
    pub entry: Entry,
    pub facts: Facts,
}

/// What its publisher needs to know in order to replace it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Facts {
    /// The id of the archive that published it, which alone may remove it.
    pub archive: Uuid,
    /// How many of its rows have their raw bytes.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub raw_rows: u64,
    /// The name of the newest file of a `rebuild` whose rows it holds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rebuilt: Option<String>,
    /// The lake never had the router's days before this one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kept_from: Option<String>,
}

fn is_zero(number: &u64) -> bool {
    *number == 0
}

#[derive(Serialize, Deserialize)]
struct Tag {
    facts: Facts,
    columns: u128,
    /// Id, rows, and the spans of `seq` and of `received_at`.
    sessions: Vec<(Uuid, u64, Span<i64>, Span<i64>)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    prefixes: Span<u128>,
}

impl LakeFile {
    /// An archive's file, which `source` is.
    pub fn describe(entry: &Entry, source: &Source, archive: Uuid) -> Result<Self> {
        let with_raw = source
            .groups()
            .map(|group| (group.rows() as u64).saturating_sub(group.nulls("raw").unwrap_or(0)));
        let rebuilt = entry.covers(source)?.into_iter().filter(|name| FileId::is_rebuilt(name)).max();
        let facts = Facts { archive, raw_rows: with_raw.sum(), rebuilt, kept_from: None };
        Ok(Self { entry: Entry { is_pending: false, ..entry.clone() }, facts })
    }

    /// Its key in its table.
    pub fn key(id: &FileId, router: &Router) -> String {
        LakeTable::Dataset(id.directory.dataset).key(&id.path(router))
    }

    /// A table's files whose keys start so. The error is a key that no archive would give a file.
    pub fn all_below(
        dataset: Dataset,
        state: &State,
        prefix: String,
    ) -> std::result::Result<Vec<Self>, String> {
        let load = |(key, add): (&str, &Add)| {
            let (_, id) = FileId::parse(&Path::new(dataset.name()).join(key)).ok_or(key)?;
            let tag = add.tag.as_deref().and_then(|tag| serde_json::from_str::<Tag>(tag).ok());
            let contents = tag.as_ref().map(|Tag { columns, sessions, prefixes, .. }| {
                let sessions =
                    sessions.iter().map(|&(id, rows, seqs, times)| (id, SessionRows { rows, seqs, times }));
                Contents { sessions: sessions.collect(), prefixes: *prefixes, columns: *columns }
            });
            let entry = Entry { id, bytes: add.size, contents, is_pending: false };
            Ok(Self { entry, facts: tag.map(|tag| tag.facts).unwrap_or_default() })
        };
        state.below(prefix).map(load).collect()
    }

    pub fn kept_from(&self) -> Option<Date> {
        self.facts.kept_from.as_ref()?.parse().ok()
    }

    pub fn sessions(&self) -> impl Iterator<Item = (&Uuid, &SessionRows)> {
        self.entry.contents.iter().flat_map(|contents| &contents.sessions)
    }

    pub fn to_add(&self) -> Add {
        let Contents { sessions, prefixes, columns } = self.entry.contents.clone().unwrap_or_default();
        let sessions =
            Vec::from_iter(sessions.into_iter().map(|(id, own)| (id, own.rows, own.seqs, own.times)));
        let times = sessions.iter().map(|own| own.3).fold(None, hull);
        let tag = Tag { facts: self.facts.clone(), columns, sessions, prefixes };
        let tag = serde_json::to_string(&tag).expect("it holds only text and numbers");
        Add { tag: Some(tag.into()), ..Add::of_rows(self.entry.bytes, self.entry.rows(), times) }
    }
}

impl Add {
    /// Without a tag. `times` is the span of `received_at`.
    pub fn of_rows(size: u64, rows: u64, times: Span<i64>) -> Self {
        let mut stats = json!({ "numRecords": rows });
        // Readers know statistics to the millisecond.
        let spell = |micros: i64, more: i64| {
            let time = Timestamp::from_millisecond(micros.div_euclid(1000)).ok()?;
            Some(json!({ "received_at": format!("{:.3}", time.checked_add(more.milliseconds()).ok()?) }))
        };
        if let Some((least, most)) = times.and_then(|(first, last)| spell(first, 0).zip(spell(last, 1))) {
            (stats["minValues"], stats["maxValues"]) = (least, most);
        }
        Self {
            size,
            modified: Timestamp::now().as_millisecond(),
            stats: Some(stats.to_string().into()),
            tag: None,
        }
    }
}
