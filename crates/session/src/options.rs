//! How a session is decoded.

use bmplake_wire::bmp::{InterfacePeerTypes, Revision, TlvType};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Options {
    pub numbers: Numbers,
    /// The numbering of BMP v4's TLVs. Without one it is detected.
    pub revision: Option<Revision>,
    /// The instance of untagged messages, for a router that opens a session per instance.
    pub instance: Option<String>,
    /// The name with which the router tags its base instance, if it does.
    pub base_instance: Option<String>,
    /// Whether an untagged message takes the instance of its peer's Peer Up.
    pub infer_instance: bool,
    pub limits: Limits,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            numbers: Numbers::default(),
            revision: None,
            instance: None,
            base_instance: None,
            infer_instance: true,
            limits: Limits::default(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Limits {
    pub message_bytes: u32,
    pub instances: u32,
    pub peers: u32,
    /// A message's routes times the bytes of attributes and TLVs that each row repeats.
    pub expanded_bytes: u32,
}

impl Default for Limits {
    fn default() -> Self {
        Self { message_bytes: 1 << 20, instances: 256, peers: 100_000, expanded_bytes: 16 << 20 }
    }
}

/// The numbers that IANA has not assigned. The defaults are this project's convention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Numbers {
    pub instance_name: TlvType,
    pub rx_peer_address: TlvType,
    pub origin_vrf: TlvType,
    pub previous_vrf: TlvType,
    pub previous_vrf_sequence: TlvType,
    pub path_status: TlvType,
    pub interface_peers: InterfacePeerTypes,
}

impl Default for Numbers {
    fn default() -> Self {
        Self {
            instance_name: TlvType::standard(32001),
            rx_peer_address: TlvType::standard(32002),
            origin_vrf: TlvType::standard(32003),
            previous_vrf: TlvType::standard(32004),
            previous_vrf_sequence: TlvType::standard(32005),
            path_status: SHARED_PATH_STATUS,
            interface_peers: InterfacePeerTypes::default(),
        }
    }
}

/// Routers send path status as type 5 whatever else that number means. Its shape tells it apart.
const SHARED_PATH_STATUS: TlvType = TlvType::standard(5);

/// Two meanings for one number.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{key} = {number} clashes with {other}")]
pub struct Clash {
    pub key: &'static str,
    pub number: String,
    pub other: String,
}

impl Numbers {
    /// Refuses numbers that clash with each other, or with any numbering that may be in use.
    pub fn check(&self, revision: Option<Revision>) -> Result<(), Clash> {
        let tlvs = [
            ("instance_name_tlv", self.instance_name),
            ("rx_peer_address_tlv", self.rx_peer_address),
            ("origin_vrf_tlv", self.origin_vrf),
            ("previous_vrf_tlv", self.previous_vrf),
            ("previous_vrf_sequence_tlv", self.previous_vrf_sequence),
            ("path_status_tlv", self.path_status),
        ];
        for (position, (key, kind)) in tlvs.into_iter().enumerate() {
            let twin = tlvs[..position].iter().find(|(_, other)| *other == kind);
            let other = twin.map(|(other, _)| other.to_string()).or_else(|| match (key, kind) {
                ("path_status_tlv", SHARED_PATH_STATUS) | (_, TlvType { enterprise: Some(_), .. }) => None,
                ("instance_name_tlv", TlvType { number: 0..=4, .. }) => {
                    Some("a TLV of Peer Up (RFC 9736)".into())
                }
                _ => taken_in(kind.number, revision),
            });
            if let Some(other) = other {
                return Err(Clash { key, number: kind.to_string(), other });
            }
        }
        let InterfacePeerTypes { global, rd } = self.interface_peers;
        let (key, number, other) = match (global, rd) {
            (0..=3, _) => ("global_interface_peer_type", global, "an assigned peer type"),
            (_, 0..=3) => ("rd_interface_peer_type", rd, "an assigned peer type"),
            _ if global == rd => ("rd_interface_peer_type", rd, "global_interface_peer_type"),
            _ => return Ok(()),
        };
        Err(Clash { key, number: number.to_string(), other: other.into() })
    }
}

fn taken_in(number: u16, fixed: Option<Revision>) -> Option<String> {
    let mut possible =
        Revision::ALL.into_iter().filter(|&revision| fixed.is_none_or(|fixed| fixed == revision));
    let revision = possible.find(|revision| revision.meaning(number).is_some())?;
    Some(format!("a TLV of draft-ietf-grow-bmp-tlv-{}", revision.number()))
}
