//! The text of `views.sql`.

use std::collections::HashSet;
use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use bmplake_archive::Table;

const PREAMBLE: &str = include_str!("../sql/preamble.sql");
const TABLE: &str = include_str!("../sql/table.sql");
const FIND_FILES: &str = "SET VARIABLE bmplake_has_{table} = EXISTS (FROM glob(bmplake_files('{table}')));\n";
/// Each may use those before it.
const MACROS: [&str; 6] = [
    include_str!("../sql/addresses.sql"),
    include_str!("../sql/rib.sql"),
    include_str!("../sql/index.sql"),
    include_str!("../sql/prefixes.sql"),
    include_str!("../sql/diff.sql"),
    include_str!("../sql/peers.sql"),
];

/// Holds no path, so that an archive can be moved.
pub(crate) fn script() -> String {
    with_tables(&MACROS.join("\n"), |_| true)
}

/// With only the macros that `sql` may need, as DuckDB takes longer to define them all than to run most queries.
pub(crate) fn script_for(sql: &str, may_name_view: bool) -> String {
    let sql = sql.to_ascii_lowercase();
    let words = |text: &str| -> HashSet<String> {
        text.split(|character: char| !character.is_alphanumeric() && character != '_')
            .map(Into::into)
            .collect()
    };
    let mut used = words(&sql);
    if may_name_view && ["show", "information_schema", "duckdb_"].iter().any(|catalog| sql.contains(catalog))
    {
        return script();
    }
    // `rib` is also a column, and that is all the macros mean by it.
    let wants_view = may_name_view && used.contains("rib");
    let mut needed = String::new();
    let statements: Vec<_> = MACROS.iter().flat_map(|file| file.split_inclusive(";\n")).collect();
    for statement in statements.into_iter().rev() {
        let name = ["REPLACE MACRO ", "SET VARIABLE "].iter().find_map(|lead| statement.split_once(lead));
        let name = name.and_then(|(_, rest)| rest.split(['(', ' ']).next());
        if name.map_or(wants_view, |name| used.contains(name)) {
            used.extend(
                statement.lines().filter(|line| !line.trim_start().starts_with("--")).flat_map(words),
            );
            needed.insert_str(0, statement);
        }
    }
    // A view that is not used lets DuckDB suggest its name for a user's misspelt one.
    with_tables(&needed, |name| may_name_view || used.contains(name))
}

fn with_tables(macros: &str, is_wanted: impl Fn(&str) -> bool) -> String {
    let (mut views, mut searches) = (String::new(), String::new());
    let tables =
        Table::ALL.map(|table| (table.name(), table)).into_iter().chain([("snapshots", Table::Routes)]);
    for (name, table) in tables.filter(|(name, _)| is_wanted(name)) {
        let columns: Vec<_> = (table.columns().iter())
            .map(|column| format!("NULL::{} AS \"{}\"", column.sql_type(), column.name))
            .collect();
        views += &TABLE.replace("{table}", name).replace("{columns}", &columns.join(",\n        "));
        searches += &FIND_FILES.replace("{table}", name);
    }
    format!("{PREAMBLE}{views}\n{macros}\n{searches}")
}

/// Brings the archive's `views.sql` up to date. A reader sees the old file or the new, never a part.
pub fn install_views(archive: &Path) -> io::Result<()> {
    let (path, script) = (archive.join("views.sql"), script());
    if fs::read(&path).is_ok_and(|present| present == script.as_bytes()) {
        return Ok(());
    }
    fs::create_dir_all(archive)?;
    // As for any other file the umask decides, where a temporary one would be its owner's alone.
    let mut file = (tempfile::Builder::new().prefix(".views").suffix(".tmp"))
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(archive)?;
    file.write_all(script.as_bytes())?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    Ok(())
}
