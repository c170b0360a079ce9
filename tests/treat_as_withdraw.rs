//! `routes.treat_as_withdraw`. Section numbers are those of RFC 7606.

use bmplake_wire::encode::{Family, Peer, Update};
use serde_json::json;

use crate::harness::*;

const ORIGIN: &str = "400101 00";
const AS_PATH: &str = "400206 0201 0000fbf4";
const NEXT_HOP: &str = "400304 c0000201";
const NLRI: &str = "18 c63364";
const IPV6_ROUTE: &str = "800e1a 0002 01 10 20010db8000000000000000000000001 00 20 20010db8";

/// The peer is in the router's own AS.
fn internal() -> Peer {
    Peer::new("192.0.2.1", 64496)
}

/// Each case is an UPDATE's attributes, and whether its routes are flagged.
#[track_caller]
fn check(peer: Peer, nlri: &str, cases: &[(String, bool)]) {
    let updates = cases.iter().map(|(attributes, _)| monitor_hex(&peer, attributes, nlri));
    let archive = archived(&[peer_up(&peer)].into_iter().chain(updates).collect::<Vec<_>>());
    let found = archive.rows("SELECT bool_and(treat_as_withdraw) FROM routes GROUP BY seq ORDER BY seq");
    for (number, (attributes, expected)) in cases.iter().enumerate() {
        assert_eq!(found[number][0], *expected, "{attributes}");
    }
}

/// An UPDATE that is sound apart from `extra`.
fn with(extra: &str, expected: bool) -> (String, bool) {
    ([ORIGIN, AS_PATH, NEXT_HOP, extra].concat(), expected)
}

#[test]
fn a_malformed_or_missing_mandatory_attribute_withdraws() {
    let cases = [
        ([ORIGIN, AS_PATH, NEXT_HOP], false),
        ([ORIGIN, "400200", NEXT_HOP], false),
        // Section 3d.
        (["", AS_PATH, NEXT_HOP], true),
        ([ORIGIN, "", NEXT_HOP], true),
        ([ORIGIN, AS_PATH, ""], true),
        // Sections 7.1 to 7.3.
        (["400101 03", AS_PATH, NEXT_HOP], true),
        (["400100", AS_PATH, NEXT_HOP], true),
        ([ORIGIN, "400206 0501 0000fbf4", NEXT_HOP], true),
        ([ORIGIN, "400206 0203 0000fbf4", NEXT_HOP], true),
        ([ORIGIN, "400202 0200", NEXT_HOP], true),
        ([ORIGIN, AS_PATH, "400300"], true),
        ([ORIGIN, AS_PATH, "400305 c000020100"], true),
        ([ORIGIN, AS_PATH, "400310 20010db8000000000000000000000001"], true),
        // Section 3c. The Extended Length bit is free.
        (["c00101 00", AS_PATH, NEXT_HOP], true),
        (["50010001 00", AS_PATH, NEXT_HOP], false),
    ];
    check(internal(), NLRI, &cases.map(|(attributes, expected)| (attributes.concat(), expected)));
}

#[test]
fn a_malformed_optional_attribute_withdraws() {
    let faults = [
        // Section 4.
        "c00808 fbf40001",
        "c0",
        // Sections 3c, 7.4, 7.8 and 7.13 to 7.16.
        "c00404 00000001",
        "800804 fbf40001",
        "800403 000001",
        "c00800",
        "c00805 fbf4000100",
        "801800",
        "c01000",
        "c01004 0002fbf4",
        "c01908 0002fbf400000001",
        "c08003 0000fb",
        "c08008 0000fbf4 40010103",
        // RFC 8092, 9234, 9012 and 9252.
        "c02000",
        "c02008 0000fbf400000001",
        "c02302 fbf4",
        "c01707 0008 0003 0604 00",
        "c02808 05 0005 00 01 0001 00",
    ];
    check(internal(), NLRI, &faults.map(|extra| with(extra, true)));
}

#[test]
fn sound_discarded_repeated_and_unknown_attributes_do_not_withdraw() {
    let extras = [
        "e00804 fbf40001",
        "400600",
        "c08008 0000fbf4 40010100",
        "c01707 0008 0003 0601 00",
        "c0281c 05 0019 00 01 0015 00 20010db8000000000000000000000001 00 0013 00",
        "c0fe00",
        // Section 3g.
        "400101 07",
        "c00804 fbf40001 c00801 00",
        // Sections 7.6 and 7.7, and RFC 6793, 7311 and 8669.
        "400601 00",
        "c00703 000000",
        "c01103 020100",
        "c01a0b 01000b 0000000000000001",
        "c02804 01 0007 00",
    ];
    check(internal(), NLRI, &extras.map(|extra| with(extra, false)));
}

/// Sections 7.5, 7.9 and 7.10.
#[test]
fn attributes_of_internal_peers_are_discarded_from_external_ones() {
    for (peer, expected) in [(internal(), true), (Peer::default(), false)] {
        check(peer, NLRI, &["400502 0064", "800903 c00002", "800a00"].map(|extra| with(extra, expected)));
    }
}

/// RFC 4760 section 3, and RFC 8955 section 4 for the flow specification.
#[test]
fn next_hop_counts_only_beside_the_nlri_field() {
    let cases = |expected| {
        [IPV6_ROUTE, &format!("{IPV6_ROUTE} 400301 00"), "800e0b 0001 85 00 00 05 0118c00002"]
            .map(|rest| ([ORIGIN, AS_PATH, rest].concat(), expected))
    };
    check(internal(), "", &cases(false));
    check(internal(), NLRI, &cases(true));
    check(internal(), "", &[([AS_PATH, IPV6_ROUTE].concat(), true)]);
}

/// RFC 8671 section 5.2.
#[test]
fn a_routers_own_routes_may_lack_mandatory_attributes() {
    let cases = [(String::new(), false), ("400100 400200 400300".into(), false), with("c00800", true)];
    let loc_rib = Peer::loc_rib(64496, [192, 0, 2, 254].into());
    for peer in [internal().adj_rib_out(), loc_rib, Peer::new("0.0.0.0", 0)] {
        check(peer, NLRI, &cases);
    }
}

#[test]
fn a_route_that_passed_policy_may_be_reported_without_its_next_hop() {
    check(internal().post_policy(), NLRI, &[([ORIGIN, AS_PATH].concat(), false), (AS_PATH.into(), true)]);
}

#[test]
fn only_announcements_have_a_value_and_a_flagged_route_stays() {
    let peer = Peer::default();
    let archive = archived(&[
        peer_up(&peer),
        monitor(&peer, &Update::withdraw(&[PREFIX])),
        monitor_hex(&peer, "", NLRI),
        monitor(&peer, &Update::end_of_rib(Family::IPV4)),
    ]);
    assert_eq!(
        archive.rows("SELECT treat_as_withdraw FROM routes ORDER BY seq"),
        json!([[null], [true], [null]])
    );
    assert_eq!(archive.rows("SELECT prefix, treat_as_withdraw FROM rib"), json!([[PREFIX, true]]));
}

#[test]
fn no_route_of_a_real_router_is_flagged() {
    let Some(streams) = streams() else { return };
    let archive = Archive::new();
    let files = streams.iter().map(|stream| archive.beside(&format!("{}.bmp", stream.router), &stream.bytes));
    archive.command("import").args(files).succeeds();
    assert_eq!(
        archive.rows("SELECT DISTINCT treat_as_withdraw FROM routes WHERE action = 'announce'"),
        json!([[false]])
    );
}
