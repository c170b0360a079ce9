//! The spellings that give the same ROAs, and the faults that name their line.

use super::*;

const CSV: &str =
    "ASN,IP Prefix,Max Length,Trust Anchor\nAS64500,192.0.2.0/24,24,ripe\nAS0,2001:db8::/32,48,ripe\n";
const JSON: &str = r#"{"roas": [
{"asn": 64500, "prefix": "192.0.2.0/24", "maxLength": 24, "ta": "ripe"},
{"asn": "AS0", "prefix": "2001:db8::/32", "maxLength": 48}]}"#;

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let expected = [("192.0.2.0/24", 24, 64500), ("2001:db8::/32", 48, 0)]
        .map(|(prefix, max_length, asn)| Roa { prefix: prefix.parse().unwrap(), max_length, asn });
    for text in [
        CSV.into(),
        CSV.to_uppercase(),
        CSV.replace(",24", ",24.00").replace(",48", ",4.8E+01"),
        CSV.to_lowercase().replace(',', "\t"),
        CSV.replace(',', " , ").trim_end().into(),
        format!("sep=;\nOur ROAs\n\n{};;;\n", CSV.replace(',', ";")),
        format!("{CSV}# again\n{CSV}"),
        CSV.split_once('\n').unwrap().1.into(),
        "\"Max prefix length\",Prefix,ASN\n48, \"2001:0DB8::/32\",0\n,192.0.2.0/24,AS 64500".into(),
        JSON.into(),
        JSON.to_uppercase(),
        JSON.replace("\"maxLength\": 24,", "").replace("48", "\"48\""),
        JSON["{\"roas\":".len()..JSON.len() - 1].into(),
    ] {
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let utf16 = |unit: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(unit).collect();
        let (little, big) = (utf16(u16::to_le_bytes), utf16(u16::to_be_bytes));
        for bytes in [text.clone().into_bytes(), text.replace('\n', "\r").into(), windows.into(), little, big]
        {
            assert_eq!(read(&bytes[..]).expect(&text).roas, expected, "{text}");
        }
    }
}

#[test]
fn a_bad_line_refuses_the_file_and_is_named() {
    for (text, expected) in [
        (format!("{CSV}\n\nAS1,192.0.2.0/33,33"), "line 6: \"192.0.2.0/33\" is no prefix"),
        (format!("title\n{CSV}AS1,192.0.2.1/24,24\n"), "line 5: 192.0.2.1/24 has host bits"),
        (format!("{CSV}AS4294967296,192.0.2.0/24,24"), "line 4: \"AS4294967296\" is no AS number"),
        (format!("{CSV}AS1,10.0.0.0/8"), "line 4: it has too few columns"),
        (CSV.replace("24,ripe", "24,\"ripe"), "line 2: a quote is not closed"),
        (CSV.replace(",48", ",31").replace('\n', "\r\n"), "line 3: the maximum length of 2001:db8::/32"),
        (JSON.replace("48", "129"), "from 32 to 128 at line 3"),
        (JSON[..JSON.len() - 2].into(), "EOF while parsing"),
        ("{\"routes\": []}".into(), "missing field `roas`"),
        ("{\"metadata\": {\"buildtime\": \"noon\"}}".into(), "neither RFC 3339"),
        ("<html>".into(), "neither JSON nor CSV"),
    ] {
        let error = format!("{:#}", read(text.as_bytes()).unwrap_err());
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn the_time_is_found_under_each_of_its_names() {
    for metadata in [
        r#""generated": 1700000000, "valid": 1"#,
        r#""generatedTime": "2023-11-14T23:13:20+01:00""#,
        r#""roas": 2, "buildtime": "2023-11-14T22:13:20Z""#,
    ] {
        let text = format!(r#"{{"roas": [], "metadata": {{{metadata}}}}}"#);
        assert_eq!(read(text.as_bytes()).unwrap().generated_at, Some(1_700_000_000_000_000));
    }
}
