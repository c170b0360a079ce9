use arrow_array::{RecordBatch, UInt32Array};
use arrow_select::{concat::concat_batches, take::take_record_batch};
use bmplake_session::Origin;
use parquet::arrow::ArrowWriter;
use parquet::basic::Encoding;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::read::Source;
use crate::samples::{batch_of, message, read};
use crate::{EncodeOptions, Encoder};

/// As the collector writes them.
fn files_of(table: Table, stream: &[u8]) -> Vec<Vec<u8>> {
    let (mut files, mut encoder) = (Vec::new(), Encoder::new(EncodeOptions::default()));
    let mut keep = |file: crate::EncodedFile| {
        files.push(file.bytes.to_vec());
        Ok(())
    };
    encoder.encode_tables(&[table], &Origin::default(), &batch_of(stream), &mut keep).unwrap();
    files
}

fn rows_of(table: Table, files: &[Vec<u8>]) -> RecordBatch {
    concat_batches(&table.schema(), &Vec::from_iter(files.iter().flat_map(|file| read(file)))).unwrap()
}

/// As released versions merged them, with a dictionary so small that it falls back to plain pages.
fn by_arrow(rows: &RecordBatch) -> Vec<u8> {
    let mut properties = encode::properties()
        .set_dictionary_page_size_limit(200)
        .set_write_batch_size(50)
        .set_data_page_row_count_limit(300);
    for (name, encoding) in [("seq", Encoding::DELTA_BINARY_PACKED), ("prefix", Encoding::DELTA_BYTE_ARRAY)] {
        properties = properties
            .set_column_dictionary_enabled(name.into(), false)
            .set_column_encoding(name.into(), encoding);
    }
    let mut writer = ArrowWriter::try_new(Vec::new(), rows.schema(), Some(properties.build())).unwrap();
    writer.write(rows).unwrap();
    writer.into_inner().unwrap()
}

/// `order` has positions among the rows of all the files.
fn merged(table: Table, files: &[Vec<u8>], order: &[u32]) -> Result<Vec<u8>> {
    let sources = files
        .iter()
        .map(|file| Source::in_memory(table, "input".as_ref(), file.clone()))
        .collect::<Result<Vec<_>>>()?;
    let groups: Vec<_> = sources.iter().flat_map(Source::groups).collect();
    let all: Vec<_> = (0..)
        .zip(&groups)
        .flat_map(|(at, group)| group.all_rows().into_iter().map(move |row| (at, row)))
        .collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut output = Output::create(table, file.path())?;
    output.append(&groups, &Vec::from_iter(order.iter().map(|&row| all[row as usize])))?;
    output.finish()?;
    Ok(std::fs::read(file.path()).unwrap())
}

/// Twice over, so that its own files are among those that it reads.
fn assert_merges_as_arrow_takes(table: Table, stream: &[u8], stride: usize) {
    let mut files = files_of(table, stream);
    files.extend(files.first().map(|_| by_arrow(&rows_of(table, &files))));
    for _ in 0..2 {
        let rows = rows_of(table, &files);
        let mut order: Vec<_> = (0..rows.num_rows() as u32).filter(|row| row % 10 != 9).collect();
        order.sort_by_key(|&row| row as usize % stride);
        files = vec![merged(table, &files, &order).unwrap()];
        let (found, expected) =
            (rows_of(table, &files), take_record_batch(&rows, &UInt32Array::from(order)).unwrap());
        for column in table.columns() {
            assert_eq!(&found[column.name], &expected[column.name], "{}.{}", table.name(), column.name);
        }
    }
}

#[test]
fn a_merge_equals_arrows_across_pages_and_row_groups() {
    let stream: Vec<u8> =
        (0..20).flat_map(|n| message(n << 32 | 0b111 << 10 | 0b1_0110_0000, 2000, n as u16 % 3)).collect();
    assert_merges_as_arrow_takes(Table::Routes, &stream, 7919);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(5), cases: 16, ..ProptestConfig::default() })]

    #[test]
    fn a_merge_equals_arrows(
        shapes in prop::collection::vec((any::<u64>(), prop_oneof![1..4u32, 1..60u32], prop_oneof![0..3u16, 0..80u16]), 1..40),
        mask: u64,
        stride in 1..20usize,
    ) {
        let mask = mask | mask >> 24 | 7 << 10;
        let stream: Vec<u8> = shapes.into_iter().flat_map(|(choice, routes, values)| message(choice & mask, routes, values)).collect();
        Table::ALL.into_iter().for_each(|table| assert_merges_as_arrow_takes(table, &stream, stride));
    }
}

/// Pages this short are stored as they are, so the damage reaches the decoder.
#[test]
fn a_damaged_page_is_an_error_or_some_value_but_no_panic() {
    let stream: Vec<u8> =
        (0..6u64).flat_map(|n| message(n.wrapping_mul(0x9e37_79b9_7f4a_7c15) | 7 << 10, 3, 2)).collect();
    let file = files_of(Table::Routes, &stream).remove(0);
    let footer = u32::from_le_bytes(file[file.len() - 8..][..4].try_into().unwrap()) as usize;
    let refused = (4..file.len() - 8 - footer).step_by(11).filter(|&position| {
        let mut damaged = file.clone();
        damaged[position] ^= 1 << (position % 8);
        merged(Table::Routes, &[damaged], &[0]).is_err()
    });
    assert!(refused.count() > 0);
}
