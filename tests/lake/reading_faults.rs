//! Lakes that are mistyped, damaged or changed by another engine, and commands that must not take a lake.

use std::fs;

use serde_json::Value;

use super::story::ask;
use crate::harness::*;
use crate::upload::session;

/// An archive with two routes, and its lake.
fn published() -> (Archive, Archive) {
    let (local, lake) = (archived(&[session(0), session(1)]), Archive::new());
    local.command("publish").arg(lake.path()).succeeds();
    (local, lake)
}

#[test]
fn a_listed_file_that_is_gone_is_named() {
    let (_local, lake) = published();
    let (file, bucket) = (lake.files("routes").remove(0), Bucket::serving(lake.path()));
    fs::remove_file(&file).unwrap();
    for mut command in [lake.command("rib"), bucket.command("rib")] {
        let error = command.fails_with(1);
        let name = file.file_name().unwrap().to_str().unwrap();
        assert!(error.contains(name) && error.contains("log lists it, but it is gone"), "{error}");
    }
}

#[test]
fn a_file_without_our_tag_is_described_from_its_footer() {
    let (local, lake) = published();
    for table in ["routes", "sessions", "messages"] {
        for commit in fs::read_dir(lake.path().join(table).join("_delta_log")).unwrap().flatten() {
            let untagged = |line: &str| {
                let mut action: Value = serde_json::from_str(line).unwrap();
                action.get_mut("add").and_then(|add| add.as_object_mut()?.remove("tags"));
                format!("{action}\n")
            };
            let text = fs::read_to_string(commit.path()).unwrap();
            fs::write(commit.path(), String::from_iter(text.lines().map(untagged))).unwrap();
        }
    }
    let bucket = Bucket::serving(lake.path());
    for question in ["rib", "routers"] {
        let expected = ask(|name| local.command(name), question);
        assert_eq!(ask(|name| lake.command(name), question), expected);
        assert_eq!(ask(|name| bucket.command(name), question), expected);
    }
}

#[test]
fn a_lake_that_is_missing_or_mistyped_is_an_error() {
    let (_local, lake) = published();
    let bucket = Bucket::serving(lake.path());
    let rib = |url: &str| {
        let mut command = bmplake();
        bucket.admit(&mut command).args(["rib", "--archive", url]);
        command
    };
    for (url, expected) in [
        ("s3://bucket/lakes", "cannot use the lake s3://bucket/lakes: it has no Delta table `sessions`"),
        ("s3://bucket/lake/routes", "it has no Delta table `sessions`"),
        ("s3://other/lake", "NoSuchBucket"),
        ("s3:/bucket/lake", "expected s3://bucket/prefix"),
    ] {
        let error = rib(url).fails_with(1);
        assert!(error.contains(expected), "{error}");
    }
    assert!(rib("s3://bucket/lake/").succeeds().contains("10.1.0.0/16"));
    assert!(rib(Bucket::URL).env_remove("AWS_ACCESS_KEY_ID").fails_with(1).contains("set AWS_ACCESS_KEY_ID"));
    assert!(rib(Bucket::URL).env("AWS_REGION", "no where").fails_with(1).contains("AWS_REGION"));
    assert!(
        rib(Bucket::URL).args(["--router", "nobody"]).fails_with(1).contains("the nearest are 127.0.0.1")
    );
}

#[test]
fn the_configuration_names_the_lake_and_its_endpoint_beats_the_environments() {
    let ((_local, lake), empty) = (published(), Archive::new());
    let (bucket, other) = (Bucket::serving(lake.path()), Bucket::serving(empty.path()));
    let (url, endpoint) = (Bucket::URL, &bucket.endpoint);
    let config = format!("[archive]\npath = '{url}'\n[upload]\nurl = '{url}'\nendpoint = '{endpoint}'");
    let answer =
        other.admit(&mut bmplake()).args(["rib", "--config"]).arg(lake.beside("r.toml", config)).succeeds();
    assert!(answer.contains("10.1.0.0/16") && other.served().is_empty());
}

#[test]
fn commands_that_need_an_archive_refuse_a_lake_before_they_write() {
    let ((_local, lake), elsewhere) = (published(), Archive::new());
    let (bucket, input) = (Bucket::serving(lake.path()), elsewhere.beside("in.bmp", session(2)));
    let names = |archive: &Archive| fs::read_dir(archive.path()).unwrap().count();
    let before = names(&lake);
    for (name, arguments) in [
        ("collect", &["--listen", "127.0.0.1:0"][..]),
        ("import", &[input.to_str().unwrap()]),
        ("compact", &[]),
        ("rebuild", &[]),
        ("verify", &[]),
        ("upload", &[]),
        ("publish", &["copy"]),
    ] {
        for mut command in [lake.command(name), bucket.command(name)] {
            let error = command.args(arguments).current_dir(elsewhere.path()).fails_with(1);
            assert!(error.contains("is a lake, and this command needs a collector's own archive"), "{error}");
        }
    }
    assert_eq!((names(&lake), names(&elsewhere), bucket.served().len()), (before, 0, 0));
}
