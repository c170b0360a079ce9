//! One of a router's files, opened when it is first needed.

use std::path::Path;
use std::sync::OnceLock;

use bmplake_catalog::layout::date_of;
use bmplake_catalog::{Dataset, Entry, RouterFiles, instance_value};
use bmplake_tables::read::{Addresses, Source};
use bmplake_tables::{Contents, EncodedFile, Result, SessionRows};
use bytes::Bytes;
use jiff::civil::Date;
use uuid::Uuid;

pub struct Input {
    /// Its position among the router's inputs.
    pub number: u32,
    pub dataset: Dataset,
    pub instance: String,
    pub date: Date,
    pub contents: Contents,
    /// `None` for rows that are only in the journal so far.
    pub entry: Option<Entry>,
    open: Box<dyn Fn() -> Result<Source> + Send + Sync>,
    source: OnceLock<Source>,
}

impl Input {
    pub(crate) fn of_file(number: usize, files: &RouterFiles, entry: &Entry) -> Self {
        let directory = &entry.id.directory;
        Self {
            number: number as u32,
            dataset: directory.dataset,
            instance: directory.instance(),
            date: directory.date,
            contents: entry.contents.clone().unwrap_or_default(),
            entry: Some(entry.clone()),
            open: Box::new(files.opener(entry)),
            source: OnceLock::new(),
        }
    }

    pub(crate) fn of_journal(
        number: usize,
        router: &str,
        journal: &Path,
        file: &EncodedFile,
    ) -> Result<Self> {
        let instance = instance_value(file.instance);
        let (table, journal, bytes) = (file.table, journal.to_owned(), Bytes::copy_from_slice(file.bytes));
        let partition = (router.to_owned(), instance.clone());
        let open = move || {
            let (router, instance) = partition.clone();
            Ok(Source::in_memory(table, &journal, bytes.clone())?.in_partition(router, instance))
        };
        let source = open()?;
        Ok(Self {
            number: number as u32,
            dataset: Dataset::Table(file.table),
            date: date_of(file.day),
            contents: Contents::of(file.table, &source)?,
            entry: None,
            open: Box::new(open),
            source: source.into(),
            instance,
        })
    }

    pub fn source(&self) -> Result<&Source> {
        if let Some(source) = self.source.get() {
            return Ok(source);
        }
        (self.open)().map(|source| self.source.get_or_init(|| source))
    }

    pub(crate) fn is_open(&self) -> bool {
        self.source.get().is_some()
    }

    pub fn rows_of(&self, session: &Uuid) -> Option<&SessionRows> {
        self.contents.sessions.get(session)
    }

    /// Whether it has rows from `since` to `until`, as far as the catalog tells.
    pub fn may_be_within(&self, since: i64, until: i64) -> bool {
        let mut spans = self.contents.sessions.values().map(|rows| rows.times);
        spans.any(|times| times.is_none_or(|(first, last)| first <= until && since <= last))
    }

    pub fn may_have(&self, wanted: &Addresses) -> bool {
        wanted.has_null || self.contents.prefixes.is_some_and(|span| wanted.overlaps(span))
    }

    pub fn is_by_prefix(&self) -> bool {
        self.entry.as_ref().is_some_and(|entry| entry.id.is_by_prefix())
    }
}
