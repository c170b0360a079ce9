//! TLVs: plain, indexed, group and enterprise.

use std::net::{IpAddr, Ipv6Addr};

use super::fields::{length8, length16, octets};
use super::{Capability, Dialect};

const ENTERPRISE_BIT: u16 = 0x8000;
const GROUP_BIT: u16 = 0x8000;

/// A type number, or the name of a TLV whose number depends on the [`Dialect`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TlvType {
    Number(u16),
    Enterprise { pen: u32, number: u16 },
    BgpMessage,
    Group,
    TableName,
    Stateless,
    Sequence,
    ExtendedFlags,
    Timestamp,
}

impl TlvType {
    fn number(self, dialect: Dialect, in_route_monitoring: bool) -> u16 {
        // Revisions 17 and 19 lack the last three TLVs, and borrow the numbers of 21.
        let [rev17, rev19, rev20, rev21] = match self {
            Self::Number(number) => return number,
            Self::Enterprise { number, .. } => return number | ENTERPRISE_BIT,
            Self::TableName if !in_route_monitoring => return 3,
            Self::BgpMessage => [1, 4, 7, 4],
            Self::Group => [2, 2, 4, 1],
            Self::TableName => [3, 3, 5, 2],
            Self::Stateless => [4, 1, 6, 3],
            Self::Sequence => [5, 5, 1, 5],
            Self::ExtendedFlags => [6, 6, 2, 6],
            Self::Timestamp => [7, 7, 3, 7],
        };
        match dialect {
            Dialect::Rev17 => rev17,
            Dialect::V3 | Dialect::Rev19 => rev19,
            Dialect::Rev20 => rev20,
            Dialect::Rev21 => rev21,
        }
    }
}

/// Where a Loc-RIB route came from (draft-ietf-grow-bmp-loc-peer).
#[derive(Clone, Copy, Debug)]
pub enum RxPeer<'a> {
    SelfOriginated,
    Address(IpAddr),
    InterfaceId(Ipv6Addr, u32),
    InterfaceName(Ipv6Addr, &'a str),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tlv {
    pub tlv_type: TlvType,
    /// Written in Route Monitoring only. Zero means every NLRI.
    pub index: u16,
    pub value: Vec<u8>,
}

impl Tlv {
    // IANA has assigned none of these five; they are this project's defaults.
    pub const INSTANCE_NAME: u16 = 32001;
    pub const RX_PEER_ADDRESS: u16 = 32002;
    pub const ORIGIN_VRF: u16 = 32003;
    pub const PREVIOUS_VRF: u16 = 32004;
    pub const PREVIOUS_VRF_SEQUENCE: u16 = 32005;

    pub fn new(number: u16, value: impl AsRef<[u8]>) -> Self {
        Self::of(TlvType::Number(number), value)
    }

    pub fn of(tlv_type: TlvType, value: impl AsRef<[u8]>) -> Self {
        Self { tlv_type, index: 0, value: value.as_ref().to_vec() }
    }

    /// Applies the TLV to one NLRI, counted from 1.
    pub fn for_nlri(self, index: u16) -> Self {
        Self { index, ..self }
    }

    pub fn for_group(self, id: u16) -> Self {
        Self { index: id | GROUP_BIT, ..self }
    }

    /// The same value under another type number.
    pub fn numbered(self, number: u16) -> Self {
        Self { tlv_type: TlvType::Number(number), ..self }
    }

    /// The same value as an enterprise TLV.
    pub fn enterprise(self, pen: u32, number: u16) -> Self {
        Self { tlv_type: TlvType::Enterprise { pen, number }, ..self }
    }

    pub fn string(text: &str) -> Self {
        Self::new(0, text)
    }

    pub fn sys_descr(text: &str) -> Self {
        Self::new(1, text)
    }

    pub fn sys_name(text: &str) -> Self {
        Self::new(2, text)
    }

    pub fn admin_label(text: &str) -> Self {
        Self::new(4, text)
    }

    pub fn table_name(name: &str) -> Self {
        Self::of(TlvType::TableName, name)
    }

    pub fn bgp_message(update: &[u8]) -> Self {
        Self::of(TlvType::BgpMessage, update)
    }

    /// Defines the group that [`Tlv::for_group`] refers to.
    pub fn group(id: u16, members: &[u16]) -> Self {
        let value: Vec<u8> = members.iter().flat_map(|member| member.to_be_bytes()).collect();
        Self::of(TlvType::Group, value).for_group(id)
    }

    pub fn stateless(capability: &Capability) -> Self {
        Self::of(TlvType::Stateless, capability.encode())
    }

    pub fn sequence(number: u64) -> Self {
        Self::of(TlvType::Sequence, number.to_be_bytes())
    }

    pub fn extended_flags(flags: u8) -> Self {
        Self::of(TlvType::ExtendedFlags, [flags])
    }

    pub fn timestamp(kind: u8, seconds: u32, microseconds: u32) -> Self {
        Self::of(
            TlvType::Timestamp,
            [&[kind][..], &seconds.to_be_bytes(), &microseconds.to_be_bytes()].concat(),
        )
    }

    pub fn path_status(status: u32, reason: Option<u16>) -> Self {
        let mut value = status.to_be_bytes().to_vec();
        value.extend(reason.into_iter().flat_map(u16::to_be_bytes));
        Self::new(5, value)
    }

    pub fn instance(name: impl AsRef<[u8]>) -> Self {
        Self::new(Self::INSTANCE_NAME, name)
    }

    pub fn rx_peer(peer: RxPeer<'_>) -> Self {
        let (address_type, rest) = match peer {
            RxPeer::SelfOriginated => (1, Vec::new()),
            RxPeer::Address(address) => (if address.is_ipv4() { 2 } else { 3 }, octets(address)),
            RxPeer::InterfaceId(address, id) => (4, [&address.octets()[..], &id.to_be_bytes()].concat()),
            RxPeer::InterfaceName(address, name) => (5, [&address.octets()[..], name.as_bytes()].concat()),
        };
        Self::new(Self::RX_PEER_ADDRESS, [&[address_type], &rest[..]].concat())
    }

    pub fn origin_vrf(name: &str) -> Self {
        Self::new(Self::ORIGIN_VRF, name)
    }

    pub fn previous_vrf(name: &str) -> Self {
        Self::new(Self::PREVIOUS_VRF, name)
    }

    /// The previous VRF first, the origin last.
    pub fn previous_vrf_sequence(names: &[&str]) -> Self {
        let entries = names.iter().flat_map(|name| [length8(name.len())].into_iter().chain(name.bytes()));
        Self::new(Self::PREVIOUS_VRF_SEQUENCE, entries.collect::<Vec<u8>>())
    }

    /// The length counts the enterprise number but not the index, which comes before it.
    pub(super) fn write(&self, dialect: Dialect, indexed: bool, out: &mut Vec<u8>) {
        let pen = match self.tlv_type {
            TlvType::Enterprise { pen, .. } => &pen.to_be_bytes()[..],
            _ => &[],
        };
        out.extend(self.tlv_type.number(dialect, indexed).to_be_bytes());
        out.extend(length16(pen.len() + self.value.len()));
        if indexed {
            out.extend(self.index.to_be_bytes());
        }
        out.extend(pen);
        out.extend(&self.value);
    }
}
