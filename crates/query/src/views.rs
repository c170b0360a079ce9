//! The text of `views.sql`.

use std::collections::HashSet;
use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::LazyLock;

use bmplake_catalog::Dataset;
use bmplake_tables::roas;

use crate::counted;
use crate::relations::{DOUBT, ROUTER_ENDS};
use crate::terms::PATH_STATUSES;

const PREAMBLE: &str = include_str!("../sql/preamble.sql");
const GLOBBED: &str = include_str!("../sql/globbed.sql");
const PINNED: &str = include_str!("../sql/pinned.sql");
const SCAN: &str = include_str!("../sql/scan.sql");
const TABLE: &str = include_str!("../sql/table.sql");
const ROAS: &str = include_str!("../sql/roas.sql");
const FIND_FILES: &str = "SET VARIABLE bmplake_has_{table} = EXISTS (FROM bmplake_paths('{table}'));\n";
/// Each may use those before it.
const TEMPLATES: [&str; 9] = [
    include_str!("../sql/addresses.sql"),
    include_str!("../sql/rib.sql"),
    include_str!("../sql/index.sql"),
    include_str!("../sql/prefixes.sql"),
    include_str!("../sql/rpki.sql"),
    include_str!("../sql/diff.sql"),
    include_str!("../sql/peers.sql"),
    include_str!("../sql/routers.sql"),
    include_str!("../sql/top.sql"),
];
/// What the macros of `top.sql` share.
const TOP_OPTIONS: &str = "t := NULL, only_router := NULL, only_instance := NULL, only_peer := NULL, only_view := NULL, only_vrf := NULL";
const TOP_COUNTS: &str = "count(*) AS changes, count(*) FILTER (action = 'announce') AS announcements, \
                          count(*) FILTER (action = 'withdraw') AS withdrawals";

static MACROS: LazyLock<[String; 9]> = LazyLock::new(|| {
    let statuses = format!("['{}']", PATH_STATUSES.join("', '"));
    TEMPLATES.map(|template| {
        bmplake_rib::sql::expand(template)
            .replace("{path_statuses}", &statuses)
            .replace("{longest_life}", &roas::LONGEST_LIFE.to_string())
            .replace("{doubt}", DOUBT)
            .replace("{router_ends}", &format!("['{}']", ROUTER_ENDS.join("', '")))
            .replace("{top_options}", TOP_OPTIONS)
            .replace("{top_counts}", TOP_COUNTS)
            .replace("{counted_columns}", &counted::columns())
    })
});

/// Holds no path, so that an archive can be moved.
pub(crate) fn script() -> String {
    with_tables(GLOBBED, &MACROS.join("\n"))
}

/// Views over the files of a [`Pinned`](crate::pinned::Pinned) version.
pub(crate) struct Script {
    pub(crate) text: String,
    /// Those that it needs the files of.
    pub(crate) datasets: Vec<Dataset>,
    pub(crate) uses_index: bool,
    pub(crate) uses_roas: bool,
    pub(crate) uses_session_ends: bool,
    /// The user's SQL, if it asks for the last known `peer_status`.
    pub(crate) counting_sql: Option<String>,
}

/// With all the macros.
pub(crate) fn whole_script() -> Script {
    Script {
        text: with_tables(PINNED, &MACROS.join("\n")),
        datasets: Dataset::ALL.into(),
        uses_index: true,
        uses_roas: true,
        uses_session_ends: true,
        counting_sql: None,
    }
}

/// With only the macros that `sql` may need, as DuckDB takes longer to define them all than to run most queries.
pub(crate) fn script_for(sql: &str) -> Script {
    let (original, sql) = (sql, sql.to_ascii_lowercase());
    let compact: String = sql.split_whitespace().collect();
    let counts = ["peer_status()", "peer_status(t:=null)", "router_status()", "router_status(t:=null)"]
        .iter()
        .any(|call| compact.contains(call));
    let counting_sql = counts.then(|| original.into());
    let words = |text: &str| -> HashSet<String> {
        text.split(|character: char| !character.is_alphanumeric() && character != '_')
            .map(Into::into)
            .collect()
    };
    let mut used = words(&sql);
    // These can reach a name that the text does not spell out.
    let may_use_any = ["show", "information_schema", "duckdb_", ".read"]
        .iter()
        .any(|sign| sql.contains(sign))
        || ["query", "query_table", "json_execute_serialized_sql"].iter().any(|word| used.contains(*word));
    if may_use_any {
        return Script { counting_sql, ..whole_script() };
    }
    // `rib` is also a column, and that is all the macros mean by it.
    let wants_view = used.contains("rib");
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
    Script {
        text: with_tables(PINNED, &needed),
        datasets: Dataset::ALL.into_iter().filter(|dataset| used.contains(dataset.name())).collect(),
        uses_session_ends: used.contains("bmplake_abandoned"),
        uses_roas: used.contains(roas::NAME),
        uses_index: used.contains("bmplake_bundle_members"),
        counting_sql,
    }
}

fn with_tables(discovery: &str, macros: &str) -> String {
    let (mut views, mut searches) = (String::new(), String::new());
    let of_routers = Dataset::ALL.map(|dataset| (dataset.name(), dataset.table().columns(), TABLE));
    for (name, declared, view) in of_routers.into_iter().chain([(roas::NAME, roas::columns(), ROAS)]) {
        let (mut schema, mut columns) = (Vec::new(), Vec::new());
        for column in declared {
            let (name, kind) = (column.name, column.sql_type());
            schema.push(format!("'{name}': {{name: '{name}', type: '{kind}', default_value: NULL}}"));
            columns.push(format!("NULL::{kind} AS \"{name}\""));
        }
        views += &(view.replace("{table}", name).replace("{schema}", &schema.join(",\n    ")))
            .replace("{columns}", &columns.join(", "));
        searches += &FIND_FILES.replace("{table}", name);
    }
    format!("{PREAMBLE}\n{SCAN}{views}{discovery}\n{macros}\n{searches}")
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
