//! The columns that an NLRI is encoded from, and the steps that several families share.

use std::net::Ipv6Addr;

use ipnet::IpNet;
use serde_json::Value as Json;

use super::super::route::octets;

/// What a row says of its NLRI.
pub(in super::super) struct Columns<'a> {
    pub(in super::super) is_withdrawn: bool,
    pub(in super::super) path_id: Option<u32>,
    pub(in super::super) prefix: Option<IpNet>,
    pub(in super::super) rd: Option<&'a str>,
    pub(in super::super) rd_type: Option<u16>,
    pub(in super::super) labels: Vec<u32>,
    pub(in super::super) key: Option<&'a str>,
    pub(in super::super) detail: Json,
    /// From the raw message, which may have been misread.
    pub(in super::super) sent: Option<&'a [u8]>,
    pub(in super::super) srv6_sid: Option<Ipv6Addr>,
}

impl Columns<'_> {
    /// The 24 bits of a VNI, or of a label with its bottom-of-stack bit. Zero stands for no label.
    pub(super) fn whole_label(&self, label: u32) -> u32 {
        if self.detail.get("vnis").is_some() { label } else { label << 4 | u32::from(label > 0) }
    }

    pub(super) fn text(&self, name: &str) -> Option<&str> {
        self.detail.get(name)?.as_str()
    }

    pub(super) fn number(&self, name: &str, width: usize) -> Option<Vec<u8>> {
        Some(self.detail.get(name)?.as_u64()?.to_be_bytes()[8 - width..].into())
    }

    pub(super) fn address(&self, name: &str) -> Option<Vec<u8>> {
        self.text(name)?.parse().ok().map(octets)
    }
}

pub(super) fn prefix_bytes(prefix: IpNet) -> Vec<u8> {
    let length = prefix.prefix_len();
    [&[length], &octets(prefix.addr())[..length.div_ceil(8).into()]].concat()
}

pub(super) fn label_field(bits: u32) -> [u8; 3] {
    let [_, field @ ..] = bits.to_be_bytes();
    field
}

pub(super) fn unhex(text: &str) -> Option<Vec<u8>> {
    let (pairs, []) = text.as_bytes().as_chunks::<2>() else { return None };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    pairs.iter().map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8)).collect()
}
