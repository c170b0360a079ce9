//! Takes off a packet's link, IP and tunnel headers, down to a TCP segment or an IP fragment.

use std::net::IpAddr;

use etherparse::{IpFragOffset, Ipv4HeaderSlice, Ipv6FragmentHeaderSlice, Ipv6HeaderSlice};
use pcap_parser::Linktype;

const IPV4: u16 = 0x0800;
const IPV6: u16 = 0x86dd;
const BRIDGED_ETHERNET: u16 = 0x6558;
const MPLS: u16 = 0x8847;
const ERSPAN_II: u16 = 0x88be;
const ERSPAN_III: u16 = 0x22eb;

/// What the next bytes are.
#[derive(Clone, Copy)]
pub(super) enum Layer {
    Ethernet,
    EtherType(u16),
    Ip,
    /// An IP packet's payload.
    Protocol(u8, Ends),
    Gre,
}

#[derive(Clone, Copy)]
pub(super) struct Ends {
    pub(super) source: IpAddr,
    pub(super) destination: IpAddr,
    /// How much of the IP packet the capture lacks.
    pub(super) cut: u32,
}

pub(super) struct Fragment<'a> {
    pub(super) ends: Ends,
    pub(super) id: u32,
    pub(super) protocol: u8,
    pub(super) offset: IpFragOffset,
    pub(super) has_more: bool,
    pub(super) payload: &'a [u8],
}

pub(super) enum Found<'a> {
    Tcp(Ends, &'a [u8]),
    Fragment(Fragment<'a>),
    OtherTraffic,
    /// A header is cut short or impossible.
    Unreadable,
}

enum Step<'a> {
    Next(Layer, &'a [u8]),
    Found(Found<'a>),
}

const OTHER: Option<Step<'static>> = Some(Step::Found(Found::OtherTraffic));

fn number(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

fn next(layer: Layer, bytes: &[u8], header: usize) -> Option<Step<'_>> {
    Some(Step::Next(layer, bytes.get(header..)?))
}

/// After a header that has an EtherType at `at`.
fn next_by_type(bytes: &[u8], at: usize, header: usize) -> Option<Step<'_>> {
    next(Layer::EtherType(number(bytes, at)?), bytes, header)
}

/// `None` for a link type that is not understood.
pub(super) fn find_in_link(link: Linktype, bytes: &[u8]) -> Option<Found<'_>> {
    Some(follow(match link {
        Linktype::ETHERNET => next(Layer::Ethernet, bytes, 0),
        Linktype::LINUX_SLL => next_by_type(bytes, 14, 16),
        Linktype::LINUX_SLL2 => next_by_type(bytes, 0, 20),
        // Some systems write their own numbers for raw IP.
        Linktype::RAW | Linktype::IPV4 | Linktype::IPV6 | Linktype(12 | 14) => next(Layer::Ip, bytes, 0),
        Linktype::NULL | Linktype::LOOP => next(Layer::Ip, bytes, 4),
        _ => return None,
    }))
}

pub(super) fn find(layer: Layer, bytes: &[u8]) -> Found<'_> {
    follow(next(layer, bytes, 0))
}

/// It ends, as every way back to a layer passes over some bytes.
fn follow(mut step: Option<Step<'_>>) -> Found<'_> {
    loop {
        step = match step {
            None => return Found::Unreadable,
            Some(Step::Found(found)) => return found,
            Some(Step::Next(Layer::Ethernet, bytes)) => next_by_type(bytes, 12, 14),
            Some(Step::Next(Layer::EtherType(kind), bytes)) => ether_type(kind, bytes),
            Some(Step::Next(Layer::Ip, bytes)) => ip(bytes),
            Some(Step::Next(Layer::Protocol(protocol, ends), bytes)) => ip_payload(protocol, ends, bytes),
            Some(Step::Next(Layer::Gre, bytes)) => gre(bytes),
        }
    }
}

fn ether_type(kind: u16, bytes: &[u8]) -> Option<Step<'_>> {
    match kind {
        IPV4 | IPV6 => next(Layer::Ip, bytes, 0),
        BRIDGED_ETHERNET => next(Layer::Ethernet, bytes, 0),
        // VLAN tags
        0x8100 | 0x88a8 | 0x9100 => next_by_type(bytes, 2, 4),
        MPLS | 0x8848 => {
            let payload = &bytes[4 * (1 + bytes.chunks_exact(4).position(|label| label[2] & 1 == 1)?)..];
            match payload.first()? >> 4 {
                4 | 6 => next(Layer::Ip, payload, 0),
                // An Ethernet pseudowire's control word (RFC 4448 section 4.6).
                0 => next(Layer::Ethernet, payload, 4),
                _ => OTHER,
            }
        }
        // MACsec that does not encrypt, with or without a channel identifier.
        0x88e5 => match bytes.first()? & 0x2c {
            0 => next_by_type(bytes, 6, 8),
            0x20 => next_by_type(bytes, 14, 16),
            _ => OTHER,
        },
        // draft-foschiano-erspan-03 sections 4.2 and 4.3.
        ERSPAN_II => next(Layer::Ethernet, bytes, 8),
        ERSPAN_III => {
            let flags = number(bytes, 10)?;
            let header = if flags & 1 == 0 { 12 } else { 20 };
            match flags >> 10 & 0x1f {
                0 => next(Layer::Ethernet, bytes, header),
                2 => next(Layer::Ip, bytes, header),
                _ => OTHER,
            }
        }
        _ => OTHER,
    }
}

/// The payload of an IP packet, and how much of it is missing. Segmentation offload leaves a length of zero.
fn limited(rest: &[u8], length: Option<usize>) -> (&[u8], u32) {
    let length = length.unwrap_or(rest.len());
    (rest.get(..length).unwrap_or(rest), length.saturating_sub(rest.len()) as u32)
}

fn ip(bytes: &[u8]) -> Option<Step<'_>> {
    if bytes.first()? >> 4 == 6 {
        let header = Ipv6HeaderSlice::from_slice(bytes).ok()?;
        let length = Some(header.payload_length().into()).filter(|&length| length > 0);
        let (payload, cut) = limited(&bytes[header.slice().len()..], length);
        let ends =
            Ends { source: header.source_addr().into(), destination: header.destination_addr().into(), cut };
        return next(Layer::Protocol(header.next_header().0, ends), payload, 0);
    }
    let header = Ipv4HeaderSlice::from_slice(bytes).ok()?;
    let (payload, cut) = limited(&bytes[header.slice().len()..], header.payload_len().ok().map(Into::into));
    let ends =
        Ends { source: header.source_addr().into(), destination: header.destination_addr().into(), cut };
    let protocol = header.protocol().0;
    if !header.is_fragmenting_payload() {
        return next(Layer::Protocol(protocol, ends), payload, 0);
    }
    let (id, offset, has_more) =
        (header.identification().into(), header.fragments_offset(), header.more_fragments());
    Some(Step::Found(Found::Fragment(Fragment { ends, id, protocol, offset, has_more, payload })))
}

fn ip_payload(protocol: u8, ends: Ends, bytes: &[u8]) -> Option<Step<'_>> {
    let extension = |unit: usize| {
        next(Layer::Protocol(*bytes.first()?, ends), bytes, 8 + unit * usize::from(*bytes.get(1)?))
    };
    match protocol {
        6 => Some(Step::Found(Found::Tcp(ends, bytes))),
        17 => udp(number(bytes, 2)?, bytes.get(8..)?),
        4 | 41 => next(Layer::Ip, bytes, 0),
        47 => next(Layer::Gre, bytes, 0),
        137 => next(Layer::EtherType(MPLS), bytes, 0),
        143 => next(Layer::Ethernet, bytes, 0),
        // IPv6's hop-by-hop options, routing header and destination options.
        0 | 43 | 60 => extension(8),
        // The authentication header
        51 => extension(4),
        44 => {
            let header = Ipv6FragmentHeaderSlice::from_slice(bytes).ok()?;
            let (protocol, payload) = (header.next_header().0, &bytes[header.slice().len()..]);
            if !header.is_fragmenting_payload() {
                return next(Layer::Protocol(protocol, ends), payload, 0);
            }
            let (id, offset, has_more) =
                (header.identification(), header.fragment_offset(), header.more_fragments());
            Some(Step::Found(Found::Fragment(Fragment { ends, id, protocol, offset, has_more, payload })))
        }
        _ => OTHER,
    }
}

/// RFC 2784 and RFC 2890.
fn gre(bytes: &[u8]) -> Option<Step<'_>> {
    const CHECKSUM_KEY_SEQUENCE: u16 = 0xb000;
    const SEQUENCE: u16 = 0x1000;
    const ROUTING_OR_VERSION: u16 = 0x4007;
    let flags = number(bytes, 0)?;
    let header = 4 + 4 * (flags & CHECKSUM_KEY_SEQUENCE).count_ones() as usize;
    match number(bytes, 2)? {
        _ if flags & ROUTING_OR_VERSION != 0 => OTHER,
        // ERSPAN type I has no header of its own, and no sequence number.
        ERSPAN_II if flags & SEQUENCE == 0 => next(Layer::Ethernet, bytes, header),
        kind => next(Layer::EtherType(kind), bytes, header),
    }
}

fn udp(destination_port: u16, bytes: &[u8]) -> Option<Step<'_>> {
    match (destination_port, bytes) {
        // VXLAN-GPE, with its next protocol.
        (4790, [flags, _, _, 1 | 2, ..]) if flags & 4 != 0 => next(Layer::Ip, bytes, 8),
        // VXLAN (RFC 7348), also on the port that Linux uses by default.
        (4789 | 4790 | 8472, _) => next(Layer::Ethernet, bytes, 8),
        // Geneve (RFC 8926)
        (6081, [options @ ..0x40, ..]) => next_by_type(bytes, 2, 8 + 4 * usize::from(*options)),
        // RFC 8086 and RFC 7510
        (4754, _) => next(Layer::Gre, bytes, 0),
        (6635, _) => next(Layer::EtherType(MPLS), bytes, 0),
        // VXLAN's port is a setting, so its header and the frame's type after it count too.
        (_, [8, 0, 0, 0, _, _, _, 0, ..])
            if matches!(number(bytes, 20), Some(IPV4 | IPV6 | 0x8100 | 0x88a8)) =>
        {
            next(Layer::Ethernet, bytes, 8)
        }
        _ => OTHER,
    }
}
