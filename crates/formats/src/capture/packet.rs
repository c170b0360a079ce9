//! Finds the TCP segment in a captured packet.

use std::io;
use std::net::SocketAddr;

use etherparse::TcpSlice;
use pcap_parser::Linktype;

use super::fragments::Fragments;
use super::layers::{self, Ends, Found, Layer};
use crate::event::Output;

/// A tunnel's packets may be fragments, and so may what it carries.
const MAX_REASSEMBLIES: usize = 8;

pub(super) struct Packet<'a> {
    pub(super) link: Linktype,
    pub(super) at: i64,
    pub(super) bytes: &'a [u8],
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

impl Packet<'_> {
    /// Calls `take` if the packet holds or completes a segment. Other packets are counted.
    pub(super) fn with_segment(
        &self,
        fragments: &mut Fragments,
        output: &mut Output,
        take: impl FnOnce(Segment, &mut Output) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut whole: Vec<u8>;
        let Some(mut found) = layers::find_in_link(self.link, self.bytes) else {
            output.lose(1, format!("packets of unsupported link type {}", self.link.0));
            return Ok(());
        };
        for _ in 0..MAX_REASSEMBLIES {
            let Found::Fragment(fragment) = found else { break };
            let ends = fragment.ends;
            let Some((protocol, payload)) = fragments.add(&fragment, self.at) else { return Ok(()) };
            whole = payload;
            found = layers::find(Layer::Protocol(protocol, ends), &whole);
        }
        match found {
            Found::Tcp(ends, bytes) if let Some(segment) = self.segment(ends, bytes) => {
                return take(segment, output);
            }
            Found::OtherTraffic => output.leave_out(1, "packets that are not TCP"),
            _ => output.lose(1, "packets whose headers are cut or malformed"),
        }
        Ok(())
    }

    fn segment<'a>(&self, ends: Ends, bytes: &'a [u8]) -> Option<Segment<'a>> {
        let tcp = TcpSlice::from_slice(bytes).ok()?;
        Some(Segment {
            at: self.at,
            source: SocketAddr::new(ends.source, tcp.source_port()),
            destination: SocketAddr::new(ends.destination, tcp.destination_port()),
            sequence: tcp.sequence_number(),
            syn: tcp.syn(),
            fin: tcp.fin(),
            rst: tcp.rst(),
            payload: tcp.payload(),
            cut: ends.cut,
        })
    }
}
