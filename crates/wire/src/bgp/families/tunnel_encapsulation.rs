//! An SR Policy's candidate path in the Tunnel Encapsulation attribute (RFC 9012, and 9830 section 2.4).
//!
//! ```text
//! tunnel        | type 15 (2) | length (2) | sub-TLVs
//! sub-TLV       | type (1) | length (1, or 2 from type 128 on) | value
//! segment list  | type 128 | length (2) | reserved (1) | a weight and segments
//! segment       | type (1) | length (1) | flags (1) | algorithm or reserved (1) | node or link | SID
//! ```

use serde_json::{Map, Value, json};

use super::description::{Context, address, array, bytes, hex, number};
use crate::{Reader, text};

const TUNNEL_ENCAPSULATION: u8 = 23;
const SR_POLICY: u64 = 15;
const WEIGHT: u64 = 9;
const HAS_ALGORITHM: u8 = 0x40;

type Fields = Map<String, Value>;

/// Which fields come before a segment's SID, and how wide they are.
type NodeOrLink = &'static [(&'static str, usize)];

const IPV4_NODE: NodeOrLink = &[("node", 4)];
const IPV6_NODE: NodeOrLink = &[("node", 16)];
const IPV4_INTERFACE: NodeOrLink = &[("local_interface_id", 4), ("local_node", 4)];
const IPV6_INTERFACES: NodeOrLink =
    &[("local_interface_id", 4), ("local_node", 16), ("remote_interface_id", 4), ("remote_node", 16)];
const IPV4_LINK: NodeOrLink = &[("local_address", 4), ("remote_address", 4)];
const IPV6_LINK: NodeOrLink = &[("local_address", 16), ("remote_address", 16)];

/// Types A and B are in RFC 9830, and the others in RFC 9831. Those from 13 on are for SRv6.
const SEGMENT_TYPES: [(u64, &str, NodeOrLink); 11] = [
    (1, "A", &[]),
    (13, "B", &[]),
    (3, "C", IPV4_NODE),
    (4, "D", IPV6_NODE),
    (5, "E", IPV4_INTERFACE),
    (6, "F", IPV4_LINK),
    (7, "G", IPV6_INTERFACES),
    (8, "H", IPV6_LINK),
    (14, "I", IPV6_NODE),
    (15, "J", IPV6_INTERFACES),
    (16, "K", IPV6_LINK),
];

pub(super) fn candidate_path(context: &Context) -> Fields {
    let (mut path, mut is_found) = (Fields::new(), false);
    for tunnel in tlvs(context.attribute(TUNNEL_ENCAPSULATION).unwrap_or_default(), 2, |_| 2) {
        // A tunnel that is cut short still has its first sub-TLVs.
        if tunnel.kind != SR_POLICY || std::mem::replace(&mut is_found, true) {
            push(&mut path, "unknown_tunnels", tunnel.in_hex());
            continue;
        }
        for tlv in tlvs(tunnel.value, 1, |kind| if kind < 128 { 1 } else { 2 }) {
            if read_sub_tlv(&tlv, &mut path).is_none() {
                push(&mut path, "unknown_tlvs", tlv.in_hex());
            }
        }
    }
    path
}

fn read_sub_tlv(tlv: &Tlv, path: &mut Fields) -> Option<()> {
    match (tlv.kind, tlv.whole()?) {
        (12, [_, _, preference @ ..]) if preference.len() == 4 => {
            set_once(path, "preference", text::unsigned(preference))
        }
        (13, &[flags, _, ref sid @ ..]) => {
            let mut binding = with_flags(flags);
            match sid.len() {
                0 => {}
                4 => set_once(&mut binding, "label", text::unsigned(sid) >> 12)?,
                16 => read_srv6_sid(sid, &mut binding)?,
                _ => return None,
            }
            set_once(path, "binding_sid", binding)
        }
        (14, &[_, _, policy]) => set_once(path, "explicit_null_label_policy", policy),
        (15, &[priority, _]) => set_once(path, "priority", priority),
        (20, &[flags, _, ref sid @ ..]) => {
            let mut binding = with_flags(flags);
            read_srv6_sid(sid, &mut binding)?;
            push(path, "srv6_binding_sids", binding.into())
        }
        (128, [_, list @ ..]) => push(path, "segment_lists", segment_list(list).into()),
        (129, [_, name @ ..]) => set_once(path, "candidate_path_name", String::from_utf8_lossy(name)),
        (130, [_, name @ ..]) => set_once(path, "policy_name", String::from_utf8_lossy(name)),
        _ => None,
    }
}

fn segment_list(body: &[u8]) -> Fields {
    let (mut list, mut segments) = (Fields::new(), Vec::new());
    for tlv in tlvs(body, 1, |_| 1) {
        if tlv.kind != WEIGHT {
            // One that is not understood keeps its place, or the path would seem shorter than it is.
            segments.push(segment(&tlv).map_or_else(|| tlv.in_hex(), Value::from));
            continue;
        }
        let weight = tlv.whole().filter(|value| value.len() == 6).map(|value| text::unsigned(&value[2..]));
        if weight.and_then(|weight| set_once(&mut list, "weight", weight)).is_none() {
            push(&mut list, "unknown_tlvs", tlv.in_hex());
        }
    }
    list.insert("segments".into(), segments.into());
    list
}

fn segment(tlv: &Tlv) -> Option<Fields> {
    let &(kind, name, node_or_link) = SEGMENT_TYPES.iter().find(|own| own.0 == tlv.kind)?;
    let reader = &mut Reader::new(tlv.whole()?);
    let &[flags, algorithm] = array(reader)?;
    let mut segment = Fields::from_iter([("type".into(), kind.into()), ("type_name".into(), name.into())]);
    segment.extend(with_flags(flags));
    if flags & HAS_ALGORITHM != 0 && matches!(kind, 3 | 4 | 14..=16) {
        segment.insert("algorithm".into(), algorithm.into());
    }
    for &(name, width) in node_or_link {
        let field = bytes(reader, width)?;
        let value = if name.ends_with("_id") { text::unsigned(field).into() } else { address(field).into() };
        segment.insert(name.into(), value);
    }
    match reader.rest() {
        // The headend finds the SID of a node or a link itself.
        [] if !node_or_link.is_empty() => {}
        sid if kind >= 13 => read_srv6_sid(sid, &mut segment)?,
        entry @ &[_, _, low, ttl] => {
            let fields = [
                ("label", text::unsigned(entry) >> 12),
                ("traffic_class", (low >> 1 & 7).into()),
                ("ttl", ttl.into()),
            ];
            segment.extend(fields.map(|(name, value)| (name.into(), value.into())));
        }
        _ => return None,
    }
    Some(segment)
}

/// A SID, which its behaviour and structure may follow (section 2.4.4.2.4).
fn read_srv6_sid(value: &[u8], fields: &mut Fields) -> Option<()> {
    let (sid, rest) = value.split_at_checked(16)?;
    fields.insert("sid".into(), address(sid).into());
    match *rest {
        [] => Some(()),
        [high, low, _, _, block, node, function, argument] => {
            fields.insert("behavior".into(), u16::from_be_bytes([high, low]).into());
            let structure = json!({
                "block_length": block, "node_length": node, "function_length": function, "argument_length": argument
            });
            set_once(fields, "sid_structure", structure)
        }
        _ => None,
    }
}

fn with_flags(flags: u8) -> Fields {
    Fields::from_iter([("flags".into(), flags.into())])
}

/// Of a sub-TLV that may appear only once, the first counts (section 2.4).
fn set_once(fields: &mut Fields, name: &str, value: impl Into<Value>) -> Option<()> {
    (!fields.contains_key(name)).then(|| drop(fields.insert(name.into(), value.into())))
}

fn push(fields: &mut Fields, name: &str, value: Value) -> Option<()> {
    fields.entry(name).or_insert_with(|| json!([])).as_array_mut().map(|list| list.push(value))
}

struct Tlv<'a> {
    kind: u64,
    value: &'a [u8],
    is_truncated: bool,
}

impl<'a> Tlv<'a> {
    fn whole(&self) -> Option<&'a [u8]> {
        (!self.is_truncated).then_some(self.value)
    }

    fn in_hex(&self) -> Value {
        json!({"type": self.kind, "hex": hex(self.value)})
    }
}

/// A TLV that overruns `body` is the last, and has the bytes that are left.
fn tlvs(body: &[u8], type_width: usize, length_width: fn(u64) -> usize) -> impl Iterator<Item = Tlv<'_>> {
    let mut reader = Reader::new(body);
    std::iter::from_fn(move || {
        let kind = number(&mut reader, type_width)?;
        let value =
            number(&mut reader, length_width(kind)).and_then(|length| bytes(&mut reader, length as usize));
        let is_truncated = value.is_none();
        let value = value.unwrap_or_else(|| std::mem::replace(&mut reader, Reader::new(&[])).rest());
        Some(Tlv { kind, value, is_truncated })
    })
}
