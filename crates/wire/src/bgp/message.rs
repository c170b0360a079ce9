//! The header that every BGP message has (RFC 4271 section 4.1).

use crate::{Error, Fault, Reader};

pub const HEADER_BYTES: usize = 19;
pub const OPEN: u8 = 1;
pub const UPDATE: u8 = 2;
pub const NOTIFICATION: u8 = 3;

/// ```text
/// | marker (16) | length of the whole message (2) | type (1) | body
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Message<'a> {
    pub kind: u8,
    pub body: Reader<'a>,
}

impl<'a> Message<'a> {
    /// `marker_checked` says that the framing scan has already seen the marker.
    #[inline]
    pub fn read(reader: &mut Reader<'a>, marker_checked: bool) -> Result<Self, Error> {
        let start = *reader;
        let [marker @ .., high, low, kind] = reader.array::<HEADER_BYTES>("the BGP header")?;
        if !marker_checked && *marker != [0xff; 16] {
            return Err(start.error(Fault::Marker));
        }
        let length = u16::from_be_bytes([*high, *low]);
        let body_length = usize::from(length)
            .checked_sub(HEADER_BYTES)
            .ok_or_else(|| start.error(Fault::BgpLength(length)))?;
        Ok(Self { kind: *kind, body: reader.take(body_length, "the BGP message")? })
    }

    /// The body, if the message is of this type.
    #[inline]
    pub fn of_kind(self, kind: u8) -> Result<Reader<'a>, Error> {
        if self.kind == kind {
            Ok(self.body)
        } else {
            Err(Fault::BgpType(self.kind).at(self.body.offset() - 1))
        }
    }
}

pub fn message_name(kind: u8) -> Option<&'static str> {
    ["open", "update", "notification", "keepalive", "route-refresh"]
        .get(usize::from(kind).checked_sub(1)?)
        .copied()
}
