//! pcap and pcapng: files to packets, packets to TCP streams, and those to BMP sessions.

mod boundary;
mod flow;
mod fragments;
mod layers;
mod packet;
mod stream;
mod tcp;

use std::io;

use pcap_parser::{Block, Linktype};

use crate::event::{Output, SECOND};
use crate::records::Records;
use fragments::Fragments;
use packet::Packet;
use tcp::Flows;

/// The end of the year 9999. A later time is damage, and no date could name it.
const LAST_TIME: i128 = 253_402_000_000 * SECOND as i128;
const OBSOLETE_PACKET_BLOCK: usize = 2;

pub(crate) enum Container {
    Pcap,
    Pcapng,
}

pub(crate) fn read(container: Container, mut records: Records, output: &mut Output) -> io::Result<()> {
    let (mut flows, mut fragments, mut last_time) = (Flows::default(), Fragments::default(), 0);
    let mut take = |packet: Packet| {
        last_time = packet.at.max(last_time);
        packet.with_segment(&mut fragments, output, |segment, output| flows.add(segment, output))
    };
    match container {
        Container::Pcap => read_pcap(&mut records, &mut take)?,
        Container::Pcapng => {
            let unread = read_pcapng(&mut records, &mut take)?;
            output.lose(unread, "packets in pcapng's obsolete Packet Block");
        }
    }
    // BMP may be silent for hours, so a connection that has not closed lasts as long as the capture.
    flows.finish(last_time + 1, output)?;
    output.lose(fragments.finish(), "IP fragments that make no whole packet");
    records.report(output)
}

fn number(bytes: &[u8], big_endian: bool) -> Option<usize> {
    let read = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    Some(read(*bytes.first_chunk()?) as usize)
}

fn read_pcap(records: &mut Records, take: &mut dyn FnMut(Packet) -> io::Result<()>) -> io::Result<()> {
    let Some(header) = records.next::<24>(|_| Some(24))? else { return Ok(()) };
    let Ok((_, header)) = pcap_parser::parse_pcap_header(header) else {
        records.damaged();
        return Ok(());
    };
    let big_endian = header.is_bigendian();
    let parse = if big_endian { pcap_parser::parse_pcap_frame_be } else { pcap_parser::parse_pcap_frame };
    let per_microsecond = if header.is_nanosecond_precision() { 1000 } else { 1 };
    // The upper bits describe the frame check sequence.
    let link = Linktype(header.network.0 & 0xffff);
    while let Some(record) = records.next::<16>(|head| Some(16 + number(&head[8..], big_endian)?))? {
        let Ok((_, frame)) = parse(record) else {
            records.damaged();
            break;
        };
        let at = i64::from(frame.ts_sec) * SECOND + i64::from(frame.ts_usec / per_microsecond);
        take(Packet { link, at, bytes: frame.data })?;
    }
    Ok(())
}

struct Interface {
    link: Linktype,
    ticks_per_second: i128,
    offset_seconds: i128,
}

/// Returns the number of packets that it passed over.
fn read_pcapng(records: &mut Records, take: &mut dyn FnMut(Packet) -> io::Result<()>) -> io::Result<u64> {
    let mut unread = 0;
    let (mut big_endian, mut interfaces, mut at) = (false, Vec::new(), 0);
    while let Some(record) = records.next::<12>(|head| {
        if head.starts_with(b"\n\r\r\n") {
            big_endian = head[8] == 0x1a;
        }
        number(&head[4..], big_endian)
    })? {
        let parse = if big_endian { pcap_parser::parse_block_be } else { pcap_parser::parse_block_le };
        match parse(record).map(|(_, block)| block) {
            Ok(Block::SectionHeader(_)) => interfaces.clear(),
            Ok(Block::InterfaceDescription(block)) => {
                let base: i128 = if block.if_tsresol < 0x80 { 10 } else { 2 };
                interfaces.push(Interface {
                    link: block.linktype,
                    ticks_per_second: base.saturating_pow((block.if_tsresol & 0x7f).into()),
                    offset_seconds: block.ts_offset().into(),
                });
            }
            Ok(Block::EnhancedPacket(block))
                if let Some(interface) = interfaces.get(block.if_id as usize) =>
            {
                let ticks = i128::from(block.ts_high) << 32 | i128::from(block.ts_low);
                let second = i128::from(SECOND);
                let time = ticks * second / interface.ticks_per_second + interface.offset_seconds * second;
                at = time.clamp(0, LAST_TIME) as i64;
                let bytes = block.data.get(..block.caplen as usize).unwrap_or(block.data);
                take(Packet { link: interface.link, at, bytes })?;
            }
            // It has no time of its own.
            Ok(Block::SimplePacket(block)) if let Some(interface) = interfaces.first() => {
                let bytes = block.data.get(..block.origlen as usize).unwrap_or(block.data);
                take(Packet { link: interface.link, at, bytes })?;
            }
            Ok(Block::EnhancedPacket(_) | Block::SimplePacket(_)) | Err(_) => {
                records.damaged();
                break;
            }
            Ok(_) => unread += u64::from(number(record, big_endian) == Some(OBSOLETE_PACKET_BLOCK)),
        }
    }
    Ok(unread)
}
