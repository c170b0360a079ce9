//! Pages of values that hardly repeat.

use parquet::basic::Encoding;
use parquet::errors::Result;

use super::chunk::{Chunk, Effort};
use super::packing::delta;
use super::pages::{Bounds, Summary};
use crate::columns::{Packing, Plain};

const PAGE_ROWS: usize = 64 * 1024;
/// Messages are long, and a reader holds a whole page.
const MESSAGE_PAGE_ROWS: usize = 8 * 1024;

pub(super) fn write(plain: &Plain, packing: Packing, chunk: &mut Chunk) -> Result<Summary> {
    let (mut numbers, mut bytes) = (&*plain.numbers, &*plain.bytes);
    for present in
        plain.present.chunks(if packing == Packing::Messages { MESSAGE_PAGE_ROWS } else { PAGE_ROWS })
    {
        let (page_numbers, page_bytes);
        (page_numbers, numbers) =
            numbers.split_at(present.iter().map(|&present| u32::from(present)).sum::<u32>() as usize);
        let length = if packing == Packing::Rising { 0 } else { page_numbers.iter().sum() };
        (page_bytes, bytes) = bytes.split_at(length as usize);
        chunk.levels(present, 1);
        let (encoding, effort) = match packing {
            _ if page_numbers.is_empty() => (Encoding::PLAIN, Effort::Repeats),
            Packing::Rising => {
                delta(&mut chunk.page, page_numbers);
                (Encoding::DELTA_BINARY_PACKED, Effort::Repeats)
            }
            Packing::Digits | Packing::Messages => {
                delta(&mut chunk.page, page_numbers);
                chunk.page.extend_from_slice(page_bytes);
                (
                    Encoding::DELTA_LENGTH_BYTE_ARRAY,
                    if packing == Packing::Digits { Effort::Entropy } else { Effort::Repeats },
                )
            }
            Packing::Addresses => {
                front_code(&mut chunk.page, page_bytes.as_chunks().0);
                (Encoding::DELTA_BYTE_ARRAY, Effort::Repeats)
            }
        };
        chunk.end_data_page(present.len(), encoding, effort)?;
    }
    let bounds = match packing {
        Packing::Rising => Bounds::of_numbers(&plain.numbers),
        Packing::Addresses => address_bounds(plain.bytes.as_chunks().0),
        Packing::Digits | Packing::Messages => Bounds::Unknown,
    };
    Ok(Summary { rows: plain.present.len(), nulls: plain.present.len() - plain.numbers.len(), bounds })
}

/// DELTA_BYTE_ARRAY: how many bytes each shares with the one before, then what follows those.
fn front_code(page: &mut Vec<u8>, addresses: &[[u8; 16]]) {
    let mut lengths = Vec::with_capacity(addresses.len());
    lengths.push(0);
    lengths.extend(addresses.array_windows().map(|&[previous, address]| {
        i64::from((u128::from_be_bytes(previous) ^ u128::from_be_bytes(address)).leading_zeros() / 8)
    }));
    delta(page, &lengths);
    lengths.iter_mut().for_each(|length| *length = 16 - *length);
    delta(page, &lengths);
    let mut end = page.len();
    page.resize(end + lengths.iter().sum::<i64>() as usize + 16, 0);
    for (&address, &length) in addresses.iter().zip(&lengths) {
        // A store of fixed size is faster than a copy, and the next one overwrites the excess.
        let suffix = u128::from_le_bytes(address).unbounded_shr(8 * (16 - length as u32));
        page[end..end + 16].copy_from_slice(&suffix.to_le_bytes());
        end += length as usize;
    }
    page.truncate(end);
}

fn address_bounds(addresses: &[[u8; 16]]) -> Bounds {
    let numbers = addresses.iter().map(|&address| u128::from_be_bytes(address));
    let (min, max) = numbers.fold((u128::MAX, 0), |(min, max), number| (min.min(number), max.max(number)));
    if min > max {
        Bounds::Unknown
    } else {
        Bounds::Bytes(min.to_be_bytes().into(), max.to_be_bytes().into())
    }
}
