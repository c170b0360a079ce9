//! The NLRI of families that are not plain IP prefixes, as a key and as fields.
//!
//! A key holds only what identifies the route, so that a withdrawal's equals its announcement's.

mod evpn;
mod flowspec;

use serde_json::{Map, Value};

use super::{Attributes, Family, Prefix, community};
use crate::{Reader, text};

/// What an NLRI's decoding depends on besides its bytes.
#[derive(Clone, Debug, Default)]
pub struct Context {
    pub withdrawn: bool,
    /// An overlay encapsulation makes label fields 24-bit network identifiers (RFC 8365 section 5.1.3).
    has_vnis: bool,
    actions: Vec<String>,
}

impl Context {
    pub fn new(withdrawn: bool, attributes: &Attributes) -> Self {
        let communities = attributes.extended_communities();
        let actions = communities.iter().filter(|bytes| community::is_flow_action(bytes));
        Self {
            withdrawn,
            has_vnis: communities.iter().any(|bytes| matches!(bytes, [0x03, 0x0c, .., 0, 8 | 9 | 12 | 19])),
            actions: actions.map(|bytes| text::string(|out| community::extended(out, bytes))).collect(),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Description {
    pub key: String,
    pub fields: Map<String, Value>,
    pub rd: Option<[u8; 8]>,
    pub prefix: Option<Prefix>,
    pub labels: Vec<u32>,
    /// The whole of the first label field, into which SRv6 may have moved bits of a SID.
    pub label_field: Option<u32>,
}

impl Description {
    /// `nlri` is whole, with its type and length. One that cannot be decoded is its own key, in hex.
    pub fn of(family: Family, nlri: &[u8], context: &Context) -> Self {
        let mut this = Self::default();
        let (decoded, route_type) = match (family.afi, family.safi, nlri) {
            (25, 70, &[kind, _, ref body @ ..]) => {
                (evpn::decode(kind, body, context, &mut this), Some(kind.into()))
            }
            (1 | 2, 133 | 134, _) => (flowspec::decode(family, nlri, context, &mut this), None),
            (1, 132, &[bits, ref body @ ..]) => (this.route_target(bits, body), None),
            (25, 65, [_, _, body @ ..]) => (this.vpls(body, context), None),
            (1 | 2, 73, [_, body @ ..]) => return Self::sr_policy(nlri, body),
            (1 | 2, 5, &[kind, ..]) => (None, Some(kind.into())),
            (16388, 71 | 72, &[high, low, ..]) => (None, Some(u16::from_be_bytes([high, low]))),
            _ => (None, None),
        };
        if decoded.is_none() {
            this = Self::in_hex(nlri);
            this.fields.extend(route_type.map(|kind| ("route_type".into(), kind.into())));
        }
        this
    }

    fn in_hex(nlri: &[u8]) -> Self {
        Self { key: text::string(|out| text::hex(out, nlri)), ..Self::default() }
    }

    fn field(&mut self, name: &str, value: impl Into<Value>) {
        self.fields.insert(name.into(), value.into());
    }

    /// A field that is part of the key too, as `name=value`.
    fn key_field(&mut self, name: &str, value: impl Into<Value> + ToString) {
        let separator = if self.key.is_empty() { "" } else { " " };
        self.key.extend([separator, name, "=", &value.to_string()]);
        self.field(name, value);
    }

    fn read_rd(&mut self, reader: &mut Reader) -> Option<()> {
        let rd = *array(reader)?;
        self.rd = Some(rd);
        self.key_field("rd", text::string(|out| text::route_distinguisher(out, &rd)));
        Some(())
    }

    /// Takes the rest as three-byte label fields. Those of a withdrawal mean nothing.
    fn read_labels(
        &mut self,
        reader: Reader,
        count: std::ops::RangeInclusive<usize>,
        context: &Context,
    ) -> Option<()> {
        let (fields, []) = reader.rest().as_chunks::<3>() else { return None };
        if !context.withdrawn {
            let fields = fields.iter().map(|field| text::unsigned(field) as u32);
            self.label_field = fields.clone().next();
            self.labels = fields.map(|field| if context.has_vnis { field } else { field >> 4 }).collect();
            self.field(if context.has_vnis { "vnis" } else { "labels" }, self.labels.clone());
        }
        count.contains(&fields.len()).then_some(())
    }

    /// RFC 4684 section 4: a prefix of an origin AS and a route target.
    fn route_target(&mut self, bits: u8, body: &[u8]) -> Option<()> {
        if !matches!(bits, 0 | 32..=96) {
            return None;
        }
        let whole = Prefix::new(body, bits, false).sortable().to_be_bytes();
        if bits > 0 {
            self.key_field("origin_asn", text::unsigned(&whole[..4]));
        }
        if bits > 32 {
            self.key_field("route_target", text::string(|out| community::extended(out, &whole[4..12])));
        }
        self.key_field("length", bits);
        Some(())
    }

    /// RFC 4761 section 3.2.2, or the shorter auto-discovery route of RFC 6074.
    fn vpls(&mut self, body: &[u8], context: &Context) -> Option<()> {
        let reader = &mut Reader::new(body);
        self.read_rd(reader)?;
        if reader.len() == 4 {
            self.key_field("pe_address", address(reader.rest()));
            return Some(());
        }
        self.key_field("ve_id", number(reader, 2)?);
        self.key_field("block_offset", number(reader, 2)?);
        self.field("block_size", number(reader, 2)?);
        self.read_labels(*reader, 1..=1, context)
    }

    /// RFC 9830 section 2.1.
    fn sr_policy(nlri: &[u8], body: &[u8]) -> Self {
        let mut this = Self::in_hex(nlri);
        if matches!(body.len(), 12 | 24) {
            this.field("distinguisher", text::unsigned(&body[..4]));
            this.field("color", text::unsigned(&body[4..8]));
            this.field("endpoint", address(&body[8..]));
        }
        this
    }
}

fn array<'a, const N: usize>(reader: &mut Reader<'a>) -> Option<&'a [u8; N]> {
    reader.array("an NLRI").ok()
}

fn bytes<'a>(reader: &mut Reader<'a>, length: usize) -> Option<&'a [u8]> {
    Some(reader.take(length, "an NLRI").ok()?.rest())
}

fn number(reader: &mut Reader, length: usize) -> Option<u64> {
    bytes(reader, length).map(text::unsigned)
}

fn address(bytes: &[u8]) -> String {
    text::string(|out| text::address_bytes(out, bytes))
}
