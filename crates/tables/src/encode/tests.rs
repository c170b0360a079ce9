use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::samples::{batch_of, message, read};

fn assert_pages_equal_arrow(batch: &Batch, raw_routes: bool) {
    let mut encoder = Encoder::new(EncodeOptions { raw_routes });
    for (part, table) in batch.parts().iter().flat_map(|part| Table::ALL.map(|table| (part, table))) {
        let input = Input { origin: &Origin::default(), batch, part, raw_routes };
        encoder.write(table, input, declarations::row_groups(table, input)).unwrap();
        let pages = read(&std::mem::take(&mut encoder.file));
        let arrow = read(&arrow::write(table, input).unwrap());
        assert_eq!(pages.len(), arrow.len());
        for (pages, arrow) in pages.iter().zip(&arrow) {
            for (position, column) in table.columns().iter().enumerate() {
                assert_eq!(
                    pages.column(position),
                    arrow.column(position),
                    "{}.{}",
                    table.name(),
                    column.name
                );
            }
        }
    }
}

#[test]
fn pages_equal_arrow_across_pages_and_row_groups() {
    let stream: Vec<u8> =
        (0..40).flat_map(|n| message(n << 32 | 0b111 << 10 | 0b1_0110_0000, 2000, n as u16 % 3)).collect();
    let batch = batch_of(&stream);
    let input =
        Input { origin: &Origin::default(), batch: &batch, part: &batch.parts()[0], raw_routes: true };
    assert_eq!(declarations::row_groups(Table::Routes, input).len(), 2);
    assert_pages_equal_arrow(&batch, true);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), cases: 24, ..ProptestConfig::default() })]

    #[test]
    fn pages_equal_arrow(
        shapes in prop::collection::vec((any::<u64>(), prop_oneof![1..4u32, 1..150u32], prop_oneof![0..3u16, 0..300u16]), 1..40),
        // Clearing bits in every message makes whole columns constant or NULL.
        mask: u64,
        damage in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 0..4),
        raw_routes: bool,
    ) {
        let mask = mask | mask >> 24 | 7 << 10;
        let mut stream: Vec<u8> = shapes.into_iter().flat_map(|(choice, routes, values)| message(choice & mask, routes, values)).collect();
        damage.into_iter().for_each(|(position, byte)| *position.get_mut(&mut stream) = byte);
        assert_pages_equal_arrow(&batch_of(&stream), raw_routes);
    }
}
