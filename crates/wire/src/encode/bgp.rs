//! BGP messages other than UPDATE.

use std::net::Ipv4Addr;

use super::fields::{length8, length16};

/// Stands in for a four-byte AS number in a two-byte field (RFC 6793).
const AS_TRANS: u16 = 23456;

/// An AFI and a SAFI.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Family(pub u16, pub u8);

impl Family {
    pub const IPV4: Self = Self(1, 1);
    pub const IPV6: Self = Self(2, 1);
    pub const IPV4_LABELLED: Self = Self(1, 4);
    pub const IPV6_LABELLED: Self = Self(2, 4);
    pub const IPV4_VPN: Self = Self(1, 128);
    pub const IPV6_VPN: Self = Self(2, 128);

    pub fn encode(self) -> [u8; 3] {
        let [high, low] = self.0.to_be_bytes();
        [high, low, self.1]
    }
}

/// The Send/Receive field of RFC 7911.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AddPath {
    Receive = 1,
    Send = 2,
    Both = 3,
}

#[derive(Clone, Debug)]
pub enum Capability {
    Multiprotocol(Family),
    As4(u32),
    AddPath(Family, AddPath),
    /// Any code and value.
    Raw(u8, Vec<u8>),
}

impl Capability {
    /// Code, length and value.
    pub fn encode(&self) -> Vec<u8> {
        let (code, value) = match self {
            Self::Multiprotocol(Family(afi, safi)) => (1, [afi.to_be_bytes(), [0, *safi]].concat()),
            Self::As4(asn) => (65, asn.to_be_bytes().to_vec()),
            Self::AddPath(family, mode) => (69, [&family.encode()[..], &[*mode as u8]].concat()),
            Self::Raw(code, value) => (*code, value.clone()),
        };
        [&[code, length8(value.len())], &value[..]].concat()
    }
}

#[derive(Clone, Debug)]
pub struct Open {
    pub asn: u32,
    pub hold_time: u16,
    pub bgp_id: Ipv4Addr,
    pub capabilities: Vec<Capability>,
}

impl Open {
    /// Offers IPv4 and IPv6 unicast and four-byte AS numbers.
    pub fn new(asn: u32, bgp_id: Ipv4Addr) -> Self {
        let capabilities = vec![
            Capability::Multiprotocol(Family::IPV4),
            Capability::Multiprotocol(Family::IPV6),
            Capability::As4(asn),
        ];
        Self { asn, hold_time: 90, bgp_id, capabilities }
    }

    pub fn with(mut self, capability: Capability) -> Self {
        self.capabilities.push(capability);
        self
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut parameters: Vec<u8> = self.capabilities.iter().flat_map(Capability::encode).collect();
        if !parameters.is_empty() {
            parameters.splice(..0, [2, length8(parameters.len())]);
        }
        let mut body = vec![4];
        body.extend(two_byte_asn(self.asn));
        body.extend(self.hold_time.to_be_bytes());
        body.extend(self.bgp_id.octets());
        body.push(length8(parameters.len()));
        body.extend(parameters);
        message(1, &body)
    }
}

/// Puts the marker, length and type before any body.
pub fn message(message_type: u8, body: &[u8]) -> Vec<u8> {
    [&[0xff; 16][..], &length16(19 + body.len()), &[message_type], body].concat()
}

pub fn notification(code: u8, subcode: u8, data: &[u8]) -> Vec<u8> {
    message(3, &[&[code, subcode], data].concat())
}

/// Cease, Administrative Shutdown, with a Shutdown Communication (RFC 9003).
pub fn shutdown(text: &str) -> Vec<u8> {
    notification(6, 2, &[&[length8(text.len())], text.as_bytes()].concat())
}

pub fn keepalive() -> Vec<u8> {
    message(4, &[])
}

pub(super) fn two_byte_asn(asn: u32) -> [u8; 2] {
    u16::try_from(asn).unwrap_or(AS_TRANS).to_be_bytes()
}
