//! `export --format mrt` of routes that are not plain prefixes. The bytes are written from the RFCs' figures.

use bmplake_wire::encode::Dialect::V3;
use bmplake_wire::encode::{AddPath, Capability, Family, Peer, PeerUp};
use serde_json::Value;

use crate::harness::*;

const RD: &str = "0000fde800000001";
const ESI: &str = "00112233445566778899";
const MAC: &str = "30 02005e100001";
const HOP: &str = "c0000201";
const IPV6: &str = "20010db8000000000000000000000001";
const ZERO: &str = "0000000000000000";
/// ORIGIN and an AS_PATH of 64500.
const PATH: &str = "40010100 400206 02010000fbf4";

struct Case {
    family: &'static str,
    next_hop: String,
    nlri: String,
    attributes: String,
}

fn cases() -> Vec<Case> {
    let case = |family, next_hop: &str, nlri: &str, attributes: &str| Case {
        family,
        next_hop: sized(next_hop),
        nlri: nlri.into(),
        attributes: attributes.into(),
    };
    let evpn = |kind: u8, body: &str, attributes: &str| {
        case("0019 46", HOP, &format!("{kind:02x} {}", sized(&format!("{RD} {body}"))), attributes)
    };
    let extended = |values: &str| format!("c010 {}", sized(values));
    let (vpn_hop, target) = (&format!("{ZERO} {HOP}"), &extended("0002fde800000001"));
    let vxlan = &extended("030c000000000008 0600010000000005 030d000000000000 060302005e100001");
    let actions = "8006fde8447a0000 800c000000000000 8007000000000003 8108c00002010001 800900000000002e";
    // All 24 bits of a label field go to offset 64 of the SID.
    let srv6 =
        "c028 25 06 0022 00 01 001e 00 20010db8000100020000000000000000 00 0017 00 01 0006 28181800 1840";
    let node = "02 0000000000000000 0100 0012 0200 0004 0000fde8 0203 0006 000000000001";
    vec![
        case("0001 04", HOP, "48 000100 000111 c63364", ""),
        case("0002 04", IPV6, "38 000021 20010db8", ""),
        case("0001 80", vpn_hop, &format!("70 000101 {RD} c63364"), target),
        case("0001 80", vpn_hop, "70 000101 0001c00002010007 c63364", target),
        case("0001 80", vpn_hop, "70 000101 00020000fde80002 c63364", target),
        case("0001 80", &format!("{ZERO} {IPV6}"), &format!("58 000101 {RD}"), target),
        case(
            "0002 80",
            &format!("{ZERO} {IPV6} {ZERO} fe80{}", &IPV6[4..]),
            &format!("78 000101 {RD} 20010db8"),
            "",
        ),
        case("0001 81", vpn_hop, &format!("70 000101 {RD} c63364"), ""),
        case("0001 81", vpn_hop, &format!("58 {RD} cb0071"), ""),
        case("0001 4c", HOP, &format!("78 000101 {RD} c0000207"), &extended("0a02000000000064")),
        evpn(1, &format!("{ESI} 00000007 000641"), ""),
        evpn(1, &format!("{ESI} ffffffff 000000"), &(extended("0601010000abcdef") + srv6)),
        evpn(2, &format!("{ESI} 00000000 {MAC} 00 002711"), vxlan),
        evpn(2, &format!("{ESI} 00000000 {MAC} 20 c0000207 000641 000651"), target),
        evpn(2, &format!("{ESI} 00000001 {MAC} 00 abcdef"), srv6),
        evpn(3, &format!("00000007 80 {IPV6}"), "c016 09 00 06 000641 c0000201"),
        evpn(4, &format!("{ESI} 20 {HOP}"), &extended("0602112233445566")),
        evpn(5, &format!("{ESI} 00000000 18 c6336400 c0000209 002711"), vxlan),
        evpn(5, &format!("{ESI} 00000000 80 {IPV6} {ZERO}{ZERO} 000641"), ""),
        evpn(6, &format!("00000000 00 20 e8010101 20 {HOP} 02"), ""),
        evpn(99, "", ""),
        case("0001 85", "", "12 0118c00002 0218cb0071 040389458b911f90", &extended(actions)),
        case("0001 85", "", &format!("f0f3 05 {} 8150", "0116".repeat(120)), ""),
        case("0002 85", "", "15 01200020010db8 0268412468acf134 0d a100000007", ""),
        case("0001 86", "", &sized(&format!("{RD} 09 0102 c210")), &extended("8008fde800000001")),
        case("0001 84", HOP, "60 0000fde8 0002fde800000001", ""),
        case("0001 84", HOP, "60 0000fde8 0602112233445566", ""),
        case("0001 84", HOP, "00", ""),
        case("0019 41", HOP, &format!("0011 {RD} 0003 0001 0008 000641"), &extended("800a130205dc0000")),
        case("0019 41", HOP, &format!("000c {RD} {HOP}"), ""),
        case("0001 05", HOP, &format!("01 0c {RD} {HOP}"), ""),
        case("0001 49", HOP, "60 00000001 00000064 c0000201", "c017 0c 000f 0008 0c06 0000 000000c8"),
        case("4004 47", HOP, &format!("0001 001f {node}"), "801d 06 0402 0002 7231"),
        case("4004 48", vpn_hop, &format!("0001 0027 {RD} {node}"), ""),
        case("0001 55", IPV6, &format!("01 0001 0c {RD} 18 c63364"), ""),
    ]
}

impl Case {
    fn announcement(&self, path_id: &str) -> Vec<u8> {
        let Self { family, next_hop, nlri, attributes } = self;
        let reach = attribute(14, &format!("{family} {next_hop} 00 {path_id} {nlri}"));
        monitor_hex(&Peer::default(), &format!("{PATH} {reach} {attributes}"), "")
    }

    fn withdrawal(&self) -> Vec<u8> {
        monitor_hex(&Peer::default(), &attribute(15, &format!("{} {}", self.family, self.nlri)), "")
    }
}

/// The file and the log.
fn export(archive: &Archive, flags: &[&str]) -> (Vec<u8>, String) {
    let output = archive.command("export").args(["--format", "mrt", "-o", "-"]).args(flags).output().unwrap();
    let log = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{log}");
    (output.stdout, log)
}

fn imported(file: &[u8]) -> Archive {
    let archive = Archive::new();
    archive.command("import").arg(archive.beside("in.mrt", file)).succeeds();
    archive
}

fn routes(archive: &Archive, table: &str) -> Value {
    archive.rows(&format!(
        "SELECT action, afi, safi, rd, rd_type, prefix, nlri, path_id, labels, nlri_detail, next_hop, next_hop_link_local,
        as_path, ext_communities, srv6_sid, other_attributes::VARCHAR FROM {table} ORDER BY ALL"
    ))
}

#[track_caller]
fn assert_has(file: &[u8], wanted: &str) {
    let bytes = hex(wanted);
    assert!(file.windows(bytes.len()).any(|own| own == bytes), "the file lacks {wanted}");
}

const UPDATES: &[&str] = &["--since", "2020-01-01"];

#[test]
fn every_family_is_written_as_it_was_sent_and_is_imported_again() {
    let cases = cases();
    let archive = archived(&Vec::from_iter(cases.iter().map(|case| case.announcement(""))));
    let ((table, log), (updates, _)) = (export(&archive, &[]), export(&archive, UPDATES));
    assert!(log.contains(&format!("exported {} routes", cases.len())) && !log.contains("WARN"), "{log}");
    for Case { family, next_hop, nlri, attributes } in &cases {
        assert_has(&updates, &format!("{family} {next_hop} 00 {nlri} {attributes}"));
        assert_has(&table, &format!("{family} {nlri} 0001 0000"));
        assert_has(&table, &format!("{PATH} 800e {} {attributes}", sized(next_hop)));
    }
    for file in [table, updates] {
        assert_eq!(routes(&imported(&file), "rib"), routes(&archive, "rib"));
    }
}

#[test]
fn exported_withdrawals_remove_their_routes() {
    let messages = cases().into_iter().flat_map(|case| [case.announcement(""), case.withdrawal()]);
    let messages = Vec::from_iter(messages);
    for archive in [archived(&messages), without_raw_bytes(&messages, "")] {
        let copy = imported(&export(&archive, UPDATES).0);
        assert_eq!(routes(&copy, "routes"), routes(&archive, "routes"));
        assert_eq!(copy.row("SELECT count(*) AS routes FROM rib")["routes"], 0);
    }
}

#[test]
fn a_generic_record_has_its_path_identifier_in_the_nlri() {
    let (peer, cases) = (Peer::default(), cases());
    let mut families = Vec::from_iter(cases.iter().map(|case| hex(case.family)));
    families.dedup();
    let up = families.iter().fold(PeerUp::new(&peer), |up, own| {
        up.with(Capability::AddPath(Family(u16::from_be_bytes([own[0], own[1]]), own[2]), AddPath::Both))
    });
    let paths = cases.iter().flat_map(|case| ["00000001", "00000002"].map(|id| case.announcement(id)));
    let archive = archived(&Vec::from_iter([V3.peer_up(&peer, &up, &[])].into_iter().chain(paths)));
    let table = export(&archive, &[]).0;
    cases.iter().for_each(|case| assert_has(&table, &format!("{} 00000002 {} 0001", case.family, case.nlri)));
    for file in [table, export(&archive, UPDATES).0] {
        assert_eq!(routes(&imported(&file), "rib"), routes(&archive, "rib"));
    }
}

/// An archive of these messages, whose raw bytes retention has removed. `config` may remove more.
fn without_raw_bytes(messages: &[Vec<u8>], config: &str) -> Archive {
    let (archive, start) = (Archive::new(), time("2025-03-01T10:00:00Z"));
    let mut session = archive.past("edge1", start);
    session.send(start, &messages.concat());
    for day in 1..4 {
        session.send(start + day * DAY, &peer_up(&Peer::new("192.0.2.2", 64501))).flush();
    }
    let config = archive.beside("r.toml", format!("retention.raw_age = '1d'\n{config}"));
    archive.command("compact").arg("--config").arg(config).succeeds();
    assert_eq!(archive.row("SELECT count(raw) AS kept FROM messages")["kept"], 0);
    archive
}

#[test]
fn a_table_has_every_family_after_retention() {
    let cases = cases();
    let messages = Vec::from_iter(cases.iter().map(|case| case.announcement("")));
    let table = export(&without_raw_bytes(&messages, "retention.age = '1d'"), &[]).0;
    for Case { family, next_hop, nlri, attributes } in &cases {
        assert_has(&table, &format!("{family} {nlri} 0001 0000"));
        assert_has(&table, &format!("{PATH} 800e {} {attributes}", sized(next_hop)));
    }
}

#[test]
fn bits_that_no_column_has_come_from_the_raw_message() {
    let case = |family, nlri: &str| Case {
        family,
        next_hop: sized(HOP),
        nlri: nlri.into(),
        // A colour with flags, and a small AS in four bytes.
        attributes: "c010 10 030b400000000064 02020000fde80001".into(),
    };
    let cases = [
        case("0001 04", "30 00010f c63364  30 000113 cb0071"),
        case("0019 46", &format!("01 19 {RD} {ESI} 00000007 002714")),
        case("0001 85", "04 05 91 0050"),
        case("0001 84", "30 0000fde8 0202"),
    ];
    // The withdrawal moves the other routes' positions.
    let first = attribute(15, "0002 01 20 20010db8")
        + &attribute(14, &format!("0001 04 04 {HOP} 00 30 000125 c00002"));
    let messages =
        cases.iter().map(|case| case.announcement("")).chain([monitor_hex(&Peer::default(), &first, "")]);
    let archive = archived(&Vec::from_iter(messages));
    for file in [export(&archive, &[]).0, export(&archive, UPDATES).0] {
        let labelled = ["30 00010f c63364", "30 000113 cb0071", "30 000125 c00002", &cases[0].attributes];
        labelled
            .into_iter()
            .chain(cases[1..].iter().map(|case| &*case.nlri))
            .for_each(|own| assert_has(&file, own));
    }
}

#[test]
fn what_cannot_be_written_is_counted_by_family_and_reason() {
    let case = |family, nlri: &str| Case {
        family,
        next_hop: sized(HOP),
        nlri: nlri.into(),
        attributes: String::new(),
    };
    let cases = [case("0001 f1", "aabb"), case("0001 f1", "ccdd"), case("0001 84", "30 0000fde8 0202")];
    let archive = without_raw_bytes(&cases.map(|case| case.announcement("")), "");
    let log = export(&archive, &[]).1;
    assert!(log.contains("left out 2 routes of AFI 1 SAFI 241: a table dump needs single routes"), "{log}");
    assert!(log.contains("left out 1 routes of AFI 1 SAFI 132: their rows do not determine"), "{log}");
    assert_has(&export(&archive, UPDATES).0, &format!("0001 f1 04 {HOP} 00 aabb"));
}

#[test]
fn bgpdump_finds_the_unicast_routes_among_the_others() {
    let unicast = [announce(PREFIX), announce("2001:db8::/32")].map(|own| monitor(&Peer::default(), &own));
    let others = cases().into_iter().map(|case| case.announcement(""));
    let archive = archived(&Vec::from_iter(others.chain(unicast)));
    for flags in [&[], UPDATES] {
        let file = archive.beside("out", export(&archive, flags).0);
        let Some(mut bgpdump) = installed("bgpdump") else { return };
        let lines = bgpdump.args(["-q", "-m"]).arg(file).succeeds();
        let prefixes = Vec::from_iter(lines.lines().filter_map(|line| line.split('|').nth(5)));
        assert_eq!(prefixes, [PREFIX, "2001:db8::/32"], "{lines}");
    }
}

#[test]
fn unicast_routes_come_first_and_can_be_exported_alone() {
    let unicast = [announce(PREFIX), announce("2001:db8::/32")].map(|own| monitor(&Peer::default(), &own));
    let (archive, start) = (Archive::new(), time("2025-03-01T10:00:00Z"));
    let messages = Vec::from_iter(cases().iter().map(|case| case.announcement("")).chain(unicast));
    let mut session = archive.past("edge1", start);
    session.send(start, &messages.concat()).send(start + DAY, &initiation("edge1")).flush();
    let at = ["--at", "2025-03-01T12:00Z"];
    let (alone, log) = export(&archive, &[&at[..], &["--unicast-only"]].concat());
    assert!(log.contains("exported 2 routes"), "{log}");
    assert!(export(&archive, &at).0.starts_with(&alone));
    assert!(export(&archive, &[UPDATES, &["--unicast-only"]].concat()).1.contains("exported 2 routes"));
}
