//! The PMSI Tunnel attribute, which says how multicast traffic crosses the provider (RFC 6514 section 5).
//!
//! ```text
//! | flags (1) | tunnel type (1) | label (3) | tunnel identifier
//! ```

use serde_json::{Value, json};

use super::description::{Context, Description, bytes, hex, number, whole_address};
use crate::{Reader, text};

const PMSI_TUNNEL: u8 = 22;

pub(super) fn describe(context: &Context, route: &mut Description) {
    let Some(attribute) = context.attribute(PMSI_TUNNEL) else { return };
    let Some((&[flags, kind, ref label @ ..], rest)) = attribute.split_first_chunk::<5>() else {
        return route.field("pmsi_tunnel", json!({"hex": hex(attribute)}));
    };
    let mut tunnel = Description::default();
    tunnel.field("flags", flags);
    tunnel.field("type", kind);
    if let Some(name) = name(kind) {
        tunnel.field("type_name", name);
    }
    if context.has_vnis {
        tunnel.field("vni", text::unsigned(label));
    } else {
        tunnel.field("label", text::unsigned(label) >> 4);
    }
    match identifier(kind, rest) {
        Some(Value::Object(fields)) => tunnel.fields.extend(fields),
        _ if rest.is_empty() => {}
        _ => tunnel.field("identifier", hex(rest)),
    }
    route.field("pmsi_tunnel", tunnel.fields);
}

fn name(kind: u8) -> Option<&'static str> {
    Some(match kind {
        0 => "none",
        1 => "rsvp-te-p2mp",
        2 => "mldp-p2mp",
        3 => "pim-ssm",
        4 => "pim-sm",
        5 => "bidir-pim",
        6 => "ingress-replication",
        7 => "mldp-mp2mp",
        10 => "assisted-replication",
        11 => "bier",
        _ => return None,
    })
}

/// Only its length tells the family of its addresses (RFC 6515 section 4.2).
fn identifier(kind: u8, value: &[u8]) -> Option<Value> {
    let reader = &mut Reader::new(value);
    Some(match kind {
        // As in the SESSION object of RFC 4875 section 19.1.
        1 => json!({
            "p2mp_id": number(reader, 4)?,
            "tunnel_id": number(reader, 4)? & 0xffff,
            "extended_tunnel_id": whole_address(reader.rest())?,
        }),
        // A FEC element (RFC 6388 section 2.2).
        2 | 7 => {
            let fec_type = bytes(reader, 3)?[0];
            let root = whole_address(reader.sized_u8("a root").ok()?.rest())?;
            let opaque = reader.sized_u16("an opaque value").ok().filter(|_| reader.is_empty())?.rest();
            let mut fec = json!({"fec_type": fec_type, "root": root, "opaque": hex(opaque)});
            if let &[1, 0, 4, a, b, c, d] = opaque {
                fec["lsp_id"] = u32::from_be_bytes([a, b, c, d]).into();
            }
            fec
        }
        3..=5 => {
            let (sender, group) = value.split_at(value.len() / 2);
            json!({"sender": whole_address(sender)?, "group": whole_address(group)?})
        }
        // Assisted replication is RFC 9574.
        6 | 10 => json!({"endpoint": whole_address(value)?}),
        // RFC 8556 section 2.
        11 => json!({
            "sub_domain": number(reader, 1)?,
            "bfr_id": number(reader, 2)?,
            "bfr_prefix": whole_address(reader.rest())?,
        }),
        _ => return None,
    })
}
