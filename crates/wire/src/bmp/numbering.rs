//! The revisions of draft-ietf-grow-bmp-tlv number the Route Monitoring TLVs differently, and the
//! version field does not say which one a router follows.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Revision {
    R17,
    R19,
    R20,
    R21,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RouteTlv {
    BgpMessage,
    Group,
    TableName,
    Stateless,
    Sequence,
    ExtendedFlags,
    Timestamp,
}

impl Revision {
    /// In order of preference: without evidence, 19 is what other decoders and the captures use.
    pub const ALL: [Self; 4] = [Self::R19, Self::R21, Self::R20, Self::R17];

    pub fn number(self) -> u8 {
        [17, 19, 20, 21][self as usize]
    }

    #[inline]
    pub fn meaning(self, number: u16) -> Option<RouteTlv> {
        use RouteTlv::*;
        let from_one: &[RouteTlv] = match self {
            Self::R17 => &[BgpMessage, Group, TableName, Stateless],
            Self::R19 => &[Stateless, Group, TableName, BgpMessage],
            Self::R20 => &[Sequence, ExtendedFlags, Timestamp, Group, TableName, Stateless, BgpMessage],
            Self::R21 => &[Group, TableName, Stateless, BgpMessage, Sequence, ExtendedFlags, Timestamp],
        };
        from_one.get(usize::from(number).checked_sub(1)?).copied()
    }
}
