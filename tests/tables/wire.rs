//! What the encoder has no words for.

use std::net::IpAddr;

use bmplake_wire::encode::{Attributes, Family, Nlri, Update, ip};

pub(super) const EVPN: Family = Family(25, 70);

/// Reads as the type 0 distinguisher of the same numbers does.
pub(super) fn rd_of_type_2(administrator: u16, number: u16) -> u64 {
    2 << 48 | u64::from(administrator) << 16 | u64::from(number)
}

/// An EVPN IP Prefix route for IPv4 (RFC 9136 section 3.1).
pub(super) fn evpn_prefix(rd: u64, ethernet_tag: u32, prefix: &str, label: u32) -> Vec<u8> {
    let Nlri { address: IpAddr::V4(address), length, .. } = Nlri::new(prefix) else {
        panic!("{prefix} is not IPv4");
    };
    let (type_and_length, segment, gateway) = ([5, 34], [0; 10], [0; 4]);
    [
        &type_and_length[..],
        &rd.to_be_bytes(),
        &segment,
        &ethernet_tag.to_be_bytes(),
        &[length],
        &address.octets(),
        &gateway,
        &(label << 4 | 1).to_be_bytes()[1..],
    ]
    .concat()
}

/// Each list is its routes' bytes, one after the other.
pub(super) fn evpn_update(withdrawn: &[u8], announced: &[u8], mut attributes: Attributes) -> Update {
    let IpAddr::V4(next_hop) = attributes.next_hop.take().unwrap_or(ip("192.0.2.1")) else {
        panic!("the next hop is not IPv4");
    };
    if !announced.is_empty() {
        let reach = [&EVPN.encode()[..], &[4], &next_hop.octets(), &[0], announced].concat();
        attributes = attributes.with_raw(0x80, 14, &reach);
    }
    if !withdrawn.is_empty() {
        attributes = attributes.with_raw(0x80, 15, &[&EVPN.encode()[..], withdrawn].concat());
    }
    Update { attributes, ..Update::default() }
}
