//! The BGP-LS attribute (RFC 9552 section 5.3), as fields of the routes that carry it.

use serde_json::{Map, Value, json};

use super::super::description::{address, array, bytes, hex, number};
use super::tlv::{igp_id, read_tlv};
use crate::Reader;
use Field::*;
use Format::*;
use Shape::*;

type Fields = Map<String, Value>;

/// An SRv6 SID's structure is in an End.X SID, which may be in a bundle member. Nothing is deeper.
const MAX_DEPTH: u8 = 2;

/// Where a TLV's content goes.
enum Shape {
    /// Among its parent's fields.
    Inline(&'static [Field]),
    Object(&'static str, &'static [Field]),
    /// The TLV may repeat, and adds an item each time.
    Item(&'static str, Format),
}

enum Field {
    Named(&'static str, Format),
    Reserved(usize),
    /// The rest: a `label` in three bytes or an `index` in four (RFC 9085 section 2.1.1).
    Sid,
    /// The same in a TLV of its own.
    SidTlv,
    /// The two masks of RFC 9294 section 2, after their lengths.
    Applications,
    SubTlvs,
}

/// Those without a width take the rest, unless their size is fixed.
enum Format {
    Number(usize),
    Address(usize),
    AnyAddress,
    /// An IS-IS system ID or an OSPF router ID, before a SID.
    Neighbor,
    SystemId,
    TopologyId,
    TopBit,
    Metric,
    Bandwidth,
    Text,
    Hex,
    Group(&'static [Field]),
    Repeated(&'static Format),
}

const FLAGS: Field = Named("flags", Number(1));
const WEIGHT: Field = Named("weight", Number(1));
const ALGORITHM: Field = Named("algorithm", Number(1));
const BEHAVIOR: Field = Named("behavior", Number(2));
const SRV6_SID: Field = Named("sid", Address(16));
const LINK_SID: Format = Group(&[FLAGS, WEIGHT, Reserved(2), Sid]);
const DEPTHS: Format = Repeated(&Group(&[Named("type", Number(1)), Named("value", Number(1))]));
const LABEL_BLOCK: &[Field] =
    &[FLAGS, Reserved(1), Named("ranges", Repeated(&Group(&[Named("size", Number(3)), SidTlv])))];

#[rustfmt::skip]
const TLVS: &[(u16, Shape)] = &[
    // RFC 9552
    (258, Inline(&[Named("local_link_id", Number(4)), Named("remote_link_id", Number(4))])),
    (263, Inline(&[Named("mt_ids", Repeated(&TopologyId))])),
    (1024, Inline(&[Named("node_flags", Number(1))])),
    (1026, Inline(&[Named("node_name", Text)])),
    (1027, Item("isis_areas", Hex)),
    (1028, Item("router_ids", Address(4))),
    (1029, Item("router_ids", Address(16))),
    (1030, Item("remote_router_ids", Address(4))),
    (1031, Item("remote_router_ids", Address(16))),
    (1088, Inline(&[Named("admin_group", Number(4))])),
    (1089, Inline(&[Named("max_bandwidth_bps", Bandwidth)])),
    (1090, Inline(&[Named("max_reservable_bandwidth_bps", Bandwidth)])),
    (1091, Inline(&[Named("unreserved_bandwidth_bps", Repeated(&Bandwidth))])),
    (1092, Inline(&[Named("te_metric", Metric)])),
    (1093, Inline(&[Named("protection_flags", Number(1)), Reserved(1)])),
    (1094, Inline(&[Named("mpls_protocol_flags", Number(1))])),
    (1095, Inline(&[Named("igp_metric", Metric)])),
    (1096, Inline(&[Named("srlgs", Repeated(&Number(4)))])),
    (1098, Inline(&[Named("link_name", Text)])),
    (1152, Inline(&[Named("igp_flags", Number(1))])),
    (1153, Inline(&[Named("route_tags", Repeated(&Number(4)))])),
    (1154, Inline(&[Named("extended_route_tags", Repeated(&Number(8)))])),
    (1155, Inline(&[Named("prefix_metric", Number(4))])),
    (1156, Inline(&[Named("ospf_forwarding_address", AnyAddress)])),
    // Maximum SID depths (RFC 8814)
    (266, Inline(&[Named("node_msds", DEPTHS)])),
    (267, Inline(&[Named("link_msds", DEPTHS)])),
    // Measurements (RFC 8571)
    (1114, Inline(&[Named("delay_anomalous", TopBit), Named("delay_us", Number(3))])),
    (1115, Inline(&[Named("min_max_delay_anomalous", TopBit), Named("min_delay_us", Number(3)), Reserved(1), Named("max_delay_us", Number(3))])),
    (1116, Inline(&[Reserved(1), Named("delay_variation_us", Number(3))])),
    (1117, Inline(&[Named("loss_anomalous", TopBit), Named("loss_units", Number(3))])),
    (1118, Inline(&[Named("residual_bandwidth_bps", Bandwidth)])),
    (1119, Inline(&[Named("available_bandwidth_bps", Bandwidth)])),
    (1120, Inline(&[Named("utilized_bandwidth_bps", Bandwidth)])),
    // RFC 9294
    (1122, Item("application_attributes", Group(&[Applications, SubTlvs]))),
    // SR-MPLS (RFC 9085)
    (1034, Object("srgb", LABEL_BLOCK)),
    (1035, Inline(&[Named("sr_algorithms", Repeated(&Number(1)))])),
    (1036, Object("srlb", LABEL_BLOCK)),
    (1037, Inline(&[Named("srms_preference", Number(1))])),
    (1099, Item("adjacency_sids", LINK_SID)),
    (1100, Item("lan_adjacency_sids", Group(&[FLAGS, WEIGHT, Reserved(2), Named("neighbor", Neighbor), Sid]))),
    (1158, Item("prefix_sids", Group(&[FLAGS, ALGORITHM, Reserved(2), Sid]))),
    (1159, Item("prefix_ranges", Group(&[FLAGS, Reserved(1), Named("size", Number(2)), SubTlvs]))),
    (1170, Inline(&[Named("prefix_flags", Hex)])),
    (1171, Item("source_router_ids", AnyAddress)),
    (1172, Item("bundle_members", Group(&[Named("descriptor", Number(4)), SubTlvs]))),
    (1174, Inline(&[Named("source_ospf_router_id", Address(4))])),
    // Egress peer engineering (RFC 9086)
    (1101, Item("peer_node_sids", LINK_SID)),
    (1102, Item("peer_adjacency_sids", LINK_SID)),
    (1103, Item("peer_set_sids", LINK_SID)),
    // SRv6 (RFC 9514)
    (1038, Object("srv6_capabilities", &[Named("flags", Number(2)), Reserved(2)])),
    (1106, Item("srv6_end_x_sids", Group(&[BEHAVIOR, FLAGS, ALGORITHM, WEIGHT, Reserved(1), SRV6_SID, SubTlvs]))),
    (1107, Item("srv6_lan_end_x_sids", Group(&[BEHAVIOR, FLAGS, ALGORITHM, WEIGHT, Reserved(1), Named("neighbor", SystemId), SRV6_SID, SubTlvs]))),
    (1108, Item("srv6_lan_end_x_sids", Group(&[BEHAVIOR, FLAGS, ALGORITHM, WEIGHT, Reserved(1), Named("neighbor", Address(4)), SRV6_SID, SubTlvs]))),
    (1162, Item("srv6_locators", Group(&[FLAGS, ALGORITHM, Reserved(2), Named("metric", Number(4)), SubTlvs]))),
    (1250, Object("srv6_endpoint", &[BEHAVIOR, FLAGS, ALGORITHM])),
    (1251, Item("srv6_peers", Group(&[FLAGS, WEIGHT, Reserved(2), Named("asn", Number(4)), Named("bgp_router_id", Address(4))]))),
    (1252, Object("sid_structure", &[Named("block_length", Number(1)), Named("node_length", Number(1)), Named("function_length", Number(1)), Named("argument_length", Number(1))])),
];

/// Adds to `fields`, and replaces none. What cannot be added by name is listed in hex.
pub(super) fn read(mut reader: Reader, depth: u8, fields: &mut Fields) {
    while !reader.is_empty() {
        let rest = reader.rest();
        let Some((code, value)) = read_tlv(&mut reader) else {
            return push(fields, "unknown_tlvs", json!({ "hex": hex(rest) }));
        };
        if add(code, Reader::new(value), depth, fields).is_none() {
            push(fields, "unknown_tlvs", json!({ "type": code, "hex": hex(value) }));
        }
    }
}

/// Adds all of a TLV or none of it.
fn add(code: u16, mut value: Reader, depth: u8, fields: &mut Fields) -> Option<()> {
    let new = match &TLVS.iter().find(|tlv| tlv.0 == code && depth <= MAX_DEPTH)?.1 {
        Inline(layout) => read_fields(layout, &mut value, depth)?,
        Object(name, layout) => {
            Fields::from_iter([(name.to_string(), read_fields(layout, &mut value, depth)?.into())])
        }
        Item(name, format) => {
            let item = format.read(&mut value, depth)?;
            return value.is_empty().then(|| push(fields, name, item));
        }
    };
    (value.is_empty() && !new.keys().any(|name| fields.contains_key(name))).then(|| fields.extend(new))
}

fn push(fields: &mut Fields, name: &str, item: Value) {
    if let Value::Array(items) = fields.entry(name).or_insert(json!([])) {
        items.push(item);
    }
}

fn read_fields(layout: &[Field], reader: &mut Reader, depth: u8) -> Option<Fields> {
    let mut fields = Fields::new();
    for field in layout {
        match field {
            Named(name, format) => fields.extend([(name.to_string(), format.read(reader, depth)?)]),
            Reserved(length) => _ = bytes(reader, *length)?,
            Sid => fields.extend([sid(rest(reader))?]),
            SidTlv => fields.extend([sid(read_tlv(reader).filter(|tlv| tlv.0 == 1161)?.1)?]),
            Applications => {
                let &[standard, user, _, _] = array(reader)?;
                for (name, length) in [("standard_mask", standard), ("user_mask", user)] {
                    fields.insert(name.into(), hex(bytes(reader, length.into())?).into());
                }
            }
            SubTlvs => read(Reader::new(rest(reader)), depth + 1, &mut fields),
        }
    }
    Some(fields)
}

fn sid(value: &[u8]) -> Option<(String, Value)> {
    match *value {
        [a, b, c] => Some(("label".into(), u32::from_be_bytes([0, a & 0x0f, b, c]).into())),
        [a, b, c, d] => Some(("index".into(), u32::from_be_bytes([a, b, c, d]).into())),
        _ => None,
    }
}

fn rest<'a>(reader: &mut Reader<'a>) -> &'a [u8] {
    std::mem::take(reader).rest()
}

impl Format {
    fn read(&self, reader: &mut Reader, depth: u8) -> Option<Value> {
        Some(match (self, reader.len()) {
            (&Number(width), _) | (Metric, width @ 2..=4) => number(reader, width)?.into(),
            // An IS-IS narrow metric has six bits.
            (Metric, 1) => (number(reader, 1)? & 0x3f).into(),
            (&Address(width), _) | (AnyAddress, width @ (4 | 16)) => address(bytes(reader, width)?).into(),
            (Neighbor, 7 | 8) => igp_id(bytes(reader, 4)?)?.into(),
            (Neighbor | SystemId, _) => igp_id(bytes(reader, 6)?)?.into(),
            (TopologyId, _) => (number(reader, 2)? & 0x0fff).into(),
            (TopBit, _) => (number(reader, 1)? >= 0x80).into(),
            (Bandwidth, _) => bits_per_second(f32::from_be_bytes(*array(reader)?))?.into(),
            (Text, _) => String::from_utf8_lossy(rest(reader)).into(),
            (Hex, _) => hex(rest(reader)).into(),
            (Group(layout), _) => read_fields(layout, reader, depth)?.into(),
            (Repeated(format), _) => {
                std::iter::from_fn(|| (!reader.is_empty()).then(|| format.read(reader, depth)))
                    .collect::<Option<_>>()?
            }
            (Metric | AnyAddress, _) => return None,
        })
    }
}

fn bits_per_second(bytes_per_second: f32) -> Option<u64> {
    // By way of the float's shortest decimal, or 100 Gbit/s would read as 99,999,997,952.
    let bits = 8.0 * bytes_per_second.to_string().parse::<f64>().ok()?;
    (0.0..u64::MAX as f64).contains(&bits).then(|| bits.round() as u64)
}
