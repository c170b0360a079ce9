//! The mobile user plane (draft-ietf-bess-mup-safi section 3.1) and Classful Transport (RFC 9832 section 6).

use super::*;

fn mobile(kind: u8, value: &str) -> String {
    format!("01 00 {}", typed(kind, &format!("{RD} {value}")))
}

#[test]
fn mobile_routes_have_keys_without_their_tunnels() {
    let routes = |tunnel: &str| {
        [
            mobile(1, "18 c63364"),
            mobile(2, "c0000207"),
            mobile(3, &format!("20 cb007105 {tunnel}")),
            mobile(4, "40 c0000209 00003039"),
            mobile(4, "2c c0000209 123f"),
            mobile(4, "20 c0000209"),
        ]
    };
    let keys = json!([
        ["interwork-segment rd=65000:1 prefix=198.51.100.0/24", "65000:1"],
        ["direct-segment rd=65000:1 address=192.0.2.7", "65000:1"],
        ["type-1-session-transformed rd=65000:1 prefix=203.0.113.5/32", "65000:1"],
        ["type-2-session-transformed rd=65000:1 endpoint=192.0.2.9 teid=12345 teid_length=32", "65000:1"],
        ["type-2-session-transformed rd=65000:1 endpoint=192.0.2.9 teid=305135616 teid_length=12", "65000:1"],
        ["type-2-session-transformed rd=65000:1 endpoint=192.0.2.9 teid=0 teid_length=0", "65000:1"],
    ]);
    let announced = routes("00003039 09 20 c0000209 80 20010db8000000000000000000000001");
    let mut messages = vec![announcing("0001 55", &announced.concat(), "")];
    assert_eq!(
        details(&messages)[2],
        json!({
            "route_type": 3, "route_type_name": "type-1-session-transformed", "architecture": "3gpp-5g",
            "rd": "65000:1", "prefix": "203.0.113.5/32", "teid": 12345, "qfi": 9, "endpoint": "192.0.2.9",
            "source": "2001:db8::1", "hex": announced[2].replace(' ', ""),
        })
    );
    messages.extend(routes("00").map(|route| withdrawing("0001 55", &route)));
    let archive = archived(&messages);
    for action in ["announce", "withdraw"] {
        let sql = format!("SELECT nlri, rd FROM routes WHERE action = '{action}' ORDER BY seq, nlri_index");
        assert_eq!(archive.rows(&sql), keys);
    }
    assert_eq!(archive.rows("SELECT nlri FROM rib"), json!([]));
}

#[test]
fn a_session_has_its_tunnel_whether_or_not_its_prefix_is_padded() {
    // The first is as GoBGP 3.10 sends it. The second has an empty source, and so is just as long.
    for value in ["18 c6336400 00003039 09 20 20000209", "18 c63364 00003039 09 20 20000209 00"] {
        let route = &details(&[announcing("0001 55", &mobile(3, value), "")])[0];
        assert_eq!(
            json!([route["prefix"], route["teid"], route["qfi"], route["endpoint"]]),
            json!(["198.51.100.0/24", 12345, 9, "32.0.2.9"])
        );
    }
}

#[test]
fn an_unknown_or_malformed_mobile_route_spares_its_neighbours() {
    let routes = ["02 0001 01 aa", "01 0009 01 bb", &mobile(1, "81"), &mobile(1, "20 20010db8")].concat();
    assert_eq!(
        select("nlri", &[announcing("0002 55", &routes, "")]),
        json!([
            ["02000101aa"],
            ["01000901bb"],
            ["010001090000fde80000000181"],
            ["interwork-segment rd=65000:1 prefix=2001:db8::/32"]
        ])
    );
}

#[test]
fn a_transport_route_is_keyed_as_a_vpn_route_is() {
    let [first, second] = [format!("70 000641 {RD} c63364"), format!("90 000c80 0012c1 {RD} cb007101")];
    let messages = [
        announcing("0001 4c", &format!("{first} {second}"), ""),
        announcing("0002 4c", &format!("78 000641 {RD} 20010db8"), ""),
        withdrawing("0001 4c", &format!("70 800000 {RD} c63364")),
    ];
    assert_eq!(
        archived(&messages).rows("SELECT rd, prefix, labels, nlri FROM rib ORDER BY afi"),
        json!([["65000:1", "203.0.113.1/32", [200, 300], null], ["65000:1", "2001:db8::/32", [100], null]])
    );
    assert_eq!(details(&messages)[0], json!({ "hex": first.replace(' ', "") }));
}
