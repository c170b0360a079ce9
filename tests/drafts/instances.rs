//! draft-wu-grow-bmp-multi-instance-00.

use std::collections::BTreeSet;
use std::fs;

use serde_json::{Value, json};

use super::figures::*;
use crate::harness::{Archive, archived};

const INSTANCE_NAME: u16 = 32001;
const ONE_NLRI: &str = "10 0a01";

/// Figure 1.
fn tag(name: impl AsRef<[u8]>) -> [String; 1] {
    [tlv(INSTANCE_NAME, &text(name))]
}

fn tagged_routes(name: impl AsRef<[u8]>, nlri: &str) -> Vec<u8> {
    routes(PEER, &[indexed(INSTANCE_NAME, 0, &text(name))], nlri)
}

fn attributions(archive: &Archive) -> Value {
    archive.rows("SELECT instance, attribution FROM routes ORDER BY router, seq")
}

/// Sections 3 and 4.3.
#[test]
fn twins_keep_separate_capabilities_routes_statistics_and_peer_downs() {
    let stats =
        |name, value| message(4, 1, &format!("{PEER} {} {}", tlv(1, &one_gauge(value)), tag(name)[0]));
    let keepalive = tlv(0, &bgp(4, ""));
    let archive = archived(&[
        peer_up(4, PEER, ADD_PATH, &tag("blue")),
        peer_up(4, PEER, "", &tag("red")),
        tagged_routes("blue", READS_BOTH_WAYS),
        tagged_routes("red", READS_BOTH_WAYS),
        stats("blue", 1),
        stats("red", 3),
        message(4, 6, &format!("{PEER} {} {keepalive}", tag("red")[0])),
        message(4, 6, &format!("{PEER} {keepalive} {}", tag("blue")[0])),
        peer_down(4, PEER, &tag("red")),
        tagged_routes("blue", READS_BOTH_WAYS),
    ]);
    assert_eq!(
        archive.rows("SELECT instance, count(*), count(path_id) FROM routes GROUP BY 1 ORDER BY 1"),
        json!([["blue", 2, 2], ["red", 3, 0]])
    );
    assert_eq!(
        archive.rows("SELECT instance, value FROM stats ORDER BY 1"),
        json!([["blue", 1], ["red", 3]])
    );
    assert_eq!(
        archive.rows("SELECT instance, event FROM peers ORDER BY seq"),
        json!([["blue", "up"], ["red", "up"], ["red", "down"]])
    );
    assert_eq!(
        archive.rows("SELECT instance, mirrored_type FROM messages WHERE type = 6 ORDER BY seq"),
        json!([["red", "keepalive"], ["blue", "keepalive"]])
    );
    assert_eq!(problems(&archive), json!([]));
}

/// Section 4.1: an empty one MUST be ignored. Section 4.2: the first MUST be used, and no later one.
#[test]
fn the_first_name_that_is_not_empty_counts() {
    let archive = archived(&[
        peer_up(4, PEER, "", &[tag(""), tag("blue"), tag("red")].concat()),
        peer_up(4, PEER, "", &tag("")),
    ]);
    assert_eq!(
        archive.rows("SELECT instance, attribution FROM peers ORDER BY seq"),
        json!([["blue", "tlv"], ["_base", "default"]])
    );
    assert_eq!(
        problems(&archive),
        json!([
            [0, "a second Instance Name TLV was ignored"],
            [0, "an empty Instance Name TLV was ignored"],
            [1, "an empty Instance Name TLV was ignored"]
        ])
    );
}

/// Section 4.3.
#[test]
fn initiation_and_termination_belong_to_no_instance() {
    let archive = archived(&[message(4, 4, &tag("blue")[0]), message(4, 5, &tag("blue")[0])]);
    assert_eq!(
        archive.rows("SELECT instance, other_tlvs[1].type FROM sessions WHERE seq IS NOT NULL"),
        json!([["_base", INSTANCE_NAME], ["_base", INSTANCE_NAME]])
    );
}

/// Sections 4.2 and 6: without the TLV, a message SHOULD be taken as the base instance's.
#[test]
fn a_legacy_router_and_an_untagged_twin_are_the_base_instance() {
    let archive = archived(&[
        routes_v3(PEER, ONE_NLRI),
        peer_up(3, PEER, "", &[]),
        peer_up(4, PEER, "", &tag("blue")),
        routes(PEER, &[], ONE_NLRI),
        tagged_routes("blue", ONE_NLRI),
        routes(PEER, &[], ONE_NLRI),
    ]);
    let base = json!(["_base", "default"]);
    assert_eq!(attributions(&archive), json!([base, base, ["blue", "tlv"], base]));
    assert_eq!(
        problems(&archive),
        json!([
            [0, "no Peer Up is live for this peer"],
            [3, "no instance name: taken as the base instance, though a named one has this peer too"]
        ])
    );
}

/// Section 5: the tag may be left off all but Peer Up.
#[test]
fn an_untagged_message_takes_the_instance_of_its_only_live_peer() {
    let other_as = PEER.replace("0000fbf4", "0000fbf5");
    let archive = archived(&[
        peer_up(3, PEER, "", &tag("blue")),
        routes_v3(PEER, ONE_NLRI),
        peer_up(3, &other_as, "", &tag("green")),
        routes_v3(PEER, ONE_NLRI),
        routes_v3(&other_as, ONE_NLRI),
        peer_up(3, PEER, "", &tag("red")),
        routes_v3(PEER, ONE_NLRI),
        peer_down(3, PEER, &[]),
        peer_down(4, PEER, &tag("blue")),
        routes_v3(PEER, ONE_NLRI),
        peer_down(3, PEER, &[]),
        routes_v3(PEER, ONE_NLRI),
    ]);
    assert_eq!(
        attributions(&archive),
        json!([
            ["blue", "peer-up"],
            ["blue", "peer-up"],
            ["green", "peer-up"],
            ["_unattributed", "ambiguous"],
            ["red", "peer-up"],
            ["_base", "default"]
        ])
    );
    assert_eq!(
        archive.rows("SELECT instance FROM peers WHERE event = 'down' ORDER BY seq"),
        json!([["_unattributed"], ["blue"], ["red"]])
    );
}

/// Section 5 on joining in mid-session, and section 4.3: the name MUST stay as in the Peer Up.
#[test]
fn a_tag_needs_no_peer_up_and_a_changed_one_is_warned_of() {
    let archive = archived(&[
        tagged_routes("blue", ONE_NLRI),
        peer_up(4, PEER, "", &tag("blue")),
        tagged_routes("red", ONE_NLRI),
        tagged_routes("blue", ONE_NLRI),
    ]);
    assert_eq!(attributions(&archive), json!([["blue", "tlv"], ["red", "tlv"], ["blue", "tlv"]]));
    assert_eq!(
        problems(&archive),
        json!([[0, "no Peer Up is live for this peer"], [2, "the instance name changed without a Peer Up"]])
    );
}

/// Figure 1 shows no index, and section 4.2 calls the TLV global.
#[test]
fn in_route_monitoring_the_index_may_be_missing_or_wrong() {
    let archive = archived(&[
        peer_up(4, PEER, "", &tag("blue")),
        routes(PEER, &tag("blue"), ONE_NLRI),
        routes(PEER, &[indexed(INSTANCE_NAME, 0x8000, &text("blue"))], ONE_NLRI),
        routes(PEER, &[indexed(INSTANCE_NAME, 0x0102, &text("blue"))], ONE_NLRI),
    ]);
    assert_eq!(attributions(&archive), json!([["blue", "tlv"], ["blue", "tlv"], ["blue", "tlv"]]));
    let wrong = "TLV 32001 covers the whole message, but its index is not 0";
    assert_eq!(
        problems(&archive),
        json!([[1, "the Instance Name TLV has no index field"], [2, wrong], [3, wrong]])
    );
}

/// Section 6: a session per instance.
#[test]
fn the_configuration_names_instances_and_turns_inference_off() {
    let archive = Archive::new();
    let config = "
        [[listener]]
        address = '127.0.0.1:0'
        instance = 'by-listener'
        [[router]]
        address = '127.0.0.2'
        instance = 'by-router'";
    let collector = archive.collector().config(config).start();
    collector.send("127.0.0.1", &routes_v3(PEER, ONE_NLRI));
    collector.send("127.0.0.2", &[routes_v3(PEER, ONE_NLRI), tagged_routes("blue", ONE_NLRI)].concat());
    collector.stop();
    let collector =
        archive.collector().config("[decoding]\ninfer_instance = false\nbase_instance = 'default'").start();
    let messages =
        [peer_up(4, PEER, "", &tag("blue")), routes_v3(PEER, ONE_NLRI), tagged_routes("default", ONE_NLRI)];
    collector.send("127.0.0.3", &messages.concat());
    collector.stop();
    assert_eq!(
        attributions(&archive),
        json!([
            ["by-listener", "config"],
            ["by-router", "config"],
            ["blue", "tlv"],
            ["_base", "default"],
            ["_base", "tlv"]
        ])
    );
}

#[test]
fn any_name_reads_back_and_stays_inside_the_archive() {
    let exact = [
        "NULL",
        "null",
        "007",
        "2026-01-01",
        "../../../../x",
        "/x",
        "..",
        ".",
        "a=b/date=c",
        "a%2Fb",
        "a+b c",
        "*?[a]",
        "it's",
        "a\\b",
        "Zürich 東京",
        "\u{1b}[2J\n",
        "nul\0",
        "x.parquet",
    ];
    let guarded = ["_base", "_unattributed", "__base", "_HIVE_DEFAULT_PARTITION__"];
    let hashed = [vec![b'a'; 300], vec![b'a'; 301], b"bad\xff".into(), b"bad\xfe".into()];
    let names =
        exact.iter().chain(&guarded).map(|name| name.as_bytes()).chain(hashed.iter().map(|name| &name[..]));
    let archive = archived(&names.map(|name| tagged_routes(name, ONE_NLRI)).collect::<Vec<_>>());

    let rows = archive.objects("SELECT instance FROM routes ORDER BY seq");
    let read: Vec<_> = rows.iter().map(|row| row["instance"].as_str().unwrap()).collect();
    let (read_exact, rest) = read.split_at(exact.len());
    let (read_guarded, read_hashed) = rest.split_at(guarded.len());
    assert_eq!(read_exact, exact);
    assert_eq!(read_guarded, guarded.map(|name| format!("_{name}")));
    // From sha256sum.
    assert_eq!(read_hashed[0], "aaaaaaaaaaaaaaaa~9835fa6bf4e20a9b9ea812506302e989");
    assert_eq!(BTreeSet::from_iter(read_hashed).len(), hashed.len());
    assert_eq!(archive.files("routes").len(), read.len());
    assert_eq!(fs::read_dir(archive.path().parent().unwrap()).unwrap().count(), 1);
}
