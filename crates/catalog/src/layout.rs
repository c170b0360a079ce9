//! Where rows go: `<table>/router=<router>/instance=<instance>/date=<day>`.

use std::fmt::{self, Write};
use std::path::{Path, PathBuf};

use bmplake_session::Instance;
use bmplake_tables::{EncodedFile, Table};
use bmplake_wire::text;
use jiff::civil::Date;
use sha2::{Digest, Sha256};

/// A directory name has at most 255 bytes, of which `instance=` takes nine.
const MAX_ENCODED: usize = 246;
const READABLE_CHARS: usize = 16;
const HASH_DIGITS: usize = 32;

/// One directory of files. `router` and `instance` are the values that queries see.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Partition {
    pub table: Table,
    pub router: String,
    pub instance: String,
    pub date: Date,
}

impl Partition {
    pub fn of(file: &EncodedFile) -> Self {
        let (router, instance) = (router_value(&file.origin.router), instance_value(file.instance));
        Self { table: file.table, router, instance, date: date_of(file.day) }
    }

    /// Relative to the archive.
    pub fn directory(&self) -> PathBuf {
        Directory::new(Dataset::Table(self.table), &self.instance, self.date)
            .path(&Router::named(&self.router))
    }
}

/// A top directory of Parquet files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Dataset {
    Table(Table),
    Snapshots,
}

impl Dataset {
    pub const ROUTES: Self = Self::Table(Table::Routes);
    pub const PEERS: Self = Self::Table(Table::Peers);
    pub const STATS: Self = Self::Table(Table::Stats);
    pub const SESSIONS: Self = Self::Table(Table::Sessions);
    pub const MESSAGES: Self = Self::Table(Table::Messages);
    pub const ALL: [Self; 6] =
        [Self::ROUTES, Self::PEERS, Self::STATS, Self::SESSIONS, Self::MESSAGES, Self::Snapshots];

    pub fn name(self) -> &'static str {
        match self {
            Self::Table(table) => table.name(),
            Self::Snapshots => "snapshots",
        }
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|dataset| dataset.name() == name)
    }

    /// The table whose columns its files have.
    pub fn table(self) -> Table {
        match self {
            Self::Table(table) => table,
            Self::Snapshots => Table::Routes,
        }
    }
}

/// A router, as its directories spell it. It displays as their name.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Router(pub(crate) String);

impl Router {
    /// From a value of the column `router`.
    pub fn named(name: &str) -> Self {
        Self(escape(name))
    }

    /// From the name of its directories.
    pub fn of_directory(name: &str) -> Option<Self> {
        name.strip_prefix("router=").map(|name| Self(name.into()))
    }

    pub fn name(&self) -> String {
        unescape(&self.0)
    }
}

impl fmt::Display for Router {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "router={}", self.0)
    }
}

/// One `date=` directory of some router. They sort by dataset, and then oldest first.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Directory {
    pub dataset: Dataset,
    pub date: Date,
    /// As the path spells it.
    pub(crate) instance: String,
}

impl Directory {
    pub fn new(dataset: Dataset, instance: &str, date: Date) -> Self {
        Self { dataset, date, instance: escape(instance) }
    }

    /// The value of the column `instance`.
    pub fn instance(&self) -> String {
        unescape(&self.instance)
    }

    /// Relative to the archive.
    pub fn path(&self, router: &Router) -> PathBuf {
        format!("{}/{router}/instance={}/date={}", self.dataset.name(), self.instance, self.date).into()
    }

    /// The reverse of [`Self::path`].
    pub(crate) fn parse(path: &Path) -> Option<(Router, Self)> {
        let parts: Vec<_> = path.to_str()?.split('/').collect();
        let [dataset, router, instance, date] = parts[..] else { return None };
        let directory = Self {
            dataset: Dataset::named(dataset)?,
            date: date.strip_prefix("date=")?.parse().ok()?,
            instance: instance.strip_prefix("instance=")?.into(),
        };
        Some((Router::of_directory(router)?, directory))
    }
}

/// One file of some router. A file never changes under its name.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FileId {
    pub directory: Directory,
    pub name: String,
}

/// Where files wait that count, but are not yet in their table's directory.
pub(crate) const PENDING: &str = "upkeep/pending";
/// So that no search for `*.parquet` finds a row twice.
pub(crate) const PENDING_EXTENSION: &str = "pending";

const MERGED: &str = "merged-";
const REWRITTEN: &str = "rewritten-";
const REBUILT: &str = "rebuilt-";

impl FileId {
    pub fn merged(directory: Directory) -> Self {
        Self::unique(directory, MERGED)
    }

    pub fn rebuilt(directory: Directory) -> Self {
        Self::unique(directory, REBUILT)
    }

    pub fn snapshot(instance: &str, date: Date, session: uuid::Uuid) -> Self {
        Self::unique(Directory::new(Dataset::Snapshots, instance, date), &format!("{session}."))
    }

    /// The session whose tables a snapshot holds.
    pub fn snapshot_session(&self) -> Option<uuid::Uuid> {
        self.name.split('.').next()?.parse().ok()
    }

    /// For the same rows, or some of them, written again in the same order.
    pub fn successor(&self) -> Self {
        Self::unique(self.directory.clone(), if self.is_merged() { MERGED } else { REWRITTEN })
    }

    fn unique(directory: Directory, kind: &str) -> Self {
        Self { directory, name: format!("{kind}{}.parquet", uuid::Uuid::now_v7()) }
    }

    pub fn is_merged(&self) -> bool {
        self.name.starts_with(MERGED)
    }

    /// Whether `rebuild` gives files such a name.
    pub fn is_rebuilt(name: &str) -> bool {
        name.starts_with(REBUILT)
    }

    /// Whether it is a snapshot that the first release made, under an older rule and in the order of its peers.
    pub fn is_old_snapshot(&self) -> bool {
        self.directory.dataset == Dataset::Snapshots && self.name.matches('.').count() < 2
    }

    /// Whether its rows are in the order of their prefixes.
    pub fn is_by_prefix(&self) -> bool {
        match self.directory.dataset {
            Dataset::Snapshots => !self.is_old_snapshot(),
            other => other == Dataset::ROUTES && self.is_merged(),
        }
    }

    /// Whether upkeep made it from other files.
    pub fn is_derived(&self) -> bool {
        self.directory.dataset == Dataset::Snapshots
            || [MERGED, REWRITTEN, REBUILT].iter().any(|kind| self.name.starts_with(kind))
    }

    /// Its place in the tables, relative to the archive.
    pub fn path(&self, router: &Router) -> PathBuf {
        self.directory.path(router).join(&self.name)
    }

    pub(crate) fn pending_path(&self, router: &Router) -> PathBuf {
        Path::new(PENDING).join(self.path(router)).with_added_extension(PENDING_EXTENSION)
    }

    /// The reverse of [`Self::path`].
    pub fn parse(path: &Path) -> Option<(Router, Self)> {
        let (router, directory) = Directory::parse(path.parent()?)?;
        Some((router, Self { directory, name: path.file_name()?.to_str()?.into() }))
    }
}

/// The day that is `day` days after the start of 1970.
pub fn date_of(day: i64) -> Date {
    let days = jiff::Span::new().days(day.clamp(-700_000, 2_900_000));
    jiff::civil::date(1970, 1, 1).saturating_add(days)
}

/// The UTC day of a time in Unix microseconds.
pub fn date_at(micros: i64) -> Date {
    date_of(bmplake_session::day_of(micros))
}

/// The first microsecond of a UTC day.
pub fn start_of(date: Date) -> i64 {
    date.duration_since(jiff::civil::date(1970, 1, 1)).as_micros() as i64
}

/// Its last.
pub fn end_of(date: Date) -> i64 {
    start_of(date) + 86_400_000_000 - 1
}

/// The `router` column for a name.
pub fn router_value(name: &[u8]) -> String {
    value("", name)
}

/// The `instance` column for an instance.
pub fn instance_value(instance: &Instance) -> String {
    match instance {
        Instance::Base => "_base".into(),
        Instance::Unattributed => "_unattributed".into(),
        Instance::Named(name) => value(if name.starts_with(b"_") { "_" } else { "" }, name),
    }
}

/// The reverse of [`instance_value`], for a named instance whose name was not hashed.
pub fn instance_name(value: &str) -> Option<String> {
    let name = value.strip_prefix('_').unwrap_or(value);
    (instance_value(&Instance::Named(name.as_bytes().into())) == value).then(|| name.into())
}

/// The name itself where a directory can hold it, and otherwise its start and a hash.
fn value(guard: &str, name: &[u8]) -> String {
    let text = format!("{guard}{}", String::from_utf8_lossy(name));
    // A name that looks hashed is hashed too, so that it cannot pose as another.
    let looks_hashed = text.rsplit_once('~').is_some_and(|(_, hash)| {
        hash.len() == HASH_DIGITS && hash.bytes().all(|digit| digit.is_ascii_hexdigit())
    });
    if !name.is_empty() && str::from_utf8(name).is_ok() && !looks_hashed && escape(&text).len() <= MAX_ENCODED
    {
        return text;
    }
    let hash = text::string(|out| text::hex(out, &Sha256::digest(name)[..HASH_DIGITS / 2]));
    format!("{}~{hash}", text.chars().take(READABLE_CHARS).collect::<String>())
}

fn escape(value: &str) -> String {
    // Readers take these as NULL unless something in them is escaped.
    let means_null = value.eq_ignore_ascii_case("null") || value == "__HIVE_DEFAULT_PARTITION__";
    let mut escaped = String::with_capacity(value.len());
    for (position, byte) in value.bytes().enumerate() {
        if (byte.is_ascii_alphanumeric() || b"._-".contains(&byte)) && !(means_null && position == 0) {
            escaped.push(byte.into());
        } else {
            let _ = write!(escaped, "%{byte:02X}");
        }
    }
    escaped
}

fn unescape(escaped: &str) -> String {
    percent_encoding::percent_decode_str(escaped).decode_utf8_lossy().into()
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    fn directory(name: &[u8]) -> String {
        escape(&instance_value(&Instance::Named(name.into())))
    }

    #[test]
    fn a_name_is_one_path_component_that_reads_back() {
        for (name, expected) in [
            ("blue-1.a_b", "blue-1.a_b"),
            ("../x", "..%2Fx"),
            ("NULL", "%4EULL"),
            ("_base", "__base"),
            ("é=%", "%C3%A9%3D%25"),
        ] {
            assert_eq!(directory(name.as_bytes()), expected);
        }
    }

    #[test]
    fn names_that_do_not_fit_stay_short_and_distinct() {
        let long = "𝄞".repeat(100);
        let hashed = instance_value(&Instance::Named(long.as_bytes().into()));
        let names =
            [long.clone().into_bytes(), format!("{long}!").into(), hashed.into(), vec![0xff], vec![0xfe]];
        let directories: HashSet<_> = names.iter().map(|name| directory(name)).collect();
        assert_eq!(directories.len(), names.len());
        assert!(directories.iter().all(|directory| directory.len() <= MAX_ENCODED));
    }
}
