//! The extended communities of EVPN, VPLS and flow specification, from their text. Reserved bits are zero.

use bmplake_tables::Value;
use bmplake_wire::bgp::community;
use bmplake_wire::text;

/// These, and those of unicast routes.
pub(super) fn parse(text: &str) -> Option<[u8; 8]> {
    community::parse_extended(text).or_else(|| parse_special(text))
}

/// The attribute's communities, if they are those of `texts`. They then have the bits that the texts lack.
pub(super) fn matching(attribute: &[u8], texts: &[Value]) -> Option<Vec<[u8; 8]>> {
    let (all, []) = attribute.as_chunks() else { return None };
    let spelled = all.iter().map(|bytes| Value::from(text::string(|out| community::extended(out, bytes))));
    spelled.eq(texts.iter().cloned()).then(|| all.into())
}

fn parse_special(text: &str) -> Option<[u8; 8]> {
    let (name, rest) = text.split_once(':').unwrap_or((text, ""));
    let parts: Vec<_> = rest.split(':').collect();
    let number = |at: usize| parts.get(at)?.parse::<u32>().ok().map(u64::from);
    let flag = |name: &str| u64::from(parts.contains(&name));
    let rate = || Some(number(0)? << 32 | u64::from(parts.get(1)?.parse::<f32>().ok()?.to_bits()));
    let (kind, value): (u64, _) = match name {
        // RFC 7432 section 7.
        "default-gateway" => (0x030d, 0),
        "mac-mobility" => (0x0600, flag("sticky") << 40 | number(0)?),
        "esi-label" => (0x0601, flag("single-active") << 40 | number(0)? << 4),
        "es-import" => (0x0602, u64::from_str_radix(&parts.concat(), 16).ok()?),
        // RFC 4761 section 3.2.4.
        "layer2-info" => (0x800a, number(0)? << 40 | number(1)? << 32 | number(2)? << 16),
        // RFC 8955 section 7.
        "traffic-rate-bytes" => (0x8006, rate()?),
        "traffic-rate-packets" => (0x800c, rate()?),
        "traffic-action" => (0x8007, flag("sample") << 1 | flag("terminal")),
        "traffic-marking" => (0x8009, number(0)?),
        "redirect" => {
            let [layout, _, a, b, c, d, e, f] = community::parse_extended(&format!("rt:{rest}"))?;
            return Some([0x80 | layout, 8, a, b, c, d, e, f]);
        }
        _ => return None,
    };
    Some((kind << 48 | value).to_be_bytes())
}
