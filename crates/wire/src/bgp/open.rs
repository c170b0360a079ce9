//! OPEN (RFC 4271 section 4.2, RFC 5492, RFC 9072).
//!
//! ```text
//! | version (1) | AS (2) | hold time (2) | BGP ID (4) | length (1) | optional parameters
//! ```

use super::Family;
use crate::{Error, Reader};

#[derive(Clone, Copy, Debug)]
pub struct Capability<'a> {
    pub code: u8,
    pub value: &'a [u8],
}

/// One family of an ADD-PATH capability (RFC 7911 section 4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AddPath {
    pub family: Family,
    pub receive: bool,
    pub send: bool,
}

impl<'a> Capability<'a> {
    const MULTIPROTOCOL: u8 = 1;
    const FOUR_BYTE_AS: u8 = 65;
    const ADD_PATH: u8 = 69;

    pub fn read(reader: &mut Reader<'a>) -> Result<Self, Error> {
        Ok(Self { code: reader.u8("a capability")?, value: reader.sized_u8("a capability")?.rest() })
    }

    pub fn family(self) -> Option<Family> {
        let (Self::MULTIPROTOCOL, &[high, low, _, safi]) = (self.code, self.value) else { return None };
        Some(Family { afi: u16::from_be_bytes([high, low]), safi })
    }

    /// Empty for other capabilities. A mode that RFC 7911 does not define is neither direction.
    pub fn add_path(self) -> impl Iterator<Item = AddPath> {
        let tuples = if self.code == Self::ADD_PATH { self.value.as_chunks().0 } else { &[] };
        tuples.iter().map(|&[high, low, safi, mode]| AddPath {
            family: Family { afi: u16::from_be_bytes([high, low]), safi },
            receive: matches!(mode, 1 | 3),
            send: matches!(mode, 2 | 3),
        })
    }

    pub fn name(self) -> Option<&'static str> {
        Some(match self.code {
            Self::MULTIPROTOCOL => "multiprotocol",
            2 => "route-refresh",
            3 => "outbound-route-filtering",
            5 => "extended-next-hop",
            6 => "extended-message",
            7 => "bgpsec",
            8 => "multiple-labels",
            9 => "role",
            64 => "graceful-restart",
            Self::FOUR_BYTE_AS => "four-byte-as",
            67 => "dynamic-capability",
            68 => "multisession",
            Self::ADD_PATH => "add-path",
            70 => "enhanced-route-refresh",
            71 => "long-lived-graceful-restart",
            73 => "fqdn",
            75 => "software-version",
            76 => "paths-limit",
            128 => "route-refresh-prestandard",
            _ => return None,
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Open<'a> {
    two_byte_asn: u16,
    pub hold_time: u16,
    pub bgp_id: [u8; 4],
    parameters: Reader<'a>,
}

impl<'a> Open<'a> {
    pub fn parse(mut body: Reader<'a>) -> Result<Self, Error> {
        const WHAT: &str = "the OPEN";
        body.u8(WHAT)?;
        let (two_byte_asn, hold_time, bgp_id) = (body.u16(WHAT)?, body.u16(WHAT)?, *body.array(WHAT)?);
        Ok(Self { two_byte_asn, hold_time, bgp_id, parameters: body })
    }

    pub fn asn(&self) -> u32 {
        let mut asn = u32::from(self.two_byte_asn);
        // Whoever stored this OPEN has reported its faults; the capabilities before one still count.
        let _ = self.for_each_capability(|capability| {
            if let (Capability::FOUR_BYTE_AS, Ok(bytes)) = (capability.code, capability.value.try_into()) {
                asn = u32::from_be_bytes(bytes);
            }
        });
        asn
    }

    /// Visits the capabilities up to the first fault. A parameter may hold several.
    pub fn for_each_capability(&self, mut visit: impl FnMut(Capability<'a>)) -> Result<(), Error> {
        const WHAT: &str = "an optional parameter";
        let mut parameters = self.parameters;
        let extended = parameters.u8(WHAT)? != 0 && parameters.rest().first() == Some(&255);
        if extended {
            parameters.take(3, WHAT)?;
        }
        while !parameters.is_empty() {
            let kind = parameters.u8(WHAT)?;
            let value = if extended { parameters.sized_u16(WHAT)? } else { parameters.sized_u8(WHAT)? };
            if kind == 2 {
                value.items(Capability::read).try_for_each(|capability| capability.map(&mut visit))?;
            }
        }
        Ok(())
    }
}
