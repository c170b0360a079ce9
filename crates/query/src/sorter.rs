//! Orders rows in bounded memory. What does not fit goes to a file that has no name, and so outlives nothing.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use bmplake_tables::Value;

use crate::error::{Error, Result};
use crate::terms::SortKey;

/// Appends bytes that sort as the value does under this key.
pub(crate) fn encode_key(value: &Value, key: &SortKey, out: &mut Vec<u8>) {
    if value.is_null() {
        return out.push(if key.nulls_first { 0 } else { 2 });
    }
    out.push(1);
    let start = out.len();
    encode(value, out);
    if key.is_descending {
        out[start..].iter_mut().for_each(|byte| *byte = !*byte);
    }
}

fn encode(value: &Value, out: &mut Vec<u8>) {
    let mut bytes = |bytes: &[u8]| {
        for piece in bytes.split_inclusive(|&byte| byte == 0) {
            out.extend_from_slice(piece);
            out.extend(piece.ends_with(&[0]).then_some(u8::MAX));
        }
        out.extend([0, 0]);
    };
    match value {
        Value::Text(text) => bytes(text.as_bytes()),
        Value::Bytes(own) => bytes(own),
        Value::Bool(flag) => out.push((*flag).into()),
        Value::Number(number) => out.extend((number ^ i64::MIN).to_be_bytes()),
        Value::List(items) => {
            for item in items {
                out.push(1 + u8::from(item.is_null()));
                encode(item, out);
            }
            out.push(0);
        }
        Value::Null => {}
    }
}

/// A key and a row, in `Sorter::bytes`.
#[derive(Clone)]
struct Record {
    key: Range<usize>,
    end: usize,
}

pub(crate) struct Sorter {
    memory: usize,
    /// Only so many of the first rows are kept.
    most_rows: usize,
    bytes: Vec<u8>,
    records: Vec<Record>,
    /// No row from this key on can be among the first.
    bound: Option<Vec<u8>>,
    /// The file, and where in it each sorted run is.
    spilled: Option<(File, Vec<Range<u64>>)>,
}

impl Sorter {
    pub(crate) fn new(memory: usize, most_rows: Option<u64>) -> Self {
        let most_rows = most_rows.map_or(usize::MAX, |rows| rows.try_into().unwrap_or(usize::MAX));
        Self { memory, most_rows, bytes: Vec::new(), records: Vec::new(), bound: None, spilled: None }
    }

    pub(crate) fn push(&mut self, key: &[u8], row: &[u8]) -> Result<()> {
        if self.bound.as_ref().is_some_and(|bound| key >= &bound[..]) {
            return Ok(());
        }
        let start = self.bytes.len();
        self.bytes.extend_from_slice(key);
        self.bytes.extend_from_slice(row);
        self.records.push(Record { key: start..start + key.len(), end: self.bytes.len() });
        if self.records.len() / 2 > self.most_rows.saturating_add(512) {
            self.sort();
            let (bytes, records) = (std::mem::take(&mut self.bytes), std::mem::take(&mut self.records));
            self.bound = None;
            records
                .iter()
                .try_for_each(|own| self.push(&bytes[own.key.clone()], &bytes[own.key.end..own.end]))?;
            self.bound = records.last().map(|last| bytes[last.key.clone()].into());
        }
        if self.bytes.len() + size_of_val(&*self.records) > self.memory {
            self.spill().map_err(Error::Spill)?;
        }
        Ok(())
    }

    fn sort(&mut self) {
        let bytes = &self.bytes;
        self.records.sort_by(|a, b| bytes[a.key.clone()].cmp(&bytes[b.key.clone()]));
        self.records.truncate(self.most_rows);
    }

    fn spill(&mut self) -> io::Result<()> {
        self.sort();
        let (file, runs) = match &mut self.spilled {
            Some(spilled) => spilled,
            none => none.insert((tempfile::tempfile()?, Vec::new())),
        };
        let mut out = BufWriter::with_capacity(1 << 18, &*file);
        for Record { key, end } in self.records.drain(..) {
            out.write_all(&(key.len() as u32).to_le_bytes())?;
            out.write_all(&((end - key.start) as u32).to_le_bytes())?;
            out.write_all(&self.bytes[key.start..end])?;
        }
        runs.push(runs.last().map_or(0, |last| last.end)..out.stream_position()?);
        self.bytes.clear();
        Ok(())
    }

    /// Gives each row in order.
    pub(crate) fn drain(mut self, mut visit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        if self.spilled.is_some() {
            self.spill().map_err(Error::Spill)?;
        }
        let Some((file, runs)) = self.spilled.take() else {
            self.sort();
            return self.records.iter().try_for_each(|own| visit(&self.bytes[own.key.end..own.end]));
        };
        let (count, buffer) = (runs.len(), (self.memory / runs.len()).clamp(1 << 12, 1 << 18));
        drop(self);
        let mut runs: Vec<_> =
            runs.into_iter().map(|place| BufReader::with_capacity(buffer, Run(&file, place))).collect();
        let mut next = |run: usize| {
            next_record(&mut runs[run]).map(|own| own.map(|(key, row)| Reverse((key, run, row))))
        };
        let mut heads = BinaryHeap::new();
        for run in 0..count {
            heads.extend(next(run).map_err(Error::Spill)?);
        }
        while let Some(Reverse((_, run, row))) = heads.pop() {
            visit(&row)?;
            heads.extend(next(run).map_err(Error::Spill)?);
        }
        Ok(())
    }
}

struct Run<'a>(&'a File, Range<u64>);

impl Read for Run<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = buffer.len().min((self.1.end - self.1.start).try_into().unwrap_or(usize::MAX));
        let count = self.0.read_at(&mut buffer[..length], self.1.start)?;
        self.1.start += count as u64;
        Ok(count)
    }
}

fn next_record(run: &mut BufReader<Run>) -> io::Result<Option<(Vec<u8>, Vec<u8>)>> {
    if io::BufRead::fill_buf(run)?.is_empty() {
        return Ok(None);
    }
    let mut lengths = [[0; 4]; 2];
    run.read_exact(lengths.as_flattened_mut())?;
    let [key, whole] = lengths.map(|length| u32::from_le_bytes(length) as usize);
    let (mut key, mut row) = (vec![0; key], vec![0; whole - key]);
    run.read_exact(&mut key)?;
    run.read_exact(&mut row)?;
    Ok(Some((key, row)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::terms::order;

    #[test]
    fn rows_come_in_order_whatever_the_memory_and_the_limit() {
        let texts = || (0..5000u64).map(|n| format!("{}\0{}", n.wrapping_mul(0x9e37_79b9) % 70, n % 3 * n));
        let mut expected: Vec<_> = texts().collect();
        expected.sort_by(|a, b| b.cmp(a));
        for (memory, most_rows) in [(1 << 20, None), (999, None), (1 << 20, Some(7)), (9999, Some(700))] {
            let (mut sorter, mut found) = (Sorter::new(memory, most_rows), Vec::new());
            for text in texts() {
                let mut key = Vec::new();
                encode_key(&text.clone().into(), &order("-text")[0], &mut key);
                sorter.push(&key, text.as_bytes()).unwrap();
            }
            let keep = |row: &[u8]| {
                found.push(String::from_utf8_lossy(row).into_owned());
                Ok(())
            };
            sorter.drain(keep).unwrap();
            let wanted = most_rows.map_or(expected.len(), |rows| rows as usize);
            assert_eq!(found[..wanted], expected[..wanted], "{memory} bytes, {most_rows:?} rows");
        }
    }
}
