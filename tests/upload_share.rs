//! Uploads to a shared directory: one that is not mounted, is new, or has other users.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::path::{Path, PathBuf};
use std::process::Command;

use bmplake_catalog::Outbox;
use serde_json::json;

use crate::harness::*;
use crate::upload::{assert_same_rows, session, settings, upload};

fn import(local: &Archive, number: u8) {
    local.command("import").arg(local.beside("feed.bmp", session(number))).succeeds();
}

/// An archive with one route, which is in the share too.
fn uploaded(shared: &Archive) -> Archive {
    let local = Archive::new();
    import(&local, 0);
    upload(&local, &settings(shared.path())).succeeds();
    local
}

/// Exchanges the share and its bare mount point.
fn mount_or_unmount(shared: &Archive) {
    let [hidden, aside] = ["hidden", "aside"].map(|name| shared.path().with_file_name(name));
    fs::create_dir_all(&hidden).unwrap();
    for (from, to) in [(shared.path(), &*aside), (&hidden, shared.path()), (&aside, &hidden)] {
        fs::rename(from, to).unwrap();
    }
}

fn upload_after(shell_commands: &str, local: &Archive, shared: &Archive) -> Command {
    let (upload, mut shell) = (upload(local, &settings(shared.path())), Command::new("sh"));
    shell.arg("-c").arg(format!(r#"{shell_commands}; exec "$0" "$@""#));
    shell.arg(upload.get_program()).args(upload.get_args());
    shell
}

fn everything_in(directory: &Path) -> Vec<PathBuf> {
    Command::new("find").arg(directory).args(["-mindepth", "1"]).succeeds().lines().map(Into::into).collect()
}

#[track_caller]
fn assert_is_refused(local: &Archive, shared: &Archive) {
    let before = (everything_in(shared.path()), Outbox::count(local.path()));
    let error = upload(local, &settings(shared.path())).fails_with(1);
    assert!(error.contains("may not be mounted") && error.contains("--new-destination"), "{error}");
    assert_eq!((everything_in(shared.path()), Outbox::count(local.path())), before);
    assert!(before.1 > 0);
}

#[test]
fn a_bare_mount_point_is_an_outage_also_right_after_an_upgrade() {
    for is_from_an_earlier_release in [false, true] {
        let shared = Archive::new();
        let local = uploaded(&shared);
        if is_from_an_earlier_release {
            fs::remove_file(local.path().join("outbox/destinations.json")).unwrap();
            fs::remove_dir_all(shared.path().join("_uploaders")).unwrap();
        }
        for number in 1..=2 {
            import(&local, number);
            mount_or_unmount(&shared);
            assert_is_refused(&local, &shared);
            mount_or_unmount(&shared);
            upload(&local, &settings(shared.path())).succeeds();
        }
        assert_same_rows(&shared, &local, 3);
    }
}

#[test]
fn a_collector_sits_out_an_unmounted_share() {
    let shared = Archive::new();
    let local = uploaded(&shared);
    mount_or_unmount(&shared);
    let mut collector = local.collector().config(&settings(shared.path())).start();
    collector.send("127.0.0.1", &session(1));
    collector.await_log("may not be mounted");
    mount_or_unmount(&shared);
    collector.await_log("uploading works again");
    collector.stop();
    assert_same_rows(&shared, &local, 2);
}

#[test]
fn each_collector_moves_to_a_replaced_share_when_told_and_never_back() {
    let shared = Archive::new();
    let hosts = [uploaded(&shared), uploaded(&shared)];
    mount_or_unmount(&shared);
    for (local, number) in hosts.iter().zip([10, 20]) {
        import(local, number);
        assert_is_refused(local, &shared);
        upload(local, &settings(shared.path())).arg("--new-destination").succeeds();
        import(local, number + 1);
        upload(local, &settings(shared.path())).succeeds();
    }
    assert_eq!(shared.files("routes").len(), 4);
    mount_or_unmount(&shared);
    import(&hosts[0], 3);
    assert_is_refused(&hosts[0], &shared);
}

#[test]
fn a_new_url_is_taken_as_it_is_and_the_old_one_is_remembered() {
    let (old, new) = (Archive::new(), Archive::new());
    let local = uploaded(&old);
    import(&local, 1);
    upload(&local, &settings(new.path())).succeeds();
    assert_eq!(new.rows("SELECT prefix FROM routes"), json!([["10.1.0.0/16"]]));
    import(&local, 2);
    mount_or_unmount(&old);
    assert_is_refused(&local, &old);
}

#[test]
fn what_a_cut_upload_leaves_is_hidden_and_goes_when_the_file_is_sent_again() {
    let shared = Archive::new();
    let local = uploaded(&shared);
    import(&local, 1);
    let is_unfinished = |path: &PathBuf| {
        path.is_file()
            && path.to_str().unwrap().contains(".parquet")
            && path.extension().unwrap() != "parquet"
    };
    let unfinished = || Vec::from_iter(everything_in(shared.path()).into_iter().filter(is_unfinished));
    // SIGXFSZ kills it within its first file.
    assert_eq!(
        upload_after("ulimit -c 0; ulimit -f 1", &local, &shared).output().unwrap().status.code(),
        None
    );
    let [left] = &unfinished()[..] else { panic!("{:?}", unfinished()) };
    let name = left.file_name().unwrap().to_str().unwrap().strip_prefix('.').unwrap();
    for number in 1..=2 {
        let from_an_earlier_release = format!("{}.parquet#{number}", name.split_once('.').unwrap().0);
        fs::copy(left, left.with_file_name(from_an_earlier_release)).unwrap();
    }
    upload(&local, &settings(shared.path())).succeeds();
    assert_eq!(unfinished(), Vec::<PathBuf>::new());
    assert_same_rows(&shared, &local, 2);
}

#[test]
fn directories_and_files_get_the_group_and_mode_of_the_share_whatever_the_umask() {
    for (umask, directories, files) in [("027", 0o2775, 0o664), ("077", 0o770, 0o660), ("000", 0o750, 0o640)]
    {
        let (local, shared) = (archived(&[session(0)]), Archive::new());
        // Only root can give it a group that is not the uploader's.
        let _ = chown(shared.path(), None, Some(4321));
        fs::set_permissions(shared.path(), Permissions::from_mode(directories)).unwrap();
        upload_after(&format!("umask {umask}"), &local, &shared).succeeds();
        assert_same_rows(&shared, &local, 1);
        let group = fs::metadata(shared.path()).unwrap().gid();
        for path in everything_in(shared.path()) {
            let (own, mode) = (fs::metadata(&path).unwrap(), if path.is_dir() { directories } else { files });
            assert_eq!((own.mode() & 0o7777, own.gid()), (mode, group), "{path:?}");
        }
    }
}
