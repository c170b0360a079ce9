//! Pages of rows that were picked from other files.

use bytes::Bytes;
use parquet::basic::{Encoding, Type};
use parquet::bloom_filter::Sbbf;
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::Result;
use parquet::file::metadata::ColumnIndexBuilder;
use parquet::schema::types::ColumnDescPtr;

use super::chunk::{self, Chunk, Effort};
use super::leaf::{self, Column};
use super::packing::{self, Bits, delta, width_of};
use super::summary::{Bounds, Summary};
use crate::columns::{Keys, ListRef, NULL, Run};
use crate::read::{NO_VALUE, Pool};
use crate::types::{Kind, Leaf};

const UNMET: u32 = NULL - 1;
const BLOOM_FALSE_POSITIVES: f64 = 0.02;
/// A page of long values ends at the first that takes it past this.
const PAGE_BYTES: usize = 1 << 20;

/// How one column of a merged file is stored.
#[derive(Clone, Copy)]
pub(crate) struct Layout {
    /// RLE_DICTIONARY, or one of the three delta encodings.
    pub(crate) encoding: Encoding,
    pub(crate) page_rows: usize,
    pub(crate) has_offset_index: bool,
    /// These two are for DELTA_BYTE_ARRAY.
    pub(crate) has_page_bounds: bool,
    pub(crate) has_bloom_filter: bool,
}

/// One per thread, as it reuses its buffers.
#[derive(Default)]
pub(crate) struct PickedEncoder {
    chunk: chunk::Buffers,
    coded: leaf::Buffers,
    keyer: Keyer,
}

impl PickedEncoder {
    /// One column chunk of `rows` rows. `ids` has each one's number in the pool, or one for all.
    pub(crate) fn encode(
        &mut self,
        (pool, ids, rows): (&Pool, &mut Vec<u32>, usize),
        (kind, leaf): (Kind, Leaf),
        descriptor: ColumnDescPtr,
        layout: Layout,
    ) -> Result<(Bytes, ColumnCloseResult)> {
        let Self { chunk, coded, keyer } = self;
        let (mut chunk, mut extras) = (Chunk::at_rest(chunk, layout.has_offset_index), Extras::default());
        let (is_list, is_keyed) =
            (!matches!(kind, Kind::Scalar(_)), layout.encoding == Encoding::RLE_DICTIONARY);
        let is_constant = is_keyed && pool.only().is_some();
        if !is_constant {
            ids.resize(rows, ids[0]);
        }
        // The pool's text is in its stored form already.
        let stored = if matches!(leaf, Leaf::Text(_)) { Leaf::Bytes } else { leaf };
        let Summary { nulls, bounds, .. } = if is_keyed {
            keyer.key(pool, ids, is_list, matches!(stored, Leaf::Bytes));
            let (keys, lists, page_rows) = (&keyer.keys, &keyer.lists[..], layout.page_rows);
            let column = Column { kind, leaf: stored, keys, lists, rows, page_rows };
            if is_constant {
                column.write([Run { entry: 0, rows: rows as u32 }].into_iter(), coded, &mut chunk)?
            } else if is_list {
                column.write(ids.iter().map(|&entry| Run { entry, rows: 1 }), coded, &mut chunk)?
            } else {
                write_keys(column, &mut coded.keys, &mut chunk)?
            }
        } else if layout.encoding == Encoding::DELTA_BINARY_PACKED {
            write_numbers(pool, ids, layout, &mut chunk)?
        } else {
            write_strings(pool, ids, layout, &mut chunk, &mut extras)?
        };
        let statistics = (!is_list).then(|| bounds.statistics(leaf, nulls));
        let (bytes, closed) = chunk.finish(descriptor, rows, statistics)?;
        let column_index = extras.page_bounds.map(ColumnIndexBuilder::build).transpose()?;
        Ok((bytes, ColumnCloseResult { bloom_filter: extras.bloom_filter, column_index, ..closed }))
    }
}

#[derive(Default)]
struct Extras {
    page_bounds: Option<ColumnIndexBuilder>,
    bloom_filter: Option<Sbbf>,
}

/// Gives a row group a dictionary of only its own values.
#[derive(Default)]
struct Keyer {
    keys: Keys,
    lists: Vec<ListRef>,
    /// By the pool's numbers. Between two row groups all are [`UNMET`].
    value_keys: Vec<u32>,
    list_entries: Vec<u32>,
    met: Vec<u32>,
    met_lists: Vec<u32>,
}

impl Keyer {
    /// For a list, `ids` become positions in `self.lists`.
    fn key(&mut self, pool: &Pool, ids: &mut [u32], is_list: bool, is_bytes: bool) {
        let Self { keys: Keys { dictionary, keys }, lists, value_keys, list_entries, met, met_lists } = self;
        keys.clear();
        lists.clear();
        if is_list {
            list_entries.resize(list_entries.len().max(pool.lists()), UNMET);
            number_in_turn(ids, list_entries, met_lists);
            let all: Vec<_> = met_lists.iter().map(|&id| pool.list(id)).collect();
            warm(&all);
            for (id, list) in met_lists.drain(..).zip(all) {
                let start = keys.len() as u32;
                lists.push(ListRef { start, length: list.len() as u32, is_present: id != NO_VALUE });
                keys.extend_from_slice(list);
                list_entries[id as usize] = UNMET;
            }
        } else {
            keys.extend_from_slice(ids);
        }
        value_keys.resize(value_keys.len().max(pool.values.len()), UNMET);
        value_keys[NO_VALUE as usize] = NULL;
        number_in_turn(keys, value_keys, met);
        dictionary.reset(met.len());
        for id in met.iter_mut() {
            value_keys[*id as usize] = UNMET;
            *id = if is_bytes {
                dictionary.bytes(pool.values.string(*id))
            } else {
                dictionary.number(pool.values.number(*id))
            };
        }
        // The pool can hold a value twice, unless it came from dictionaries.
        if dictionary.len() < met.len() {
            keys.iter_mut().filter(|key| **key != NULL).for_each(|key| *key = met[*key as usize]);
        }
    }
}

/// Loads that depend on nothing overlap, where the same misses among branches would come in turn.
fn warm<T: Copy + Default + std::ops::BitXor<Output = T>>(slices: &[&[T]]) {
    std::hint::black_box(
        slices.iter().fold(T::default(), |sum, slice| sum ^ slice.first().copied().unwrap_or_default()),
    );
}

/// Replaces each by its position among the distinct ones, which it lists in `met`. Whether one is new cannot be
/// predicted, so it does not branch on that.
fn number_in_turn(ids: &mut [u32], numbers: &mut [u32], met: &mut Vec<u32>) {
    met.resize(ids.len() + 1, 0);
    let mut count = 0;
    for id in ids {
        let number = &mut numbers[*id as usize];
        let is_new = *number == UNMET;
        *number = std::hint::select_unpredictable(is_new, count as u32, *number);
        met[count] = std::mem::replace(id, *number);
        count += usize::from(is_new);
    }
    met.truncate(count);
}

/// Writes a page's definition levels, and returns those of `all` that are not `null`.
fn define<'a>(all: &'a [u32], null: u32, buffer: &'a mut Vec<u32>, chunk: &mut Chunk) -> &'a [u32] {
    if !all.contains(&null) {
        chunk.equal_levels(1, all.len());
        return all;
    }
    buffer.clear();
    buffer.extend(all.iter().map(|&id| u32::from(id != null)));
    chunk.sized(|page| packing::keys(page, buffer, 1));
    let mut present = 0;
    for &id in all {
        buffer[present] = id;
        present += usize::from(id != null);
    }
    &buffer[..present]
}

/// For a column that has a key for each row.
fn write_keys(column: Column, bits: &mut Vec<u8>, chunk: &mut Chunk) -> Result<Summary> {
    let (dictionary, mut buffer) = (&column.keys.dictionary, Vec::new());
    let mut summary = Summary { bounds: column.write_dictionary(chunk)?, ..Summary::default() };
    let width = width_of(dictionary.len().saturating_sub(1).max(1) as u64);
    for page in column.keys.keys.chunks(column.page_rows) {
        let keys = define(page, NULL, &mut buffer, chunk);
        summary.nulls += page.len() - keys.len();
        let encoding = if keys.is_empty() || matches!(column.leaf, Leaf::Bool) {
            let mut packed = Bits::new(bits, keys.len());
            keys.iter().for_each(|&key| packed.push(dictionary.number_at(key) as u64, 1));
            chunk.page.extend_from_slice(&bits[..keys.len().div_ceil(8)]);
            Encoding::PLAIN
        } else {
            chunk.page.push(width as u8);
            packing::keys(&mut chunk.page, keys, width);
            Encoding::RLE_DICTIONARY
        };
        chunk.end_data_page(page.len(), encoding, Effort::Repeats)?;
    }
    Ok(summary)
}

fn write_numbers(pool: &Pool, ids: &[u32], layout: Layout, chunk: &mut Chunk) -> Result<Summary> {
    let (mut numbers, mut buffer) = (Vec::with_capacity(ids.len()), Vec::new());
    for page in ids.chunks(layout.page_rows) {
        let start = numbers.len();
        numbers.extend(define(page, NO_VALUE, &mut buffer, chunk).iter().map(|&id| pool.values.number(id)));
        let has_values = numbers.len() > start;
        if has_values {
            delta(&mut chunk.page, &numbers[start..]);
        }
        chunk.end_data_page(
            page.len(),
            if has_values { layout.encoding } else { Encoding::PLAIN },
            Effort::Repeats,
        )?;
    }
    Ok(Summary { rows: ids.len(), nulls: ids.len() - numbers.len(), bounds: Bounds::of_numbers(&numbers) })
}

fn write_strings(
    pool: &Pool,
    mut ids: &[u32],
    layout: Layout,
    chunk: &mut Chunk,
    extras: &mut Extras,
) -> Result<Summary> {
    let (mut summary, mut buffer, mut strings, mut lengths) =
        (Summary::default(), Vec::new(), Vec::new(), Vec::new());
    let (mut distinct, mut span) = (Vec::<&[u8]>::new(), None::<(&[u8], &[u8])>);
    extras.page_bounds = layout.has_page_bounds.then(|| ColumnIndexBuilder::new(Type::BYTE_ARRAY));
    while !ids.is_empty() {
        let (mut bytes, first) = (0, distinct.len());
        strings.clear();
        strings.extend(ids.iter().take(layout.page_rows).map(|&id| pool.values.string(id)));
        let fitting = strings.iter().take_while(|string| {
            bytes += string.len();
            bytes - string.len() <= PAGE_BYTES
        });
        let rows = fitting.count();
        strings.truncate(rows);
        if define(&ids[..rows], NO_VALUE, &mut buffer, chunk).len() < rows {
            let mut ids = ids.iter();
            strings.retain(|_| ids.next() != Some(&NO_VALUE));
        }
        ids = &ids[rows..];
        warm(&strings);
        if layout.encoding == Encoding::DELTA_BYTE_ARRAY && !strings.is_empty() {
            lengths.clear();
            let mut last = None::<&[u8]>;
            for string in &mut strings {
                let before = last.replace(*string);
                let shared = shared_length(before.unwrap_or_default(), string);
                distinct.extend(
                    Some(*string)
                        .filter(|own| before.map(<[u8]>::len) != Some(shared) || own.len() != shared),
                );
                lengths.push(shared as i64);
                *string = &string[shared..];
            }
            delta(&mut chunk.page, &lengths);
        }
        if !strings.is_empty() {
            lengths.clear();
            lengths.extend(strings.iter().map(|string| string.len() as i64));
            delta(&mut chunk.page, &lengths);
            strings
                .iter()
                .filter(|string| !string.is_empty())
                .for_each(|string| chunk.page.extend_from_slice(string));
        }
        chunk.end_data_page(
            rows,
            if strings.is_empty() { Encoding::PLAIN } else { layout.encoding },
            Effort::Repeats,
        )?;

        let (own, nulls) = (distinct[first..].iter().copied(), rows - strings.len());
        let own = own.clone().min().zip(own.max());
        span = span.into_iter().chain(own).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        summary.nulls += nulls;
        if let Some(bounds) = &mut extras.page_bounds {
            let (least, greatest) = own.unwrap_or_default();
            bounds.append(own.is_none(), least.into(), greatest.into(), nulls as i64, None);
        }
    }
    if layout.has_bloom_filter {
        let filter =
            extras.bloom_filter.insert(Sbbf::new_with_ndv_fpp(distinct.len() as u64, BLOOM_FALSE_POSITIVES)?);
        distinct.iter().for_each(|string| filter.insert(*string));
    }
    summary.bounds =
        span.map_or(Bounds::Unknown, |(least, greatest)| Bounds::Bytes(least.into(), greatest.into()));
    Ok(summary)
}

/// How many bytes both start with.
#[inline(always)]
fn shared_length(a: &[u8], b: &[u8]) -> usize {
    let length = a.len().min(b.len());
    if (8..=16).contains(&length) {
        // Two words that overlap cover a prefix in either of its forms.
        let word =
            |bytes: &[u8], at: usize| bytes[at..].first_chunk().map_or(0, |word| u64::from_le_bytes(*word));
        let [head, tail] =
            [0, length - 8].map(|at| (word(a, at) ^ word(b, at)).trailing_zeros() as usize / 8);
        return if head < 8 { head } else { length - 8 + tail };
    }
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}
