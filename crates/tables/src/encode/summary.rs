//! What a column's pages held, for the statistics in the footer.

use parquet::data_type::ByteArray;
use parquet::file::statistics::Statistics;

use super::packing;
use crate::types::Leaf;

/// Longer bounds would bloat the footer.
const MAX_BOUND_BYTES: usize = 64;

/// The least and the greatest value of a column.
#[derive(Default)]
pub(super) enum Bounds {
    #[default]
    Unknown,
    Numbers(i64, i64),
    Bytes(Vec<u8>, Vec<u8>),
}

impl Bounds {
    pub(super) fn of_numbers(numbers: &[i64]) -> Self {
        let (least, greatest) = packing::least_and_greatest(numbers);
        if least <= greatest { Self::Numbers(least, greatest) } else { Self::Unknown }
    }

    pub(super) fn statistics(self, leaf: Leaf, nulls: usize) -> Statistics {
        let nulls = Some(nulls as u64);
        let (mut numbers, mut bytes) = (None, None);
        match self {
            Self::Numbers(min, max) => numbers = Some((min, max)),
            Self::Bytes(min, max) if min.len().max(max.len()) <= MAX_BOUND_BYTES => {
                bytes = Some((ByteArray::from(min), ByteArray::from(max)));
            }
            _ => {}
        }
        let ((min, max), (first, last)) = (numbers.unzip(), bytes.unzip());
        match leaf {
            Leaf::Bool => Statistics::boolean(min.map(|n| n != 0), max.map(|n| n != 0), None, nulls, false),
            Leaf::Int32 => {
                Statistics::int32(min.map(|n| n as i32), max.map(|n| n as i32), None, nulls, false)
            }
            Leaf::Int64 | Leaf::Time => Statistics::int64(min, max, None, nulls, false),
            Leaf::Bytes | Leaf::Text(_) => Statistics::byte_array(first, last, None, nulls, false),
        }
    }
}

/// What the pages of one leaf held.
#[derive(Default)]
pub(super) struct Summary {
    pub(super) rows: usize,
    pub(super) nulls: usize,
    pub(super) bounds: Bounds,
}
