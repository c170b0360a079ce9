//! Pages of values that hardly repeat.

use parquet::basic::Encoding;
use parquet::errors::Result;

use super::chunk::{Chunk, Effort};
use super::packing::{Bits, delta};
use super::summary::{Bounds, Summary};
use crate::columns::{Packing, Plain};

/// These keep a page in the processor's cache while it is compressed.
const PAGE_ROWS: usize = 32 * 1024;
const MESSAGE_PAGE_ROWS: usize = 3 * 1024;

/// The bytes that every IPv4 address starts with.
const MAPPED_PREFIX: u32 = 12;

pub(super) fn write(plain: &Plain, packing: Packing, chunk: &mut Chunk) -> Result<Summary> {
    let (mut numbers, mut bytes, mut nulls) = (&*plain.numbers, &*plain.bytes, &*plain.nulls);
    let (rows, page_rows) =
        (plain.rows(), if packing == Packing::Messages { MESSAGE_PAGE_ROWS } else { PAGE_ROWS });
    for start in (0..rows).step_by(page_rows) {
        let end = rows.min(start + page_rows);
        let (page_nulls, page_numbers, page_bytes);
        (page_nulls, nulls) = nulls.split_at(nulls.partition_point(|&row| (row as usize) < end));
        (page_numbers, numbers) = numbers.split_at(end - start - page_nulls.len());
        let length = if packing == Packing::Rising { 0 } else { page_numbers.iter().sum() };
        (page_bytes, bytes) = bytes.split_at(length as usize);
        write_definitions(start, end, page_nulls, chunk);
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
                    if packing == Packing::Digits { Effort::Entropy } else { Effort::Bulk },
                )
            }
            Packing::Addresses => {
                front_code(&mut chunk.page, page_bytes.as_chunks().0);
                // Only IPv6 has runs of zeros that are worth finding.
                let is_ipv4 = chunk.page.len() < 5 * page_numbers.len();
                (Encoding::DELTA_BYTE_ARRAY, if is_ipv4 { Effort::Entropy } else { Effort::Repeats })
            }
        };
        chunk.end_data_page(end - start, encoding, effort)?;
    }
    let bounds = match packing {
        Packing::Rising => Bounds::of_numbers(&plain.numbers),
        Packing::Addresses => address_bounds(plain.bytes.as_chunks().0),
        Packing::Digits | Packing::Messages => Bounds::Unknown,
    };
    Ok(Summary { rows, nulls: plain.nulls.len(), bounds })
}

fn write_definitions(start: usize, end: usize, nulls: &[u32], chunk: &mut Chunk) {
    if nulls.is_empty() {
        return chunk.equal_levels(1, end - start);
    }
    let mut buffer = Vec::new();
    let (mut bits, mut next) = (Bits::new(&mut buffer, end - start), start);
    for &null in nulls {
        bits.push_equal(true, null as usize - next);
        bits.push(0, 1);
        next = null as usize + 1;
    }
    bits.push_equal(true, end - next);
    chunk.levels(&buffer, end - start, 1);
}

/// DELTA_BYTE_ARRAY: how many bytes each shares with the one before, then what follows those.
/// Sharing stops at the mapped prefix, as lengths that never vary cost less than they would save.
fn front_code(page: &mut Vec<u8>, addresses: &[[u8; 16]]) {
    let mut lengths = Vec::with_capacity(addresses.len());
    lengths.push(0);
    lengths.extend(addresses.array_windows().map(|&[previous, address]| {
        let differences = u128::from_le_bytes(previous) ^ u128::from_le_bytes(address);
        i64::from((differences | 1 << (8 * MAPPED_PREFIX)).trailing_zeros() / 8)
    }));
    delta(page, &lengths);
    lengths.iter_mut().for_each(|length| *length = 16 - *length);
    delta(page, &lengths);
    let (start, total) = (page.len(), lengths.iter().sum::<i64>() as usize);
    page.resize(start + total, 0);
    // Backwards, so that each store of fixed size has its excess overwritten. The first is whole.
    let (suffixes, mut end) = (&mut page[start..], total);
    for (address, &length) in addresses.iter().zip(&lengths).rev() {
        suffixes[end - 16..end].copy_from_slice(address);
        end -= length as usize;
    }
}

fn address_bounds(addresses: &[[u8; 16]]) -> Bounds {
    let (mut least, mut greatest) = (u128::MAX, 0);
    for number in addresses.iter().map(|&address| u128::from_be_bytes(address)) {
        if !(least..=greatest).contains(&number) {
            std::hint::cold_path();
            (least, greatest) = (least.min(number), greatest.max(number));
        }
    }
    if least > greatest {
        Bounds::Unknown
    } else {
        Bounds::Bytes(least.to_be_bytes().into(), greatest.to_be_bytes().into())
    }
}
