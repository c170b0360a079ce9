//! NOTIFICATION (RFC 4271 section 4.5).
//!
//! ```text
//! | error code (1) | subcode (1) | data
//! ```

use crate::{Error, Reader};

const CEASE: u8 = 6;

/// Each error code from 1, with its subcodes from 1, as IANA names them. Empty ones are unassigned.
const NAMES: &[(&str, &[&str])] = &[
    ("Message Header Error", &["Connection Not Synchronized", "Bad Message Length", "Bad Message Type"]),
    (
        "OPEN Message Error",
        &[
            "Unsupported Version Number",
            "Bad Peer AS",
            "Bad BGP Identifier",
            "Unsupported Optional Parameter",
            "",
            "Unacceptable Hold Time",
            "Unsupported Capability",
            "",
            "",
            "",
            "Role Mismatch",
        ],
    ),
    (
        "UPDATE Message Error",
        &[
            "Malformed Attribute List",
            "Unrecognized Well-known Attribute",
            "Missing Well-known Attribute",
            "Attribute Flags Error",
            "Attribute Length Error",
            "Invalid ORIGIN Attribute",
            "",
            "Invalid NEXT_HOP Attribute",
            "Optional Attribute Error",
            "Invalid Network Field",
            "Malformed AS_PATH",
        ],
    ),
    ("Hold Timer Expired", &[]),
    (
        "Finite State Machine Error",
        &[
            "Receive Unexpected Message in OpenSent State",
            "Receive Unexpected Message in OpenConfirm State",
            "Receive Unexpected Message in Established State",
        ],
    ),
    (
        "Cease",
        &[
            "Maximum Number of Prefixes Reached",
            "Administrative Shutdown",
            "Peer De-configured",
            "Administrative Reset",
            "Connection Rejected",
            "Other Configuration Change",
            "Connection Collision Resolution",
            "Out of Resources",
            "Hard Reset",
            "BFD Down",
        ],
    ),
    ("ROUTE-REFRESH Message Error", &["Invalid Message Length"]),
    ("Send Hold Timer Expired", &[]),
];

#[derive(Clone, Copy, Debug)]
pub struct Notification<'a> {
    pub code: u8,
    pub subcode: u8,
    pub data: &'a [u8],
}

impl<'a> Notification<'a> {
    pub fn parse(mut body: Reader<'a>) -> Result<Self, Error> {
        let &[code, subcode] = body.array("the NOTIFICATION")?;
        Ok(Self { code, subcode, data: body.rest() })
    }

    fn names(self) -> Option<&'static (&'static str, &'static [&'static str])> {
        NAMES.get(usize::from(self.code).checked_sub(1)?)
    }

    pub fn code_name(self) -> Option<&'static str> {
        Some(self.names()?.0)
    }

    pub fn subcode_name(self) -> Option<&'static str> {
        self.names()?
            .1
            .get(usize::from(self.subcode).checked_sub(1)?)
            .copied()
            .filter(|name| !name.is_empty())
    }

    /// The operator's text (RFC 9003), also when a Hard Reset wraps it (RFC 8538).
    pub fn shutdown_message(self) -> Option<&'a [u8]> {
        match (self.code, self.subcode, self.data) {
            (CEASE, 2 | 4, [length @ 1..=255, text @ ..])
            | (CEASE, 9, [CEASE, 2 | 4, length @ 1..=255, text @ ..]) => text.get(..usize::from(*length)),
            _ => None,
        }
    }
}
