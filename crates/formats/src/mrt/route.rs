//! A row of `routes` as BGP bytes. Rows outlive raw bytes, and have their AS paths merged.

use std::net::{IpAddr, Ipv4Addr};

use bmplake_wire::bgp::Family;
use bmplake_wire::encode;

const WELL_KNOWN: u8 = 0x40;
const OPTIONAL: u8 = 0x80;
const TRANSITIVE: u8 = 0xc0;
const EXTENDED_LENGTH: u8 = 0x10;

pub(super) struct Route {
    pub(super) family: Family,
    pub(super) next_hop: Option<IpAddr>,
    pub(super) next_hop_link_local: Option<IpAddr>,
    pub(super) as_path: Option<Vec<u32>>,
    pub(super) as_path_text: Option<String>,
    pub(super) origin: Option<String>,
    pub(super) med: Option<u32>,
    pub(super) local_pref: Option<u32>,
    pub(super) atomic_aggregate: Option<bool>,
    pub(super) aggregator: Option<String>,
    pub(super) originator_id: Option<Ipv4Addr>,
    pub(super) cluster_list: Option<Vec<Ipv4Addr>>,
    pub(super) otc: Option<u32>,
    pub(super) aigp: Option<u64>,
    pub(super) communities: Option<Vec<String>>,
    pub(super) ext_communities: Vec<[u8; 8]>,
    pub(super) has_lost_communities: bool,
    pub(super) large_communities: Option<Vec<String>>,
    pub(super) others: Option<Vec<Other>>,
}

pub(super) struct Other {
    pub(super) code: u8,
    pub(super) flags: u8,
    pub(super) value: Vec<u8>,
}

pub(super) fn octets(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => address.octets().into(),
        IpAddr::V6(address) => address.octets().into(),
    }
}

/// `None`, here and below, where something is too long for its length field.
pub(super) fn sized(value: &[u8]) -> Option<Vec<u8>> {
    Some([&u16::try_from(value.len()).ok()?.to_be_bytes(), value].concat())
}

pub(super) fn attribute(flags: u8, code: u8, value: &[u8]) -> Option<Vec<u8>> {
    Some(match u8::try_from(value.len()) {
        Ok(length) => [&[flags & !EXTENDED_LENGTH, code, length], value].concat(),
        Err(_) => [&[flags | EXTENDED_LENGTH, code], &*sized(value)?].concat(),
    })
}

/// Numbers between colons, each `width` bytes wide.
fn numbers(texts: &[String], width: usize) -> Vec<u8> {
    let numbers =
        texts.iter().flat_map(|text| text.split(':')).filter_map(|number| number.parse::<u32>().ok());
    numbers.flat_map(|number| number.to_be_bytes().into_iter().skip(4 - width)).collect()
}

impl Route {
    /// Whether it needs no multiprotocol attribute.
    fn is_classic(&self) -> bool {
        self.family == Family::IPV4_UNICAST && self.next_hop.is_none_or(|hop| hop.is_ipv4())
    }

    /// Readers of plain prefixes expect an address, so for them a missing one is written as zeros.
    fn next_hops(&self) -> Vec<u8> {
        let zeros =
            || self.family.is_plain_prefix().then(|| vec![0; if self.family.afi == 1 { 4 } else { 16 }]);
        // VPN families have a zero distinguisher before each (RFC 4659 section 3.2.1, RFC 9552 section 5.5).
        let rd = if matches!(self.family.safi, 72 | 128 | 129) { &[0; 8][..] } else { &[] };
        let mut hops = Vec::<u8>::new();
        for address in
            self.next_hop.map(octets).or_else(zeros).into_iter().chain(self.next_hop_link_local.map(octets))
        {
            hops.extend(rd.iter().chain(&address));
        }
        [&[hops.len() as u8], &*hops].concat()
    }

    /// For a RIB entry, whose MP_REACH_NLRI has the next hop alone (RFC 6396 section 4.3.4).
    pub(super) fn entry_attributes(&self) -> Option<Vec<u8>> {
        self.attributes((!self.is_classic()).then(|| self.next_hops()))
    }

    /// The body of an UPDATE.
    pub(super) fn update(&self, nlri: Vec<u8>, is_withdrawn: bool) -> Option<Vec<u8>> {
        let family = encode::Family(self.family.afi, self.family.safi).encode().to_vec();
        let (withdrawn, attributes, announced) = match (is_withdrawn, self.is_classic()) {
            (true, true) => (nlri, Vec::new(), Vec::new()),
            (true, false) => (Vec::new(), attribute(OPTIONAL, 15, &[family, nlri].concat())?, Vec::new()),
            (false, true) => (Vec::new(), self.attributes(None)?, nlri),
            (false, false) => (
                Vec::new(),
                self.attributes(Some([family, self.next_hops(), vec![0], nlri].concat()))?,
                Vec::new(),
            ),
        };
        Some([sized(&withdrawn)?, sized(&attributes)?, announced].concat())
    }

    fn attributes(&self, reach: Option<Vec<u8>>) -> Option<Vec<u8>> {
        let number = |value: u32| value.to_be_bytes().to_vec();
        let origin =
            ["igp", "egp", "incomplete"].iter().position(|&name| self.origin.as_deref() == Some(name));
        let aggregator = self.aggregator.as_ref().and_then(|text| text.split_once(':'));
        let aggregator = aggregator.and_then(|(asn, address)| {
            Some([number(asn.parse().ok()?), octets(address.parse().ok()?)].concat())
        });
        let extended = self.ext_communities.concat();
        let mut all = vec![
            (1, WELL_KNOWN, origin.map(|origin| vec![origin as u8])),
            (2, WELL_KNOWN, self.as_path.as_deref().map(|asns| self.segments(asns))),
            (3, WELL_KNOWN, self.next_hop.filter(|_| self.is_classic()).map(octets)),
            (4, OPTIONAL, self.med.map(number)),
            (5, WELL_KNOWN, self.local_pref.map(number)),
            (6, WELL_KNOWN, self.atomic_aggregate.map(|_| Vec::new())),
            (7, TRANSITIVE, aggregator),
            (8, TRANSITIVE, self.communities.as_deref().map(|texts| numbers(texts, 2))),
            (9, OPTIONAL, self.originator_id.map(|id| id.octets().into())),
            (
                10,
                OPTIONAL,
                self.cluster_list.as_ref().map(|ids| ids.iter().flat_map(Ipv4Addr::octets).collect()),
            ),
            (14, OPTIONAL, reach),
            (16, TRANSITIVE, Some(extended).filter(|bytes| !bytes.is_empty())),
            (26, OPTIONAL, self.aigp.map(|metric| [&[1, 0, 11][..], &metric.to_be_bytes()].concat())),
            (32, TRANSITIVE, self.large_communities.as_deref().map(|texts| numbers(texts, 4))),
            (35, TRANSITIVE, self.otc.map(number)),
        ];
        // Those of a type above are malformed or repeated, and the two of RFC 6793 would be misread.
        for other in self.others.iter().flatten() {
            if !matches!(other.code, 15 | 17 | 18) && all.iter().all(|known| known.0 != other.code) {
                all.push((other.code, other.flags, Some(other.value.clone())));
            }
        }
        all.sort_by_key(|&(code, ..)| code);
        let present =
            all.into_iter().filter_map(|(code, flags, value)| Some(attribute(flags, code, &value?)));
        Some(present.collect::<Option<Vec<_>>>()?.concat())
    }

    /// `as_path_text` has the numbers of `as_path`, with brackets around those outside a plain sequence.
    fn segments(&self, asns: &[u32]) -> Vec<u8> {
        let mut segments = vec![(2, Vec::new())];
        let Some(text) = &self.as_path_text else { return encode_segments(&[(2, asns.into())]) };
        for piece in text.split_inclusive(|c: char| !c.is_ascii_digit()) {
            let asn = piece.trim_end_matches(|c: char| !c.is_ascii_digit()).parse::<u32>().ok();
            segments.last_mut().into_iter().for_each(|segment| segment.1.extend(asn));
            let kind = match piece.chars().last() {
                Some('{') => 1,
                Some('}' | ')' | ']') => 2,
                Some('(') => 3,
                Some('[') => 4,
                _ => continue,
            };
            segments.push((kind, Vec::new()));
        }
        encode_segments(&segments)
    }
}

fn encode_segments(segments: &[(u8, Vec<u32>)]) -> Vec<u8> {
    let pieces = segments.iter().flat_map(|(kind, asns)| asns.chunks(255).map(move |asns| (*kind, asns)));
    pieces
        .flat_map(|(kind, asns)| {
            [kind, asns.len() as u8].into_iter().chain(asns.iter().flat_map(|asn| asn.to_be_bytes()))
        })
        .collect()
}
