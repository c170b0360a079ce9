//! Scanning, decoding and encoding, each alone. An element is a route.

use std::hint::black_box;

use bmplake_benches::{READ_BYTES, decode};
use bmplake_feedgen::{Feed, Shape};
use bmplake_session::Origin;
use bmplake_session::{Batch, Options, Session};
use bmplake_tables::{EncodeOptions, EncodedFile, Encoder};
use bmplake_wire::frame::{InstructionSet, scan};
use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const SHAPES: [(&str, Shape); 3] =
    [("packed", Shape::Packed), ("single", Shape::Single), ("churn", Shape::Churn)];

/// Calls `measure` for each shape of feed with each named variant.
fn stage<Variant: Copy>(
    criterion: &mut Criterion,
    name: &str,
    variants: [(&str, Variant); 2],
    measure: impl Fn(&mut criterion::Bencher, &[u8], Variant),
) {
    let mut group = criterion.benchmark_group(name);
    group.sample_size(20);
    for (shape_name, shape) in SHAPES {
        let (stream, counts) = Feed { shape, peers: 2, routes: 50_000, ..Feed::default() }.generate(0);
        group.throughput(Throughput::Elements(counts.routes()));
        for (variant_name, variant) in variants {
            let id = BenchmarkId::new(shape_name, variant_name);
            group.bench_function(id, |bencher| measure(bencher, &stream, variant));
        }
    }
}

fn instruction_sets() -> [(&'static str, InstructionSet); 2] {
    [("simd", InstructionSet::best()), ("portable", InstructionSet::PORTABLE)]
}

fn scanning(criterion: &mut Criterion) {
    stage(criterion, "scan", instruction_sets(), |bencher, stream, instructions| {
        let mut frames = Vec::new();
        bencher.iter(|| {
            let mut rest = stream;
            while !rest.is_empty() {
                frames.clear();
                let read = &rest[..rest.len().min(READ_BYTES)];
                let found = scan(instructions, read, READ_BYTES as u32, &mut frames);
                assert_eq!(found.fault, None);
                rest = &rest[found.consumed..];
                black_box(&frames);
            }
        });
    });
}

fn decoding(criterion: &mut Criterion) {
    stage(criterion, "decode", instruction_sets(), |bencher, stream, instructions| {
        bencher.iter(|| decode(stream, instructions).unwrap());
    });
}

fn encoding(criterion: &mut Criterion) {
    stage(criterion, "encode", [("raw", true), ("no-raw", false)], |bencher, stream, raw_routes| {
        let (mut session, mut batch) = (Session::new(Options::default()), Batch::default());
        for (read, now) in stream.chunks(READ_BYTES).zip(0..) {
            session.feed(read, now, &mut batch).unwrap();
        }
        let (mut encoder, origin) = (Encoder::new(EncodeOptions { raw_routes }), Origin::default());
        bencher.iter(|| {
            let mut discard = |file: EncodedFile| {
                black_box(file.bytes);
                Ok(())
            };
            encoder.encode(&origin, &batch, &mut discard).unwrap();
        });
    });
}

criterion_group!(stages, scanning, decoding, encoding);
criterion_main!(stages);
