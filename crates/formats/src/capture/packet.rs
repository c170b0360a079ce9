//! Finds the TCP segment in a captured packet.

use std::net::{IpAddr, SocketAddr};

use etherparse::{EtherType, LaxNetSlice, LaxSlicedPacket, TransportSlice};
use pcap_parser::Linktype;

pub(super) struct Packet<'a> {
    pub(super) link: Linktype,
    pub(super) at: i64,
    pub(super) bytes: &'a [u8],
    /// On the wire.
    pub(super) length: u32,
}

pub(super) struct Segment<'a> {
    pub(super) at: i64,
    pub(super) source: SocketAddr,
    pub(super) destination: SocketAddr,
    pub(super) sequence: u32,
    pub(super) syn: bool,
    pub(super) fin: bool,
    pub(super) rst: bool,
    pub(super) payload: &'a [u8],
    /// How much more payload the capture's snapshot length cut off.
    pub(super) cut: u32,
}

impl<'a> Packet<'a> {
    /// `None` for other traffic, and an error for a link type that is not understood.
    pub(super) fn segment(&self) -> Result<Option<Segment<'a>>, Linktype> {
        let ip_after = |header: usize| LaxSlicedPacket::from_ip(self.bytes.get(header..)?).ok();
        let cooked = |protocol: usize, header: usize| {
            let protocol = u16::from_be_bytes(*self.bytes.get(protocol..)?.first_chunk()?);
            Some(LaxSlicedPacket::from_ether_type(EtherType(protocol), self.bytes.get(header..)?))
        };
        let layers = match self.link {
            Linktype::ETHERNET => LaxSlicedPacket::from_ethernet(self.bytes).ok(),
            Linktype::LINUX_SLL => cooked(14, 16),
            Linktype::LINUX_SLL2 => cooked(0, 20),
            // Some systems write their own numbers for raw IP.
            Linktype::RAW | Linktype::IPV4 | Linktype::IPV6 | Linktype(12 | 14) => ip_after(0),
            Linktype::NULL | Linktype::LOOP => ip_after(4),
            other => return Err(other),
        };
        Ok(layers.and_then(without_labels).and_then(|layers| self.tcp(layers)))
    }

    fn tcp(&self, layers: LaxSlicedPacket<'a>) -> Option<Segment<'a>> {
        let is_cut = layers.ip_payload()?.incomplete;
        let (source, destination): (IpAddr, IpAddr) = match layers.net? {
            LaxNetSlice::Ipv4(ip) => {
                (ip.header().source_addr().into(), ip.header().destination_addr().into())
            }
            LaxNetSlice::Ipv6(ip) => {
                (ip.header().source_addr().into(), ip.header().destination_addr().into())
            }
            LaxNetSlice::Arp(_) => return None,
        };
        let TransportSlice::Tcp(tcp) = layers.transport? else { return None };
        Some(Segment {
            at: self.at,
            source: SocketAddr::new(source, tcp.source_port()),
            destination: SocketAddr::new(destination, tcp.destination_port()),
            sequence: tcp.sequence_number(),
            syn: tcp.syn(),
            fin: tcp.fin(),
            rst: tcp.rst(),
            payload: tcp.payload(),
            cut: if is_cut { self.length.saturating_sub(self.bytes.len() as u32) } else { 0 },
        })
    }
}

/// The IP packet under any MPLS labels.
fn without_labels(layers: LaxSlicedPacket) -> Option<LaxSlicedPacket> {
    const MPLS: EtherType = EtherType(0x8847);
    let Some(labelled) = layers.ether_payload().filter(|payload| payload.ether_type == MPLS) else {
        return Some(layers);
    };
    let bottom = labelled.payload.chunks_exact(4).position(|label| label[2] & 1 == 1)?;
    LaxSlicedPacket::from_ip(&labelled.payload[4 * (bottom + 1)..]).ok()
}
