//! The per-peer header.

use std::net::{IpAddr, Ipv4Addr};

use super::fields::{ip, padded};

/// A type 0 route distinguisher, `administrator:number`.
pub fn rd(administrator: u16, number: u32) -> u64 {
    u64::from(administrator) << 32 | u64::from(number)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Peer {
    pub peer_type: u8,
    pub flags: u8,
    pub distinguisher: u64,
    pub address: IpAddr,
    /// Makes the header 46 bytes long, whatever the peer type.
    pub interface: Option<u32>,
    pub asn: u32,
    pub bgp_id: Ipv4Addr,
    pub seconds: u32,
    pub microseconds: u32,
}

impl Default for Peer {
    fn default() -> Self {
        Self::new("192.0.2.1", 64500)
    }
}

impl Peer {
    pub const IPV6: u8 = 0x80;
    pub const POST_POLICY: u8 = 0x40;
    pub const TWO_BYTE_ASN: u8 = 0x20;
    pub const ADJ_RIB_OUT: u8 = 0x10;
    pub const EXTENDED_FLAGS: u8 = 0x01;

    /// [`Peer::global`] from an address literal.
    pub fn new(address: &str, asn: u32) -> Self {
        Self::global(ip(address), asn)
    }

    /// A global instance peer's pre-policy Adj-RIB-In. The BGP ID is the address's last four bytes.
    pub fn global(address: IpAddr, asn: u32) -> Self {
        let [.., a, b, c, d] = padded(address);
        Self {
            peer_type: 0,
            flags: if address.is_ipv6() { Self::IPV6 } else { 0 },
            distinguisher: 0,
            address,
            interface: None,
            asn,
            bgp_id: Ipv4Addr::new(a, b, c, d),
            seconds: 1_767_225_600,
            microseconds: 0,
        }
    }

    /// The router's own Loc-RIB (RFC 9069).
    pub fn loc_rib(asn: u32, bgp_id: Ipv4Addr) -> Self {
        Self { peer_type: 3, bgp_id, ..Self::global(Ipv4Addr::UNSPECIFIED.into(), asn) }
    }

    /// Sets the distinguisher, which turns a global peer into an RD instance peer.
    pub fn in_vrf(self, distinguisher: u64) -> Self {
        let peer_type = match self.peer_type {
            0 => 1,
            4 => 5,
            other => other,
        };
        Self { peer_type, distinguisher, ..self }
    }

    /// Makes this an interface peer: type 5 with a distinguisher, else type 4.
    pub fn on_interface(self, index: u32) -> Self {
        Self { peer_type: if self.distinguisher == 0 { 4 } else { 5 }, interface: Some(index), ..self }
    }

    pub fn with_flags(self, flags: u8) -> Self {
        Self { flags: self.flags | flags, ..self }
    }

    pub fn post_policy(self) -> Self {
        self.with_flags(Self::POST_POLICY)
    }

    pub fn adj_rib_out(self) -> Self {
        self.with_flags(Self::ADJ_RIB_OUT)
    }

    pub fn at(self, seconds: u32, microseconds: u32) -> Self {
        Self { seconds, microseconds, ..self }
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(46);
        out.extend([self.peer_type, self.flags]);
        out.extend(self.distinguisher.to_be_bytes());
        out.extend(padded(self.address));
        out.extend(self.interface.into_iter().flat_map(u32::to_be_bytes));
        out.extend(self.asn.to_be_bytes());
        out.extend(self.bgp_id.octets());
        out.extend(self.seconds.to_be_bytes());
        out.extend(self.microseconds.to_be_bytes());
        out
    }
}
