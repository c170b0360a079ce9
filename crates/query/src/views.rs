//! The text of `views.sql`.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use bmplake_archive::Table;

const PREAMBLE: &str = include_str!("../sql/preamble.sql");
const TABLE: &str = include_str!("../sql/table.sql");
/// Each may use those before it.
const MACROS: [&str; 5] = [
    include_str!("../sql/addresses.sql"),
    include_str!("../sql/rib.sql"),
    include_str!("../sql/prefixes.sql"),
    include_str!("../sql/diff.sql"),
    include_str!("../sql/peers.sql"),
];

/// Holds no path, so that an archive can be moved.
pub(crate) fn script() -> String {
    let mut script = PREAMBLE.to_owned();
    let tables = Table::ALL.map(|table| (table.name(), table));
    for (name, table) in tables.into_iter().chain([("snapshots", Table::Routes)]) {
        let columns: Vec<_> = (table.columns().iter())
            .map(|column| format!("NULL::{} AS \"{}\"", column.sql_type(), column.name))
            .collect();
        script.push('\n');
        script += &TABLE.replace("{table}", name).replace("{columns}", &columns.join(",\n        "));
    }
    script + "\n" + &MACROS.join("\n")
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
