//! BGP UPDATE: routes and path attributes.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::bgp::{self, Family};
use super::fields::{ip, length8, length16, octets};

const WELL_KNOWN: u8 = 0x40;
const OPTIONAL: u8 = 0x80;
const OPTIONAL_TRANSITIVE: u8 = 0xc0;
const EXTENDED_LENGTH: u8 = 0x10;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Nlri {
    pub address: IpAddr,
    pub length: u8,
    pub path_id: Option<u32>,
    pub labels: Vec<u32>,
    pub rd: Option<u64>,
}

impl Nlri {
    /// From a literal such as `192.0.2.0/24`.
    ///
    /// # Panics
    /// If `prefix` is not of that form.
    pub fn new(prefix: &str) -> Self {
        let (address, length) = prefix.split_once('/').expect("a prefix has a slash");
        Self::unicast(ip(address), length.parse().expect("a prefix length is a number"))
    }

    pub fn unicast(address: IpAddr, length: u8) -> Self {
        Self { address, length, path_id: None, labels: Vec::new(), rd: None }
    }

    pub fn path_id(self, id: u32) -> Self {
        Self { path_id: Some(id), ..self }
    }

    pub fn labelled(self, labels: &[u32]) -> Self {
        Self { labels: labels.to_vec(), ..self }
    }

    /// An announced VPN route needs a label as well.
    pub fn in_vpn(self, rd: u64) -> Self {
        Self { rd: Some(rd), ..self }
    }

    fn family(&self) -> Family {
        let safi = match self.rd {
            Some(_) => 128,
            None if self.labels.is_empty() => 1,
            None => 4,
        };
        Family(if self.address.is_ipv4() { 1 } else { 2 }, safi)
    }

    fn write(&self, withdrawn: bool, out: &mut Vec<u8>) {
        out.extend(self.path_id.into_iter().flat_map(u32::to_be_bytes));
        let length_at = out.len();
        out.push(0);
        if withdrawn && self.family().1 != 1 {
            // RFC 8277 section 2.4: one fixed field replaces the label stack.
            out.extend([0x80, 0, 0]);
        } else {
            for (position, label) in self.labels.iter().enumerate() {
                let bottom_of_stack = u32::from(position + 1 == self.labels.len());
                out.extend(&(label << 4 | bottom_of_stack).to_be_bytes()[1..]);
            }
        }
        out.extend(self.rd.into_iter().flat_map(u64::to_be_bytes));
        out[length_at] = length8(8 * (out.len() - length_at - 1) + usize::from(self.length));
        out.extend(octets(self.address).iter().take(self.length.div_ceil(8).into()));
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Segment {
    Set(Vec<u32>),
    Sequence(Vec<u32>),
    ConfedSequence(Vec<u32>),
    ConfedSet(Vec<u32>),
}

/// Any path attribute. A long value sets the extended length flag.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RawAttribute {
    pub flags: u8,
    pub code: u8,
    pub value: Vec<u8>,
}

/// The default has no attributes at all.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Attributes {
    pub origin: Option<u8>,
    pub as_path: Option<Vec<Segment>>,
    pub next_hop: Option<IpAddr>,
    pub next_hop_link_local: Option<Ipv6Addr>,
    pub med: Option<u32>,
    pub local_pref: Option<u32>,
    pub atomic_aggregate: bool,
    pub aggregator: Option<(u32, Ipv4Addr)>,
    pub communities: Vec<(u16, u16)>,
    pub originator_id: Option<Ipv4Addr>,
    pub cluster_list: Vec<Ipv4Addr>,
    pub ext_communities: Vec<u64>,
    pub large_communities: Vec<[u32; 3]>,
    pub otc: Option<u32>,
    /// Written last, in this order.
    pub raw: Vec<RawAttribute>,
}

impl Attributes {
    /// The mandatory three: origin IGP, one AS_SEQUENCE and a next hop literal.
    pub fn new(as_path: &[u32], next_hop: &str) -> Self {
        let segments = as_path.chunks(255).map(|asns| Segment::Sequence(asns.to_vec())).collect();
        Self { origin: Some(0), as_path: Some(segments), next_hop: Some(ip(next_hop)), ..Self::default() }
    }

    pub fn with_raw(mut self, flags: u8, code: u8, value: &[u8]) -> Self {
        self.raw.push(RawAttribute { flags, code, value: value.to_vec() });
        self
    }
}

/// IPv4 unicast routes go in the UPDATE's own fields; others, and those with an IPv6 next hop, in the
/// multiprotocol attributes. The first route of each list decides that list's family.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Update {
    pub withdrawn: Vec<Nlri>,
    pub announced: Vec<Nlri>,
    pub attributes: Attributes,
    /// Goes with [`Peer::TWO_BYTE_ASN`](super::Peer::TWO_BYTE_ASN).
    pub two_byte_asn: bool,
    /// Forces the multiprotocol attributes, with this family: multicast, for one.
    pub family: Option<Family>,
}

impl Update {
    pub fn announce(prefixes: &[&str], attributes: Attributes) -> Self {
        Self { announced: prefixes.iter().copied().map(Nlri::new).collect(), attributes, ..Self::default() }
    }

    pub fn withdraw(prefixes: &[&str]) -> Self {
        Self { withdrawn: prefixes.iter().copied().map(Nlri::new).collect(), ..Self::default() }
    }

    /// The marker of RFC 4724.
    pub fn end_of_rib(family: Family) -> Self {
        if family == Family::IPV4 {
            return Self::default();
        }
        Self { attributes: Attributes::default().with_raw(OPTIONAL, 15, &family.encode()), ..Self::default() }
    }

    /// The whole BGP message.
    pub fn encode(&self) -> Vec<u8> {
        let ipv6_next_hop = self.attributes.next_hop.is_some_and(|address| address.is_ipv6());
        let reach = self.multiprotocol_family(&self.announced, ipv6_next_hop);
        let unreach = self.multiprotocol_family(&self.withdrawn, false);
        let mut announced = routes(&self.announced, false);
        let mut withdrawn = routes(&self.withdrawn, true);

        let mut attributes = Vec::new();
        self.write_attributes(reach.is_none(), &mut attributes);
        if let Some(family) = reach {
            let mut value = self.reach_header(family);
            value.append(&mut announced);
            write_attribute(OPTIONAL, 14, &value, &mut attributes);
        }
        if let Some(family) = unreach {
            let mut value = family.encode().to_vec();
            value.append(&mut withdrawn);
            write_attribute(OPTIONAL, 15, &value, &mut attributes);
        }
        for raw in &self.attributes.raw {
            write_attribute(raw.flags, raw.code, &raw.value, &mut attributes);
        }
        let body = [
            &length16(withdrawn.len())[..],
            &withdrawn,
            &length16(attributes.len()),
            &attributes,
            &announced,
        ];
        bgp::message(2, &body.concat())
    }

    fn multiprotocol_family(&self, routes: &[Nlri], even_for_ipv4: bool) -> Option<Family> {
        let family = routes.first()?.family();
        self.family.or((even_for_ipv4 || family != Family::IPV4).then_some(family))
    }

    fn reach_header(&self, family: Family) -> Vec<u8> {
        let Attributes { next_hop, next_hop_link_local, .. } = self.attributes;
        let mut next_hops = Vec::new();
        for address in next_hop.into_iter().chain(next_hop_link_local.map(IpAddr::V6)) {
            if family.1 == 128 {
                // RFC 4364: a VPN next hop has a zero distinguisher.
                next_hops.extend([0; 8]);
            }
            next_hops.extend(octets(address));
        }
        [&family.encode()[..], &[length8(next_hops.len())], &next_hops, &[0]].concat()
    }

    fn write_attributes(&self, with_next_hop: bool, out: &mut Vec<u8>) {
        let all = &self.attributes;
        let number = |value: u32| value.to_be_bytes().to_vec();
        let aggregator =
            |(asn, address): (u32, Ipv4Addr)| [self.asns(&[asn]), octets(address.into())].concat();
        let community = |&(high, low): &(u16, u16)| (u32::from(high) << 16 | u32::from(low)).to_be_bytes();
        let values = [
            (WELL_KNOWN, 1, all.origin.map(|origin| vec![origin])),
            (WELL_KNOWN, 2, all.as_path.as_deref().map(|segments| self.as_path(segments))),
            (WELL_KNOWN, 3, all.next_hop.filter(|_| with_next_hop).map(octets)),
            (OPTIONAL, 4, all.med.map(number)),
            (WELL_KNOWN, 5, all.local_pref.map(number)),
            (WELL_KNOWN, 6, all.atomic_aggregate.then(Vec::new)),
            (OPTIONAL_TRANSITIVE, 7, all.aggregator.map(aggregator)),
            (OPTIONAL_TRANSITIVE, 8, list(&all.communities, community)),
            (OPTIONAL, 9, all.originator_id.map(|id| id.octets().to_vec())),
            (OPTIONAL, 10, list(&all.cluster_list, Ipv4Addr::octets)),
            (OPTIONAL_TRANSITIVE, 16, list(&all.ext_communities, |value| value.to_be_bytes())),
            (OPTIONAL_TRANSITIVE, 32, list(all.large_communities.as_flattened(), |part| part.to_be_bytes())),
            (OPTIONAL_TRANSITIVE, 35, all.otc.map(number)),
        ];
        for (flags, code, value) in values {
            if let Some(value) = value {
                write_attribute(flags, code, &value, out);
            }
        }
    }

    fn as_path(&self, segments: &[Segment]) -> Vec<u8> {
        let mut out = Vec::new();
        for segment in segments {
            let (segment_type, asns) = match segment {
                Segment::Set(asns) => (1, asns),
                Segment::Sequence(asns) => (2, asns),
                Segment::ConfedSequence(asns) => (3, asns),
                Segment::ConfedSet(asns) => (4, asns),
            };
            out.extend([segment_type, length8(asns.len())]);
            out.extend(self.asns(asns));
        }
        out
    }

    fn asns(&self, asns: &[u32]) -> Vec<u8> {
        if self.two_byte_asn {
            asns.iter().copied().flat_map(bgp::two_byte_asn).collect()
        } else {
            asns.iter().copied().flat_map(u32::to_be_bytes).collect()
        }
    }
}

fn routes(routes: &[Nlri], withdrawn: bool) -> Vec<u8> {
    let mut out = Vec::new();
    for route in routes {
        route.write(withdrawn, &mut out);
    }
    out
}

fn list<T, const N: usize>(items: &[T], encode: impl Fn(&T) -> [u8; N]) -> Option<Vec<u8>> {
    (!items.is_empty()).then(|| items.iter().flat_map(encode).collect())
}

fn write_attribute(flags: u8, code: u8, value: &[u8], out: &mut Vec<u8>) {
    if value.len() > 255 || flags & EXTENDED_LENGTH != 0 {
        out.extend([flags | EXTENDED_LENGTH, code]);
        out.extend(length16(value.len()));
    } else {
        out.extend([flags, code, length8(value.len())]);
    }
    out.extend(value);
}
