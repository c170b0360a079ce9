//! SRv6 service SIDs in the Prefix-SID attribute (RFC 9252).
//!
//! ```text
//! service TLV      | type 5 or 6 | length (2) | reserved (1) | sub-TLVs
//! SID information  | type 1 | length (2) | reserved (1) | SID (16) | flags (1) | behaviour (2) | reserved (1) | sub-TLVs
//! SID structure    | type 1 | length (2) | four lengths (4) | transposition length (1) | offset (1)
//! ```

use super::{Attributes, Known};
use crate::{Reader, text};

const LAYER_3: u8 = 5;
const LAYER_2: u8 = 6;
const PMSI_TUNNEL: u8 = 22;

#[derive(Clone, Copy, Debug)]
pub struct ServiceSid {
    sid: u128,
    transposed_bits: u32,
    offset: u32,
}

impl ServiceSid {
    /// EVPN routes of types 1 to 3 use a layer 2 service first; all others use layer 3.
    pub fn find(attributes: &Attributes, is_layer_2: bool) -> Option<Self> {
        let tlvs = attributes.get(Known::PrefixSid)?;
        let service = first(tlvs, if is_layer_2 { LAYER_2 } else { LAYER_3 })?;
        let information = first(service.get(1..)?, 1)?;
        let sid = u128::from_be_bytes(*information.get(1..)?.first_chunk()?);
        let (transposed_bits, offset) = match first(information.get(21..)?, 1) {
            Some(&[_, _, _, _, bits, offset, ..]) => (bits.into(), offset.into()),
            _ => (0, 0),
        };
        (transposed_bits <= 24 && transposed_bits + offset <= 128).then_some(Self {
            sid,
            transposed_bits,
            offset,
        })
    }

    /// The SID, with the bits that were moved to the top of a 24-bit label field put back.
    pub fn with(self, label_field: Option<u32>) -> Option<[u8; 16]> {
        if self.transposed_bits == 0 {
            return Some(self.sid.to_be_bytes());
        }
        let shift = 128 - self.offset - self.transposed_bits;
        let (mask, bits) = ((1 << self.transposed_bits) - 1, label_field? >> (24 - self.transposed_bits));
        Some((self.sid & !(mask << shift) | u128::from(bits) << shift).to_be_bytes())
    }

    /// Where the bits are for the EVPN routes whose NLRI has no room: the PMSI Tunnel attribute of
    /// type 3, and the ESI Label community of type 1 for a whole segment (sections 6.1.1 and 6.3).
    pub fn evpn_label_field(nlri: &[u8], attributes: &Attributes) -> Option<u32> {
        let field = match nlri {
            [3, ..] => {
                attributes.others().find(|attribute| attribute.code == PMSI_TUNNEL)?.value.rest().get(2..5)?
            }
            [1, .., 0xff, 0xff, 0xff, 0xff, _, _, _] => {
                &attributes.extended_communities().iter().find(|bytes| bytes.starts_with(&[0x06, 0x01]))?[5..]
            }
            _ => return None,
        };
        Some(text::unsigned(field) as u32)
    }
}

fn first(tlvs: &[u8], wanted: u8) -> Option<&[u8]> {
    let tlvs = Reader::new(tlvs).items(|reader| Ok((reader.u8("a TLV")?, reader.sized_u16("a TLV")?.rest())));
    tlvs.flatten().find(|&(kind, _)| kind == wanted).map(|(_, value)| value)
}
