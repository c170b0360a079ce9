//! Where rows go: `<table>/router=<router>/instance=<instance>/date=<day>`.

use std::fmt::Write;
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
        let (router, instance) = (escape(&self.router), escape(&self.instance));
        format!("{}/router={router}/instance={instance}/date={}", self.table.name(), self.date).into()
    }
}

/// Whether a crash left changes half made.
pub fn was_interrupted(root: &Path) -> bool {
    root.join("upkeep/plan").exists()
}

/// The day that is `day` days after the start of 1970.
pub fn date_of(day: i64) -> Date {
    let days = jiff::Span::new().days(day.clamp(-700_000, 2_900_000));
    jiff::civil::date(1970, 1, 1).saturating_add(days)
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

pub fn escape(value: &str) -> String {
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

pub fn unescape(escaped: &str) -> String {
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
