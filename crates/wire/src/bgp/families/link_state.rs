//! BGP-LS nodes, links, prefixes and SRv6 SIDs (RFC 9552 section 5.2, RFC 9086, RFC 9514 section 6).
//!
//! The whole NLRI is the key, with the TLVs that we do not know.

mod attribute;
mod tlv;

use serde_json::Value;

use self::tlv::{Tlv, igp_id, read_tlv};
use super::description::{Context, Description, address, hex, number};
use crate::bgp::Prefix;
use crate::{Reader, text};

const ATTRIBUTE: u8 = 29;
const LOCAL_NODE: u16 = 256;
const REMOTE_NODE: u16 = 257;
const PROTOCOLS: [&str; 7] = ["isis-l1", "isis-l2", "ospfv2", "direct", "static", "ospfv3", "bgp"];
const OSPF_ROUTE_TYPES: [&str; 6] =
    ["intra-area", "inter-area", "external-1", "external-2", "nssa-1", "nssa-2"];

type Fields = Vec<(&'static str, Value)>;

pub(super) fn decode(
    kind: u16,
    has_rd: bool,
    body: &[u8],
    context: &Context,
    route: &mut Description,
) -> Option<()> {
    let reader = &mut Reader::new(body);
    let name = match kind {
        1 => "node",
        2 => "link",
        3 => "ipv4-prefix",
        4 => "ipv6-prefix",
        6 => "srv6-sid",
        _ => "",
    };
    route.name_type(kind, name);
    // Every type has it here, known or not.
    if has_rd {
        route.read_rd(reader)?;
    }
    if name.is_empty() {
        return None;
    }
    route.key_field("protocol", named(&PROTOCOLS, number(reader, 1)?));
    route.key_field("identifier", number(reader, 8)?);
    let any_node = format!("node{}", &route.key[name.len()..]);
    let mut tlvs = sorted_tlvs(reader.rest())?;
    let mut nodes = Vec::new();
    for (code, side, field) in [(LOCAL_NODE, "", "local_node"), (REMOTE_NODE, "remote_", "remote_node")] {
        if code == REMOTE_NODE && kind != 2 {
            break;
        }
        let (_, value) = tlvs.remove(tlvs.iter().position(|tlv| tlv.0 == code)?);
        let descriptors = sorted_tlvs(value)?;
        add_to_key(route, &descriptors, side, "node_tlv", node_descriptor);
        // The key that this node's own route has, to join on.
        let mut node = Description { key: any_node.clone(), ..Description::default() };
        add_to_key(&mut node, &descriptors, "", "node_tlv", node_descriptor);
        nodes.push((field.into(), node.key.into()));
    }
    add_to_key(route, &tlvs, "", "tlv", |tlv| descriptor(kind, tlv));
    if kind != 1 {
        route.fields.extend(nodes);
    }
    if let Some(value) = context.attribute(ATTRIBUTE) {
        attribute::read(Reader::new(value), 0, &mut route.fields);
    }
    Some(())
}

fn node_descriptor((code, value): Tlv) -> Option<Fields> {
    Some(vec![match (code, value.len()) {
        (512, 4) => ("asn", text::unsigned(value).into()),
        (513, 4) => ("bgp_ls_id", text::unsigned(value).into()),
        (514, 4) => ("ospf_area", address(value).into()),
        (515, _) => ("igp_router_id", igp_id(value)?.into()),
        (516, 4) => ("bgp_router_id", address(value).into()),
        (517, 4) => ("member_asn", text::unsigned(value).into()),
        _ => return None,
    }])
}

/// What tells a node's links, prefixes or SIDs apart.
fn descriptor(kind: u16, (code, value): Tlv) -> Option<Fields> {
    Some(vec![match (code, value.len()) {
        (258, 8) => {
            let (local, remote) = (text::unsigned(&value[..4]), text::unsigned(&value[4..]));
            return Some(vec![("local_link_id", local.into()), ("remote_link_id", remote.into())]);
        }
        (259, 4) => ("ipv4_interface", address(value).into()),
        (260, 4) => ("ipv4_neighbor", address(value).into()),
        (261, 16) => ("ipv6_interface", address(value).into()),
        (262, 16) => ("ipv6_neighbor", address(value).into()),
        // The top four bits are reserved.
        (263, 2) => ("mt_id", (text::unsigned(value) & 0x0fff).into()),
        (264, 1) => ("ospf_route_type", named(&OSPF_ROUTE_TYPES, text::unsigned(value)).into()),
        (265, _) if matches!(kind, 3 | 4) => ("prefix", prefix(value, kind == 3)?.into()),
        (518, 16) => ("sid", address(value).into()),
        _ => return None,
    }])
}

/// A TLV that is unknown, malformed or repeated is given by its type, in hex.
fn add_to_key(
    route: &mut Description,
    tlvs: &[Tlv],
    side: &str,
    unknown: &str,
    decode: impl Fn(Tlv) -> Option<Fields>,
) {
    for same_type in tlvs.chunk_by(|a, b| a.0 == b.0) {
        let (first, fields) = (same_type[0], decode(same_type[0]));
        let others = &same_type[usize::from(fields.is_some())..];
        for (name, value) in fields.into_iter().flatten() {
            match value {
                Value::String(text) => route.key_field(&format!("{side}{name}"), text),
                number => route.key_field(&format!("{side}{name}"), number),
            }
        }
        if !others.is_empty() {
            let values: Vec<_> = others.iter().map(|tlv| hex(tlv.1)).collect();
            route.key_field(&format!("{side}{unknown}_{}", first.0), values.join(","));
        }
    }
}

/// Senders must use this order so that equal NLRI compare equal (RFC 9552 section 5.1). It has no other meaning.
fn sorted_tlvs(bytes: &[u8]) -> Option<Vec<Tlv<'_>>> {
    let (mut reader, mut tlvs) = (Reader::new(bytes), Vec::new());
    while !reader.is_empty() {
        tlvs.push(read_tlv(&mut reader)?);
    }
    tlvs.sort_unstable_by_key(|&(code, value)| (code, value.len(), value));
    Some(tlvs)
}

fn prefix(value: &[u8], is_ipv4: bool) -> Option<String> {
    let (&length, bytes) = value.split_first()?;
    (length <= if is_ipv4 { 32 } else { 128 } && bytes.len() == usize::from(length).div_ceil(8))
        .then(|| text::string(|out| Prefix::new(bytes, length, is_ipv4).write(out)))
}

/// The names start at 1.
fn named(names: &[&str], code: u64) -> String {
    names.get((code as usize).wrapping_sub(1)).map_or_else(|| code.to_string(), |name| name.to_string())
}
