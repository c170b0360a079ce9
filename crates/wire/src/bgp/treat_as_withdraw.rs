//! The faults for which a receiver treats an UPDATE's routes as withdrawn (RFC 7606).
//!
//! Some count only for a certain peer, view or encoding. So a set of attributes is examined once for its
//! [`AttributeFaults`], and those are weighed for each UPDATE that has it.

use super::attributes::{Attribute, Attributes, Known, MP_REACH, MP_UNREACH, category};
use super::update::Framing;
use crate::Reader;
use crate::bmp::{PeerHeader, Rib};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AttributeFaults(u8);

const MALFORMED: u8 = 1;
/// From an external peer the attribute is discarded instead (sections 7.5, 7.9 and 7.10).
const MALFORMED_IF_INTERNAL: u8 = 1 << 1;
const MALFORMED_NEXT_HOP: u8 = 1 << 2;
const NO_NEXT_HOP: u8 = 1 << 3;
const NO_ORIGIN_OR_PATH: u8 = 1 << 4;

impl AttributeFaults {
    #[inline]
    pub fn of(set: &Attributes) -> Self {
        let lacks = |known: Known| set.present() & known.bit() == 0;
        let mut faults = if set.is_ordinary() { 0 } else { examine(set) };
        if lacks(Known::Origin) || lacks(Known::AsPath) {
            faults |= NO_ORIGIN_OR_PATH;
        }
        match set.get(Known::NextHop).map_or(0, <[u8]>::len) {
            0 => faults |= NO_NEXT_HOP,
            4 => {}
            _ => faults |= MALFORMED_NEXT_HOP,
        }
        Self(faults)
    }

    /// `is_external` says that the peer is known to be in another AS.
    #[inline]
    pub fn treat_as_withdraw(self, framing: Framing, header: &PeerHeader, is_external: bool) -> bool {
        let mut excused = if is_external { MALFORMED_IF_INTERNAL } else { 0 };
        // The router's own routes have these filled in only as they are sent (RFC 8671 section 5.2).
        // Those that it reports in other views come from the peer with address zero.
        if matches!(header.rib(), Rib::OutPre | Rib::Loc) || header.address == [0; 16] {
            excused |= NO_NEXT_HOP | NO_ORIGIN_OR_PATH;
        }
        // FRR reports IPv4 routes without a next hop. It has accepted them, so the UPDATE had one.
        if header.rib() != Rib::InPre {
            excused |= NO_NEXT_HOP;
        }
        match framing {
            Framing::Overrun => return true,
            // NEXT_HOP is then ignored (RFC 4760 section 3).
            Framing::Multiprotocol => excused |= NO_NEXT_HOP | MALFORMED_NEXT_HOP,
            Framing::Classic => {}
        }
        self.0 & !excused != 0
    }
}

#[inline(never)]
fn examine(set: &Attributes) -> u8 {
    let (mut seen, mut faults) = ([false; 256], 0);
    for attribute in Reader::new(set.block).items(Attribute::read).flatten() {
        // Repeats are discarded unread (section 3g).
        if !std::mem::replace(&mut seen[usize::from(attribute.code)], true) {
            faults |= fault(set, &attribute);
        }
    }
    faults
}

fn fault(set: &Attributes, attribute: &Attribute) -> u8 {
    let value = attribute.value.rest();
    let is_list_of = |item: usize| !value.is_empty() && value.len().is_multiple_of(item);
    let (is_sound, fault) = match attribute.code {
        // An empty ORIGIN or NEXT_HOP counts as a missing one.
        1 => (matches!(value, [] | [0..=2]), MALFORMED),
        2 => (set.get(Known::AsPath).is_some(), MALFORMED),
        3 => (matches!(value.len(), 0 | 4), MALFORMED_NEXT_HOP),
        // MULTI_EXIT_DISC, and Only to Customer (RFC 9234 section 5).
        4 | 35 => (value.len() == 4, MALFORMED),
        // LOCAL_PREF, ORIGINATOR_ID and CLUSTER_LIST.
        5 | 9 => (value.len() == 4, MALFORMED_IF_INTERNAL),
        10 => (is_list_of(4), MALFORMED_IF_INTERNAL),
        // Communities: standard, extended, IPv6 extended, and large (RFC 8092 section 6).
        8 => (is_list_of(4), MALFORMED),
        16 => (is_list_of(8), MALFORMED),
        25 => (is_list_of(20), MALFORMED),
        32 => (is_list_of(12), MALFORMED),
        23 => (tunnels_fit(attribute.value), MALFORMED),
        // Traffic Engineering, for which only section 4 says what is malformed.
        24 => (!value.is_empty(), MALFORMED),
        40 => (srv6_services_fit(attribute.value), MALFORMED),
        128 => (is_sound_attr_set(value), MALFORMED),
        _ => (true, MALFORMED),
    };
    let flags_agree = category(attribute.code).is_none_or(|category| attribute.flags & 0xc0 == category);
    if is_sound && flags_agree { 0 } else { fault }
}

/// Whether items that `read` accepts fill `reader` exactly.
fn consists_of<'a>(mut reader: Reader<'a>, read: impl Fn(&mut Reader<'a>) -> Option<bool>) -> bool {
    while !reader.is_empty() {
        if read(&mut reader) != Some(true) {
            return false;
        }
    }
    true
}

/// Tunnel Encapsulation needs a TLV, and each ends where its last sub-TLV does (RFC 9012 section 13).
fn tunnels_fit(value: Reader) -> bool {
    const WHAT: &str = "a tunnel";
    let sub_tlv = |reader: &mut Reader| match reader.u8(WHAT).ok()? {
        ..128 => Some(reader.sized_u8(WHAT).is_ok()),
        128.. => Some(reader.sized_u16(WHAT).is_ok()),
    };
    !value.is_empty()
        && consists_of(value, |reader| {
            reader.u16(WHAT).ok()?;
            Some(consists_of(reader.sized_u16(WHAT).ok()?, sub_tlv))
        })
}

/// RFC 9252 section 7. Any other fault of a Prefix-SID discards the attribute (RFC 8669 section 6).
fn srv6_services_fit(mut value: Reader) -> bool {
    const WHAT: &str = "an SRv6 service";
    let sub_sub_tlv = |reader: &mut Reader| Some(reader.u8(WHAT).is_ok() && reader.sized_u16(WHAT).is_ok());
    let sub_tlv = |reader: &mut Reader| {
        let (is_sid, mut value) = (reader.u8(WHAT).ok()? == 1, reader.sized_u16(WHAT).ok()?);
        Some(!is_sid || (value.take(21, WHAT).is_ok() && consists_of(value, sub_sub_tlv)))
    };
    while let Ok(kind) = value.u8(WHAT) {
        let is_service = matches!(kind, 5 | 6);
        let Ok(mut tlv) = value.sized_u16(WHAT) else { return !is_service };
        if is_service && !(tlv.u8(WHAT).is_ok() && consists_of(tlv, sub_tlv)) {
            return false;
        }
    }
    true
}

/// An origin AS, then attributes that are sound and carry no routes (RFC 6368 section 5).
fn is_sound_attr_set(value: &[u8]) -> bool {
    let Some(block) = value.get(4..) else { return false };
    let set = Attributes::index(block, false);
    consists_of(Reader::new(block), |reader| {
        let attribute = Attribute::read(reader).ok()?;
        Some(match attribute.code {
            MP_REACH | MP_UNREACH => false,
            // Not followed, so that the input cannot choose the depth of the stack.
            128 => true,
            _ => fault(&set, &attribute) == 0,
        })
    })
}
