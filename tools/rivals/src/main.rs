//! Times one pass of another decoder over a raw BMP file, and prints the result as JSON.
//!
//! Each gets its cheapest path: the file is in memory before the clock starts, the allocator is the
//! one bmplake uses, and JSON goes to a reused buffer. Only unicast routes are counted.

use std::error::Error;
use std::hint::black_box;

use bgpkit_parser::bmp::messages::BmpMessageBody;
use bytes::Bytes;
use netgauze_bgp_pkt::BgpMessage;
use netgauze_bgp_pkt::path_attribute::{MpReach, MpUnreach, PathAttributeValue};
use netgauze_bmp_pkt::BmpMessage;
use netgauze_bmp_pkt::v3::BmpMessageValue;
use netgauze_bmp_pkt::wire::deserializer::BmpParsingContext;
use netgauze_parse_utils::reader::SliceReader;
use netgauze_parse_utils::traits::ParseFromWithOneInput;
use rustix::time::{ClockId, clock_gettime};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const USAGE: &str = "usage: bmplake-rivals FILE netgauze|netgauze-json|bgpkit";

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [file, decoder] = &arguments[..] else { return Err(USAGE.into()) };
    let mut feed = std::fs::read(file)?;
    clear_partial_otc(&mut feed).ok_or("the file is not a whole BMP v3 stream")?;
    let feed = Bytes::from(feed);

    let start = cpu_seconds();
    let routes = match decoder.as_str() {
        "netgauze" => netgauze(&feed, None)?,
        "netgauze-json" => netgauze(&feed, Some(Vec::new()))?,
        "bgpkit" => bgpkit(feed.clone())?,
        _ => return Err(USAGE.into()),
    };
    println!(r#"{{"routes":{routes},"cpu_seconds":{}}}"#, cpu_seconds() - start);
    Ok(())
}

fn cpu_seconds() -> f64 {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

/// NetGauze refuses an UPDATE whose Only-To-Customer attribute has the Partial flag, as real ones do.
/// Without the flag it decodes every route, so that both sides do the same work.
fn clear_partial_otc(mut feed: &mut [u8]) -> Option<()> {
    const ROUTE_MONITORING: u8 = 0;
    // The common, per-peer and BGP headers.
    const HEADERS: usize = 6 + 42 + 19;
    const EXTENDED_LENGTH: u8 = 0x10;
    const PARTIAL: u8 = 0x20;
    const OTC: u8 = 35;

    while !feed.is_empty() {
        let &[_, length @ .., kind] = feed.first_chunk::<6>()?;
        let length = Some(u32::from_be_bytes(length) as usize).filter(|&length| length >= 6)?;
        let message = feed.split_off_mut(..length)?;
        if kind != ROUTE_MONITORING {
            continue;
        }
        let mut update = message.get_mut(HEADERS..)?;
        let _withdrawn = sized_field(&mut update, 2)?;
        let mut attributes = sized_field(&mut update, 2)?;
        while let Some([flags, code]) = attributes.split_off_mut(..2) {
            if *code == OTC {
                *flags &= !PARTIAL;
            }
            sized_field(&mut attributes, if *flags & EXTENDED_LENGTH == 0 { 1 } else { 2 })?;
        }
    }
    Some(())
}

/// Splits off a field that its length, of `width` bytes, precedes.
fn sized_field<'a>(bytes: &mut &'a mut [u8], width: usize) -> Option<&'a mut [u8]> {
    let length =
        bytes.split_off_mut(..width)?.iter().fold(0, |length, &byte| length << 8 | usize::from(byte));
    bytes.split_off_mut(..length)
}

fn netgauze(feed: &[u8], mut json: Option<Vec<u8>>) -> Result<usize> {
    let mut reader = SliceReader::new(feed);
    let mut context = BmpParsingContext::default();
    let mut routes = 0;
    while !reader.is_empty() {
        let message = black_box(BmpMessage::parse(&mut reader, &mut context)?);
        context.update(&message);
        if let Some(buffer) = &mut json {
            buffer.clear();
            serde_json::to_writer(&mut *buffer, &message)?;
            black_box(buffer);
        }
        if let BmpMessage::V3(BmpMessageValue::RouteMonitoring(monitoring)) = &message
            && let BgpMessage::Update(update) = monitoring.update_message()
        {
            routes += update.nlri().len() + update.withdraw_routes().len();
            for attribute in update.path_attributes() {
                routes += match attribute.value() {
                    PathAttributeValue::MpReach(MpReach::Ipv6Unicast { nlri, .. })
                    | PathAttributeValue::MpUnreach(MpUnreach::Ipv6Unicast { nlri }) => nlri.len(),
                    _ => 0,
                };
            }
        }
    }
    Ok(routes)
}

fn bgpkit(mut feed: Bytes) -> Result<usize> {
    let mut routes = 0;
    while !feed.is_empty() {
        let message = black_box(bgpkit_parser::parse_bmp_msg(&mut feed)?);
        if let BmpMessageBody::RouteMonitoring(monitoring) = &message.message_body
            && let bgpkit_parser::models::BgpMessage::Update(update) = &monitoring.bgp_message
        {
            let multiprotocol =
                [update.attributes.get_reachable_nlri(), update.attributes.get_unreachable_nlri()];
            routes += update.announced_prefixes.len() + update.withdrawn_prefixes.len();
            routes += multiprotocol.iter().flatten().map(|nlri| nlri.prefixes.len()).sum::<usize>();
        }
    }
    Ok(routes)
}
