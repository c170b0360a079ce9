//! Decoding alone, for comparison with decoders that build a tree of each message.
//!
//! A session only checks and indexes an UPDATE, and leaves its values to the writer. [`walk`] is that
//! much. It does less than the others, so [`decode`] also turns every prefix and attribute into numbers.

use std::hint::black_box;

use bmplake_session::record::RouteRun;
use bmplake_session::{Batch, Options, Part, Session};
use bmplake_wire::Error;
use bmplake_wire::bgp::{Attributes, Known, NextHop};
use bmplake_wire::frame::InstructionSet;

/// What a busy socket gives in one read.
pub const READ_BYTES: usize = 64 * 1024;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Decoded {
    /// Announcements and withdrawals.
    pub routes: u64,
    /// Messages that could not be decoded.
    pub errors: u64,
}

/// A shard's work on a whole stream: framing, checking every field and recording where each lies.
pub fn walk(stream: &[u8], instructions: InstructionSet) -> Result<Decoded, Error> {
    feed(stream, instructions, |_, part| black_box(part).counts.routes)
}

/// As [`walk`], then visits every route's prefix and attributes.
pub fn decode(stream: &[u8], instructions: InstructionSet) -> Result<Decoded, Error> {
    feed(stream, instructions, |batch, part| {
        let (mut last, mut routes) = (Default::default(), 0);
        for run in &part.runs {
            // As in a writer, attributes that the decoder found repeated are not read again.
            if std::mem::replace(&mut last, run.attributes) != run.attributes {
                let blocks = run.attributes.into_iter().filter(|block| !block.is_empty());
                blocks
                    .for_each(|block| visit_attributes(&Attributes::index(&batch[block], run.two_byte_asns)));
            }
            routes += visit_routes(batch, run);
        }
        routes
    })
}

fn feed(
    stream: &[u8],
    instructions: InstructionSet,
    count_routes: impl Fn(&Batch, &Part) -> u64,
) -> Result<Decoded, Error> {
    let mut session = Session::new(Options::default()).with_instruction_set(instructions);
    let (mut batch, mut decoded) = (Batch::default(), Decoded::default());
    for read in stream.chunks(READ_BYTES) {
        session.feed(read, 0, &mut batch)?;
        for part in batch.parts() {
            decoded.errors += part.counts.errors;
            decoded.routes += count_routes(&batch, part);
        }
        batch.clear();
    }
    decoded.errors += u64::from(session.pending_bytes() > 0);
    Ok(decoded)
}

fn visit_routes(batch: &Batch, run: &RouteRun) -> u64 {
    keep(NextHop::decode(&batch[run.next_hop]));
    let (bytes, length) = (&batch.bytes()[run.nlri.start as usize..], run.nlri.length as usize);
    if !run.layout.family.is_plain_prefix() {
        return run.layout.routes(bytes, length).map(black_box).count() as u64;
    }
    let mut routes = 0;
    run.layout.for_each_prefix(bytes, length, |path_id, prefix| {
        keep((path_id, prefix));
        routes += 1;
    });
    routes
}

fn visit_attributes(attributes: &Attributes) {
    if let Some(path) = attributes.as_path() {
        path.for_each(keep);
    }
    let numbers = [Known::Med, Known::LocalPref, Known::OriginatorId, Known::Otc];
    numbers.into_iter().filter_map(|known| attributes.number(known)).for_each(keep);
    for list in [Known::Communities, Known::ExtCommunities, Known::LargeCommunities, Known::ClusterList] {
        let (words, _) = attributes.get(list).unwrap_or_default().as_chunks();
        words.iter().copied().map(u32::from_be_bytes).for_each(keep);
    }
    keep((attributes.origin(), attributes.aggregator(), attributes.aigp()));
    if attributes.present() & Attributes::OTHERS != 0 {
        attributes.others().for_each(keep);
    }
}

fn keep<T>(value: T) {
    black_box(value);
}

#[cfg(test)]
mod tests {
    use bmplake_feedgen::{Feed, Shape};

    use super::*;

    #[test]
    fn every_generated_route_is_visited() {
        for shape in [Shape::Packed, Shape::Single, Shape::Churn] {
            let (stream, counts) = Feed { shape, peers: 2, routes: 2_000, ..Feed::default() }.generate(0);
            for pass in [walk, decode] {
                assert_eq!(
                    pass(&stream, InstructionSet::best()),
                    Ok(Decoded { routes: counts.routes(), errors: 0 })
                );
            }
        }
    }

    #[test]
    fn a_stream_that_is_cut_short_counts_as_an_error() {
        let (stream, _) = Feed { routes: 10, ..Feed::default() }.generate(0);
        assert_eq!(decode(&stream[..stream.len() - 1], InstructionSet::best()).unwrap().errors, 1);
    }
}
