//! Prefixes, and their values of `prefix_addr`.

use std::net::Ipv6Addr;

use bmplake_tables::read::Addresses;
use ipnet::IpNet;

/// A prefix's first and last `prefix_addr`.
pub fn address_span(prefix: IpNet) -> (u128, u128) {
    match prefix {
        IpNet::V4(prefix) => {
            (prefix.network().to_ipv6_mapped().to_bits(), prefix.broadcast().to_ipv6_mapped().to_bits())
        }
        IpNet::V6(prefix) => (prefix.network().to_bits(), prefix.broadcast().to_bits()),
    }
}

/// Those of the prefix, and of all that hold it.
pub fn covering_addresses(prefix: IpNet) -> Addresses {
    std::iter::successors(Some(prefix), IpNet::supernet).map(|own| Some(address_span(own).0)).collect()
}

/// An IPv6 prefix within the mapped addresses is longer than any of IPv4.
pub fn prefix_at(address: u128, length: u8) -> Option<IpNet> {
    let address = Ipv6Addr::from(address);
    let ipv4 = address.to_ipv4_mapped().filter(|_| length <= 32);
    IpNet::new(ipv4.map_or(address.into(), Into::into), length).ok().map(|prefix| prefix.trunc())
}
