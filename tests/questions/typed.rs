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
