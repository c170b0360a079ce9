//! Times, prefixes and communities as people type them.

use bmplake_query::typed;
use serde_json::json;

use crate::harness::{Archive, Run};

#[test]
fn a_time_is_read_in_many_spellings_and_never_guessed() {
    let now = "2026-12-21T05:12:00Z".parse().unwrap();
    for text in [
        "2026-12-21 03:12",
        " 2026-12-21  3:12:00 UTC",
        "2026-12-21T03:12:00Z",
        "2026-12-21 03:12:00+00",
        "2026-12-21 04:12 +01:00",
        "2026-12-20 22:12-0500",
        "03:12",
        "03:12Z",
        "04:12+01:00",
        "2026-12-21 4:12 UTC+1",
        "today 3:12",
        "2h ago",
        "120 minutes ago",
        "-2h",
        "1797822720",
    ] {
        let time = typed::time(text, now).map(|time| time.to_string());
        assert_eq!(time.ok().as_deref(), Some("2026-12-21T03:12:00Z"), "{text}");
    }
    for text in [
        "",
        "2026",
        "2h",
        "21/12/2026",
        "2026-02-30",
        "2026122103",
        "03:12+01:99",
        "03:12 Nowhere",
        "99999y ago",
    ] {
        assert!(typed::time(text, now).is_err(), "{text}");
    }
}

/// The spellings are those of RFC 5952 section 4.
#[test]
fn commands_and_macros_spell_a_prefix_alike() {
    let archive = Archive::new();
    for (text, canonical) in [
        ("10.1.2.3/8", "10.0.0.0/8"),
        ("2001:0DB8:0:0:1:0:0:1", "2001:db8::1:0:0:1/128"),
        ("2001:db8::1:1:1:1:1", "2001:db8:0:1:1:1:1:1/128"),
        ("::ffff:c000:201/120", "::ffff:192.0.2.0/120"),
    ] {
        assert_eq!(typed::prefix(text).unwrap().to_string(), canonical);
        assert_eq!(archive.rows(&format!("SELECT prefix_text('{text}')")), json!([[canonical]]));
    }
    for text in ["10.0.0.0/33", "10.0.0.256", "1::2::3", "edge1", "10.1"] {
        assert!(typed::prefix(text).is_err(), "{text}");
        archive.command("query").arg(format!("SELECT prefix_text('{text}')")).fails_with(1);
    }
}

#[test]
fn communities_and_as_numbers_take_their_usual_spellings() {
    assert_eq!(typed::community("NO_EXPORT").unwrap(), "65535:65281");
    assert_eq!(typed::community("target:65000:01").unwrap(), "rt:65000:1");
    assert_eq!(typed::community("0x0002fde800000001").unwrap(), "rt:65000:1");
    assert_eq!(typed::community("Encapsulation:VXLAN").unwrap(), "encapsulation:vxlan");
    assert!(typed::community("colour:1").is_err());
    assert!(typed::community("65536:1").is_err());
    assert_eq!(typed::asn("AS1.10").unwrap(), 65546);
}

#[test]
fn a_time_is_read_as_routers_and_logs_write_it() {
    let now = "2026-12-21T05:12:00Z".parse().unwrap();
    let read = |text| typed::time(text, now).map(|time| time.to_string()).map_err(|error| error.to_string());
    for text in [
        "Mar  1 2026 03:12:00",
        "1 March 2026 03:12",
        "March 1st, 2026 at 3:12 AM",
        "Sun Mar  1 03:12:00 UTC 2026",
        "Sun, 01 Mar 2026 04:12:00 +0100",
        "Sun Mar 01 2026 04:12:00 GMT+0100",
        "Feb 28 10:12pm EST",
        "*03:12:00.000 UTC Sun Mar 1 2026",
        "2026 Mar  1 03:12:00",
        "Mar 1 2026 11:12:00+08:00",
        "[01/Mar/2026:03:12:00 +0000]",
        "01-Mar-2026 04:12 Europe/Paris",
        "2026/03/01 03:12:00 UTC",
        "2026-03-01 04:12 CET",
        "2026-03-01 04:12:00CET",
        "2026-03-01 11:12:00 +0800 CST",
        "20260301T031200Z",
        "1772334720000",
    ] {
        assert_eq!(read(text).as_deref(), Ok("2026-03-01T03:12:00Z"), "{text}");
    }
    for text in [
        "*Mar  1 03:12:00.123:",
        "000042: .Mar  1 04:12:00.123 CET:",
        "RP/0/RP0/CPU0:Mar  1 03:12:00.123 UTC",
        "2026-03-01T03:12:00.123+0000",
        "2026-03-01 03:12:00,123",
        "1772334720123",
        "1772334720.123",
        "1772334720123000000",
    ] {
        assert_eq!(read(text).as_deref(), Ok("2026-03-01T03:12:00.123Z"), "{text}");
    }
    assert_eq!(read("2026-07-01 04:12 CET").unwrap(), "2026-07-01T03:12:00Z");
    assert_eq!(read("Dec 31 23:00").unwrap(), "2025-12-31T23:00:00Z");
    assert_eq!(read("Feb 29 23:00").unwrap(), "2024-02-29T23:00:00Z");
    for (text, choices) in [
        ("2026-03-01 03:12 CST", "-06:00 or +08:00"),
        ("yesterday 03:12 IST", "+01:00 or +02:00 or +05:30"),
        ("03/01/2026 03:12", "2026-01-03 or 2026-03-01"),
    ] {
        assert!(read(text).unwrap_err().contains(choices), "{text}");
    }
    for text in [
        "Mon Mar 1 2026 03:12",
        "Mar 2026",
        "Mar 1 2",
        "Mar 1 13:00 pm",
        "Mar 1 25:00",
        "Mar 1 é",
        "*",
        "UTC",
    ] {
        assert!(read(text).is_err(), "{text}");
    }
}

#[test]
fn since_takes_a_length_of_time_too() {
    let now = "2026-12-21T05:12:00Z".parse().unwrap();
    for text in ["1d", "24h", "23h60m", "1 day", "1d ago", "2026-12-20 05:12"] {
        assert_eq!(typed::since(text, now).unwrap().to_string(), "2026-12-20T05:12:00Z", "{text}");
    }
    for text in ["1", "2026", "25:00:00", "99999y"] {
        assert!(typed::since(text, now).is_err(), "{text}");
    }
}

#[test]
fn masks_ports_and_mac_addresses_are_read_as_vendors_print_them() {
    for text in
        ["10.0.0.0 255.0.0.0", "10.0.0.0 mask 255.0.0.0", "10.0.0.0 0.255.255.255", "10.0.0.0 8", "10/8"]
    {
        assert_eq!(typed::prefix(text).unwrap().to_string(), "10.0.0.0/8", "{text}");
    }
    for text in ["10.0.0.0 255.0.255.0", "10.0.0.1 0.0.0.0", "10 8"] {
        assert!(typed::prefix(text).is_err(), "{text}");
    }
    for (text, address) in [
        ("192.0.2.1:179", "192.0.2.1"),
        ("192.0.2.1+179", "192.0.2.1"),
        ("[2001:DB8::1]:179", "2001:db8::1"),
        ("2001:db8::1:179", "2001:db8::1:179"),
    ] {
        assert_eq!(typed::address(text).unwrap().to_string(), address);
    }
    for text in [
        "0200.5e10.0001",
        "0200-5E10-0001",
        "02-00-5E-10-00-01",
        "2:0:5e:10:0:1",
        "02005e-100001",
        "02005e100001",
    ] {
        assert_eq!(typed::mac(text).as_deref(), Some("02:00:5e:10:00:01"), "{text}");
    }
    assert_eq!(typed::mac("1000:2000:3000"), None);
    assert_eq!(typed::rd("1.10:07").unwrap(), "65546:7");
}
