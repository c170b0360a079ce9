//! Every row reaches the shared copy once. `tools/interop lake` shows the same for S3, and runs Spark.

use std::fs;
use std::path::{Path, PathBuf};

use bmplake_catalog::{CollectorRecord, Incoming, Outbox};
use bmplake_tables::Table;
use bmplake_wire::encode::Peer;
use serde_json::json;

use crate::harness::*;

pub(crate) fn session(number: u8) -> Vec<u8> {
    let peer = Peer::default();
    [initiation("r"), peer_up(&peer), monitor(&peer, &announce(&format!("10.{number}.0.0/16")))].concat()
}

/// The router's name is percent-encoded in paths.
pub(crate) fn settings(directory: &Path) -> String {
    let router = "[[router]]\naddress = '127.0.0.1'\nname = 'Zürich/1%'";
    format!("[upload]\nurl = '{}'\ninterval = '20ms'\n{router}", directory.display())
}

pub(crate) fn upload(archive: &Archive, settings: &str) -> std::process::Command {
    let mut command = archive.command("upload");
    command.arg("--config").arg(archive.beside("upload.toml", settings));
    command
}

#[track_caller]
pub(crate) fn assert_same_rows(shared: &Archive, local: &Archive, routes: usize) {
    assert_eq!(shared.rows("SELECT count(*) FROM routes"), json!([[routes]]));
    for table in Table::ALL {
        let sql = format!("SELECT md5(t::VARCHAR) FROM {} t ORDER BY ALL", table.name());
        assert_eq!(shared.rows(&sql), local.rows(&sql), "{sql}");
    }
    assert_eq!(Outbox::count(local.path()), 0);
}

#[test]
fn an_outage_with_a_restart_and_compaction_loses_and_doubles_nothing() {
    let (local, mut shared) = (Archive::new(), Archive::new());
    let settings = settings(shared.path());
    let collector = local.collector().config(&settings).start();
    collector.send("127.0.0.1", &session(0));
    collector.stop();
    assert_same_rows(&shared, &local, 1);
    assert!(shared.path().join("views.sql").is_file());

    shared.rename("unmounted");
    let mut collector = local.collector().config(&settings).start();
    (1..4).for_each(|number| collector.send("127.0.0.1", &session(number)));
    collector.await_log("uploading fails");
    collector.stop();
    local.command("compact").succeeds();
    assert_eq!(local.files("routes").len(), 1);
    assert!(upload(&local, &settings).fails_with(1).contains("cannot reach"));

    let mut collector = local.collector().config(&settings).start();
    collector.await_log("uploading fails");
    shared.rename("archive");
    collector.await_log("uploading works again");
    collector.stop();
    assert_same_rows(&shared, &local, 4);
}

#[test]
fn kills_lose_and_double_nothing() {
    let (local, shared) = (Archive::new(), Archive::new());
    let start =
        || local.collector().config(&settings(shared.path())).flag("--flush-interval", "20ms").start();
    for round in 0..5 {
        let collector = start();
        (0..8).for_each(|number| collector.send("127.0.0.1", &session(number)));
        eventually("uploading to begin", || (shared.files("routes").len() > round * 8).then_some(()));
        collector.kill();
    }
    start().stop();
    upload(&local, &settings(shared.path())).succeeds();
    let routes = local.rows("SELECT count(*) FROM routes")[0][0].as_u64().unwrap();
    assert!(routes > 32);
    assert_same_rows(&shared, &local, routes as usize);
}

#[test]
fn older_files_and_imports_go_once() {
    let (local, shared) = (archived(&[session(0)]), Archive::new());
    let import = |number| local.command("import").arg(local.beside("feed.bmp", session(number))).succeeds();
    import(1);
    import(2);
    local.command("compact").succeeds();
    upload(&local, &settings(shared.path())).succeeds();
    import(3);
    local.command("compact").succeeds();
    upload(&local, &settings(shared.path())).succeeds();
    assert_eq!(upload(&local, &settings(shared.path())).succeeds(), "uploaded 0 files\n");
    assert_same_rows(&shared, &local, 4);
}

#[test]
fn a_sessions_end_waits_for_its_routes() {
    let (local, shared) = (archived(&[session(0)]), Archive::new());
    fs::write(shared.path().join("routes"), "in the way").unwrap();
    assert!(upload(&local, &settings(shared.path())).fails_with(1).contains("cannot upload routes/"));
    assert_eq!(shared.files("sessions"), Vec::<PathBuf>::new());
    fs::remove_file(shared.path().join("routes")).unwrap();
    upload(&local, &settings(shared.path())).succeeds();
    assert_same_rows(&shared, &local, 1);
}

#[test]
fn a_reader_of_the_copy_learns_of_a_dead_collector_even_if_an_upload_was_cut() {
    for is_cut in [false, true] {
        let (local, shared) = (Archive::new(), Archive::new());
        if is_cut {
            // This is sent after the files, so no pass gets to its end.
            fs::create_dir_all(shared.path().join("views.sql/in the way")).unwrap();
        }
        let collector =
            local.collector().config(&settings(shared.path())).flag("--flush-interval", "20ms").start();
        let mut router = collector.connect("127.0.0.1");
        router.send(&session(0));
        let await_table = |expected: serde_json::Value| {
            eventually("the copy's table", || {
                (shared.rows("SELECT live FROM rib") == expected).then_some(())
            });
        };
        eventually("an upload", || (!shared.files("sessions").is_empty()).then_some(()));
        if !is_cut {
            await_table(json!([[true]]));
        }
        eventually("the route", || (!shared.files("routes").is_empty()).then_some(()));
        collector.kill();
        let record = CollectorRecord::all(local.path()).unwrap().remove(0).path();
        assert!(shared.path().join(record).is_file());
        await_table(json!([[false]]));
    }
}

#[test]
fn the_first_upload_names_a_lost_file_and_sends_it_once_it_is_made_again() {
    let (local, shared) = (archived(&[session(0)]), Archive::new());
    let file = local.files("routes").remove(0);
    fs::remove_file(&file).unwrap();
    assert!(upload(&local, &settings(shared.path())).fails_with(1).contains(file.to_str().unwrap()));
    local.command("rebuild").succeeds();
    upload(&local, &settings(shared.path())).succeeds();
    assert_same_rows(&shared, &local, 1);
}

#[test]
fn an_import_that_was_cut_before_the_first_upload_arrives_whole() {
    let (local, shared) = (Archive::new(), Archive::new());
    let import = || {
        let mut command = local.command("import");
        command.arg(local.beside("feed.bmp", session(0)));
        command
    };
    import().succeeds();
    // Puts the file that is moved last back where it was staged, and its commit back in the log.
    let published = local.files("sessions").remove(0);
    let marker = fs::read_dir(local.path().join("imports")).unwrap().next().unwrap().unwrap().path();
    let staging = Path::new("imports").join(marker.with_extension("staged").file_name().unwrap());
    for file in Table::ALL.iter().flat_map(|table| local.files(table.name())) {
        let staged = local.path().join(&staging).join(file.strip_prefix(local.path()).unwrap());
        fs::create_dir_all(staged.parent().unwrap()).unwrap();
        fs::rename(file, staged.with_extension("staged")).unwrap();
    }
    fs::remove_dir_all(local.path().join("catalog")).unwrap();
    let files = Incoming::all_below(local.path(), &staging).unwrap();
    bmplake_catalog::publish(local.path(), &files).unwrap();
    let last = files.iter().find(|file| published.ends_with(&file.published)).unwrap();
    fs::rename(&published, local.path().join(&last.staged)).unwrap();
    assert_eq!(local.rows("SELECT count(*) FROM routes"), json!([[0]]));

    upload(&local, &settings(shared.path())).succeeds();
    import().succeeds();
    upload(&local, &settings(shared.path())).succeeds();
    assert_same_rows(&shared, &local, 1);
}

#[test]
fn unusable_settings_are_refused() {
    let local = Archive::new();
    let bucket = "[upload]\nurl = 's3://lake'\nendpoint = 'http://127.0.0.1:1'";
    for (settings, expected) in [
        ("", "nowhere to upload to"),
        ("[upload]\nurl = 'gs://lake'", "line 2: bad value"),
        ("[upload]\nurl = '/lake'\nendpoint = '127.0.0.1:1'", "line 3: bad value"),
        ("[upload]\nurl = '/lake'\nchecksum = 'md5'", "line 3: bad value"),
        (&settings(local.path()), "is in the archive"),
        (bucket, "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"),
    ] {
        let mut command = upload(&local, settings);
        command.env("AWS_ACCESS_KEY_ID", "dummy").env_remove("AWS_SECRET_ACCESS_KEY");
        let said = command.fails_with(1);
        assert!(said.contains(expected), "{said}");
    }
}

#[test]
fn a_file_of_several_parts_arrives_whole() {
    let (local, shared) = (archived(&[session(0)]), Archive::new());
    let bytes = b"seventeen bytes. ".repeat(1 << 20);
    fs::write(&local.files("routes")[0], &bytes).unwrap();
    upload(&local, &settings(shared.path())).succeeds();
    assert!(fs::read(&shared.files("routes")[0]).unwrap() == bytes);
}

fn spark_type(duckdb: &str) -> String {
    if let Some(element) = duckdb.strip_suffix("[]") {
        return format!("ARRAY<{}>", spark_type(element));
    }
    if let Some(fields) = duckdb.strip_prefix("STRUCT(") {
        let fields = fields.trim_end_matches(')').split(", ").map(|field| field.split_once(' ').unwrap());
        let fields: Vec<_> =
            fields.map(|(name, kind)| format!("{}: {}", name.replace('"', "`"), spark_type(kind))).collect();
        return format!("STRUCT<{}>", fields.join(", "));
    }
    match duckdb {
        "VARCHAR" => "STRING",
        "BLOB" => "BINARY",
        "TIMESTAMPTZ" => "TIMESTAMP",
        same => same,
    }
    .into()
}

#[test]
fn sparks_tables_have_every_column() {
    let shipped = include_str!("../spark/tables.sql");
    for table in Table::ALL {
        let columns: Vec<_> = (table.columns().iter())
            .map(|column| format!("    `{}` {},\n", column.name, spark_type(&column.sql_type())))
            .collect();
        let expected = format!("VIEW {}_files (\n{}    router STRING,", table.name(), columns.concat());
        assert!(shipped.contains(&expected), "spark/tables.sql should have:\n{expected}");
    }
}
