//! Addresses and lengths as bytes.

use std::net::IpAddr;

/// Parses an address literal.
///
/// # Panics
/// If `text` is not an address.
pub fn ip(text: &str) -> IpAddr {
    text.parse().unwrap_or_else(|_| panic!("{text:?} is not an IP address"))
}

pub(super) fn octets(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(v4) => v4.octets().to_vec(),
        IpAddr::V6(v6) => v6.octets().to_vec(),
    }
}

/// BMP's 16-byte address field, with IPv4 in the last four bytes.
pub(super) fn padded(address: IpAddr) -> [u8; 16] {
    match address {
        IpAddr::V4(v4) => u128::from(v4.to_bits()).to_be_bytes(),
        IpAddr::V6(v6) => v6.octets(),
    }
}

pub(super) fn length8(length: usize) -> u8 {
    u8::try_from(length).expect("too long for a one-byte length")
}

pub(super) fn length16(length: usize) -> [u8; 2] {
    u16::try_from(length).expect("too long for a two-byte length").to_be_bytes()
}

pub(super) fn length32(length: usize) -> [u8; 4] {
    u32::try_from(length).expect("too long for a four-byte length").to_be_bytes()
}
