//! An NLRI as a key and fields, and the steps that several families share in decoding one.

use std::cell::Cell;

use serde_json::{Map, Value};

use crate::bgp::{Attributes, Prefix, community};
use crate::{Reader, text};

/// Each NLRI repeats its attribute's fields, so one UPDATE with thousands of both would take gigabytes.
const MAX_DECODED_BYTES: usize = 256 << 10;

/// What an NLRI's decoding depends on besides its bytes.
#[derive(Clone, Debug, Default)]
pub struct Context {
    pub withdrawn: bool,
    /// An overlay encapsulation makes label fields 24-bit network identifiers (RFC 8365 section 5.1.3).
    pub(super) has_vnis: bool,
    pub(super) actions: Vec<String>,
    /// Those without a column of their own, by their codes.
    others: Vec<(u8, Vec<u8>)>,
    decoded_bytes: Cell<usize>,
}

impl Context {
    pub fn new(withdrawn: bool, attributes: &Attributes) -> Self {
        let communities = attributes.extended_communities();
        let actions = communities.iter().filter(|bytes| community::is_flow_action(bytes));
        Self {
            withdrawn,
            has_vnis: communities.iter().any(|bytes| matches!(bytes, [0x03, 0x0c, .., 0, 8 | 9 | 12 | 19])),
            actions: actions.map(|bytes| text::string(|out| community::extended(out, bytes))).collect(),
            others: attributes.others().map(|own| (own.code, own.value.rest().into())).collect(),
            decoded_bytes: Cell::new(0),
        }
    }

    /// The first attribute of this type. A withdrawal has none, nor has an NLRI past [`MAX_DECODED_BYTES`].
    pub(super) fn attribute(&self, code: u8) -> Option<&[u8]> {
        let value = &*self.others.iter().find(|own| own.0 == code)?.1;
        self.decoded_bytes.set(self.decoded_bytes.get() + value.len());
        (!self.withholds_attributes()).then_some(value)
    }

    pub(super) fn withholds_attributes(&self) -> bool {
        self.decoded_bytes.get() > MAX_DECODED_BYTES
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Description {
    /// Empty where the distinguisher and the prefix are the key.
    pub key: String,
    pub fields: Map<String, Value>,
    pub rd: Option<[u8; 8]>,
    pub prefix: Option<Prefix>,
    pub labels: Vec<u32>,
    /// The whole of the first label field, into which SRv6 may have moved bits of a SID.
    pub label_field: Option<u32>,
}

impl Description {
    pub(super) fn in_hex(nlri: &[u8]) -> Self {
        Self { key: hex(nlri), ..Self::default() }
    }

    /// The name leads the key.
    pub(super) fn name_type(&mut self, kind: u16, name: &str) {
        self.key = name.into();
        self.field("route_type", kind);
        self.field("route_type_name", name);
    }

    pub(super) fn field(&mut self, name: &str, value: impl Into<Value>) {
        self.fields.insert(name.into(), value.into());
    }

    /// A field that is part of the key too, as `name=value`.
    pub(super) fn key_field(&mut self, name: &str, value: impl Into<Value> + ToString) {
        let separator = if self.key.is_empty() { "" } else { " " };
        self.key.extend([separator, name, "=", &value.to_string()]);
        self.field(name, value);
    }

    pub(super) fn read_rd(&mut self, reader: &mut Reader) -> Option<()> {
        let rd = *array(reader)?;
        self.rd = Some(rd);
        self.key_field("rd", text::string(|out| text::route_distinguisher(out, &rd)));
        Some(())
    }

    /// Takes the rest as three-byte label fields. Those of a withdrawal mean nothing.
    pub(super) fn read_labels(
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
}

pub(super) fn array<'a, const N: usize>(reader: &mut Reader<'a>) -> Option<&'a [u8; N]> {
    reader.array("an NLRI").ok()
}

pub(super) fn bytes<'a>(reader: &mut Reader<'a>, length: usize) -> Option<&'a [u8]> {
    Some(reader.take(length, "an NLRI").ok()?.rest())
}

pub(super) fn number(reader: &mut Reader, length: usize) -> Option<u64> {
    bytes(reader, length).map(text::unsigned)
}

pub(super) fn address(bytes: &[u8]) -> String {
    text::string(|out| text::address_bytes(out, bytes))
}

pub(super) fn octets(reader: &mut Reader, length: usize) -> Option<String> {
    bytes(reader, length).map(|bytes| text::string(|out| text::octets(out, bytes)))
}

/// An address after its length in bits.
pub(super) fn sized_address<'a>(reader: &mut Reader<'a>) -> Option<&'a [u8]> {
    let bits = number(reader, 1).filter(|bits| matches!(bits, 0 | 32 | 128))?;
    bytes(reader, bits as usize / 8)
}

/// An address whose family only its length tells.
pub(super) fn whole_address(bytes: &[u8]) -> Option<String> {
    matches!(bytes.len(), 4 | 16).then(|| address(bytes))
}

pub(super) fn hex(bytes: &[u8]) -> String {
    text::string(|out| text::hex(out, bytes))
}
