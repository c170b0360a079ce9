//! The NLRI of families that are not plain IP prefixes, as a key and as fields.
//!
//! A key holds only what identifies the route, so that a withdrawal's equals its announcement's.

mod description;
mod evpn;
mod flowspec;

pub use description::{Context, Description};
use description::{address, number};

use super::{Family, Prefix, community};
use crate::{Reader, text};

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
