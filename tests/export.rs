//! `export`, with bgpdump as the judge of MRT.

use std::fs;
use std::process::Command;

use bmplake_session::EndReason;
use bmplake_wire::encode::Dialect::{Rev19, V3};
use bmplake_wire::encode::{
    AddPath, Attributes, Capability, Family, Nlri, Peer, PeerDown, PeerUp, Segment, Tlv, Update, rd,
};

use crate::harness::*;

fn export(archive: &Archive, flags: &str) -> Command {
    let mut command = archive.command("export");
    command.args(flags.split(' ')).args(["-o", "out"]);
    command
}

/// The lines of `bgpdump -m`, or `None` where it is not installed.
fn bgpdump(archive: &Archive, flags: &str) -> Option<Vec<String>> {
    export(archive, &format!("--format mrt {flags}")).succeeds();
    let output =
        installed("bgpdump")?.args(["-q", "-m"]).arg(archive.path().with_file_name("out")).succeeds();
    Some(output.lines().map(String::from).collect())
}

#[test]
fn a_session_comes_back_byte_for_byte() {
    let (archive, start) = (Archive::new(), time("2025-03-01T10:00:00Z"));
    let streams = ["old", "new"]
        .map(|name| [initiation(name), monitor(&Peer::default(), &announce(PREFIX)), vec![3, 0]].concat());
    let mut ids = Vec::new();
    for (day, stream) in (0..).zip(&streams) {
        let mut session = archive.past("edge1", start + day * DAY);
        session.send(start + day * DAY, stream);
        ids.push(session.id());
        session.end(start + day * DAY, EndReason::Closed);
    }
    archive.past("edge2", start).flush();
    let exported = |flags: &str| {
        export(&archive, &format!("--format bmp {flags}")).succeeds();
        fs::read(archive.path().with_file_name("out")).unwrap()
    };
    assert_eq!(exported("--router edge1"), streams[1]);
    assert_eq!(exported("--router edge1 --at 2025-03-01T12:00Z"), streams[0]);
    assert_eq!(exported(&format!("--session {}", ids[0])), streams[0]);

    assert!(export(&archive, "--format bmp").fails_with(1).contains("several routers"));
    assert!(export(&archive, "--format bmp --router edge3").fails_with(1).contains("edge1"));
    archive
        .command("compact")
        .arg("--config")
        .arg(archive.beside("r.toml", "retention.raw_age = '1d'"))
        .succeeds();
    assert!(
        export(&archive, "--format bmp --router edge1")
            .fails_with(1)
            .contains("no longer has the bytes of message 0")
    );
    assert_eq!(fs::read(archive.path().with_file_name("out")).unwrap(), streams[0]);
}

#[test]
fn a_vrfs_updates_have_its_peer_down_though_only_the_routes_name_it() {
    let (peer, other) = (Peer::default(), Peer::new("192.0.2.2", 64501));
    let route = Rev19.route_monitoring(&peer, &announce(PREFIX).encode(), &[Tlv::table_name("red")]);
    let down = |peer| V3.peer_down(peer, &PeerDown::RemoteClosed, &[]);
    let archive = archived(&[route, down(&peer), down(&other)]);
    assert!(export(&archive, "--format mrt --session nope").fails_with(1).contains("has no session"));
    let Some(lines) = bgpdump(&archive, "--vrf red --since 2020-01-01") else { return };
    assert!(matches!(&lines[..], [_, down] if down.contains("|STATE|192.0.2.1|")), "{lines:?}");
}

#[test]
fn bgpdump_reads_a_table_and_a_span_of_updates() {
    let (archive, start) = (Archive::new(), time("2025-03-01T00:00:00Z"));
    let (plain, multiple) = (Peer::default(), Peer::new("2001:db8::9", 4_200_000_000));
    let rich = Attributes {
        as_path: Some(vec![Segment::Sequence(vec![64500, 65536]), Segment::Set(vec![1, 2])]),
        origin: Some(2),
        med: Some(5),
        local_pref: Some(200),
        atomic_aggregate: true,
        aggregator: Some((65536, [192, 0, 2, 7].into())),
        communities: vec![(64500, 1), (64500, 2)],
        ext_communities: vec![0x0002_fde8_0000_0001],
        ..Attributes::new(&[], "192.0.2.1")
    };
    let ipv6 = |id| Update {
        announced: vec![Nlri::new("2001:db8:1::/48").path_id(id)],
        attributes: Attributes::new(&[4_200_000_000], "2001:db8::9"),
        ..Update::default()
    };
    let vpn =
        Update { announced: vec![Nlri::new(PREFIX).labelled(&[16]).in_vpn(rd(1, 1))], ..announce(PREFIX) };
    let mut session = archive.past("edge1", start);
    let add_path = PeerUp::new(&multiple).with(Capability::AddPath(Family::IPV6, AddPath::Both));
    session.send(
        start,
        &[peer_up(&plain), V3.peer_up(&multiple, &add_path, &[]), monitor(&plain, &vpn)].concat(),
    );
    session.send(
        start,
        &[monitor(&plain, &Update::announce(&[PREFIX], rich)), monitor(&multiple, &ipv6(1))].concat(),
    );
    let later = [
        monitor(&multiple, &ipv6(2)),
        monitor(&plain, &Update::withdraw(&[PREFIX])),
        V3.peer_down(&plain, &PeerDown::RemoteClosed, &[]),
    ];
    session.send(start + DAY + 5, &later.concat()).flush();

    let Some(table) = bgpdump(&archive, "--at 2025-03-01T00:00:01Z") else { return };
    assert_eq!(
        table,
        [
            "TABLE_DUMP2|1740787201|B|192.0.2.1|64500|198.51.100.0/24|64500 65536 {1,2}|INCOMPLETE|192.0.2.1|200|5|64500:1 64500:2|AG|65536 192.0.2.7|",
            "TABLE_DUMP2_AP|1740787201|B|2001:db8::9|4200000000|2001:db8:1::/48|1|4200000000|IGP|2001:db8::9|0|0||NAG||",
        ]
    );
    assert_eq!(
        bgpdump(&archive, "--since 2025-03-02").unwrap(),
        [
            "BGP4MP_ET_AP|1740873600.000005|A|2001:db8::9|4200000000|2001:db8:1::/48|2|4200000000|IGP|2001:db8::9|0|0||NAG||",
            "BGP4MP_ET|1740873600.000005|W|192.0.2.1|64500|198.51.100.0/24",
            "BGP4MP_ET|1740873600.000005|STATE|192.0.2.1|64500|6|1",
        ]
    );
}

#[test]
fn bgpdump_reads_the_corpus_back_to_its_expected_routes() {
    let Some(streams) = streams() else { return };
    let archive = Archive::new();
    let collector = archive.collector().start();
    streams.iter().for_each(|stream| collector.send(&stream.router, &stream.bytes));
    collector.stop();
    let Some(lines) = bgpdump(&archive, "--since 2000-01-01") else { return };
    // The action, peer, prefix and, for an announcement, the numbers of the path.
    let digits = |path: &str| path.replace(['{', '}', '(', ')', '[', ']'], "").replace(',', " ");
    let fields =
        lines.iter().map(|line| line.split('|').collect::<Vec<_>>()).filter(|fields| fields[2] != "STATE");
    let mut found: Vec<_> = fields
        .map(|f| {
            let path = if f[2] == "A" { f[6 + usize::from(f[0].ends_with("_AP"))] } else { "" };
            (
                f[2] == "A",
                f[3].parse::<std::net::IpAddr>().unwrap(),
                f[5].parse::<ipnet::IpNet>().unwrap(),
                digits(path),
            )
        })
        .collect();
    let rows = streams
        .iter()
        .flat_map(|stream| stream.routes.lines().skip(1))
        .map(|line| line.split('\t').collect::<Vec<_>>());
    let mut expected: Vec<_> = rows
        .filter(|f| ["1", "2"].contains(&f[3]))
        .map(|f| (f[1] == "announce", f[4].parse().unwrap(), f[7].parse().unwrap(), f[11].to_owned()))
        .collect();
    found.sort();
    expected.sort();
    assert!(expected.len() > 1000 && found.len() == expected.len(), "{} for {}", found.len(), expected.len());
    found.iter().zip(&expected).for_each(|(found, expected)| assert_eq!(found, expected));
}
