//! Reads the MRT files of one collector in the order of their records' times.

use std::io::{self, BufRead};

use super::convert::Converter;
use super::history::History;
use super::record::{PEER_INDEX_TABLE, Record, Start, TABLE_DUMP, TABLE_DUMP_V2};
use crate::event::{Output, Sink};
use crate::records::Records;

/// A file that is opened only when its time has come, as a month has thousands.
pub struct Input<'a> {
    /// What the file's warnings begin with.
    pub label: String,
    pub start: Start,
    pub open: Box<dyn FnOnce() -> io::Result<Box<dyn BufRead + 'a>> + 'a>,
}

/// A file, at a record that has not been converted yet.
struct OpenFile<'a> {
    label: String,
    records: Records<'a>,
    converter: Converter,
}

impl OpenFile<'_> {
    fn record(&self) -> Option<Record<'_>> {
        Record::parse(self.records.current())
    }

    /// `None` at its end.
    fn advance(mut self, history: &mut History, output: &mut Output) -> io::Result<Option<Self>> {
        if self.records.next(Record::length)?.is_some() {
            return Ok(Some(self));
        }
        self.converter.close_dump(history, output)?;
        self.records.report_as(&self.label, output).map(|()| None)
    }
}

pub(crate) fn read(records: Records, output: &mut Output) -> io::Result<()> {
    merge(Some(records), Vec::new(), output)
}

/// Makes one history of several files, whatever their order.
pub fn read_together(inputs: Vec<Input>, sink: Sink) -> io::Result<()> {
    Output::with(sink, |output| merge(None, inputs, output))
}

fn merge<'a>(only: Option<Records<'a>>, mut waiting: Vec<Input<'a>>, output: &mut Output) -> io::Result<()> {
    let (mut history, mut open, mut number) = (History::default(), Vec::new(), 0);
    let begin = |label, records| OpenFile { label, records, converter: Converter::default() };
    if let Some(records) = only {
        open.extend(begin(String::new(), records).advance(&mut history, output)?);
    }
    waiting.sort_by_key(|input| input.start);
    let mut waiting = waiting.into_iter().peekable();
    loop {
        // Of equals the first opened goes first, and so files that share a second stay in order.
        let starts =
            open.iter().enumerate().filter_map(|(position, file)| Some((file.record()?.start(), position)));
        let earliest = starts.min();
        if let Some(input) = waiting.next_if(|input| earliest.is_none_or(|(start, _)| input.start < start)) {
            open.extend(begin(input.label, Records::new((input.open)()?)).advance(&mut history, output)?);
            continue;
        }
        let Some((_, position)) = earliest else { return history.finish(output) };
        let mut current = Some(open.remove(position));
        // A dump goes in whole, before the updates that came while it was written.
        while let Some(mut file) = current.take() {
            let Some(record) = Record::parse(file.records.current()) else { break };
            number += 1;
            file.converter.convert(record, number, &mut history, output)?;
            let last = (record.is_dump(), sequence(&record));
            match file.advance(&mut history, output)? {
                Some(file) if file.record().is_some_and(|next| continues_dump(last, &next)) => {
                    current = Some(file)
                }
                Some(file) => open.insert(position, file),
                None => {}
            }
        }
    }
}

fn sequence(record: &Record) -> Option<u16> {
    let &[_, _, high, low] = record.body.rest().first_chunk().filter(|_| record.kind == TABLE_DUMP)?;
    Some(u16::from_be_bytes([high, low]))
}

fn continues_dump((was_dump, last_sequence): (bool, Option<u16>), next: &Record) -> bool {
    // Zebra numbers IPv6 from 0 again.
    let is_restart = next.subtype % 2 == 1 && sequence(next) == Some(0) && last_sequence != Some(u16::MAX);
    was_dump
        && next.is_dump()
        && !is_restart
        && (next.kind, next.subtype) != (TABLE_DUMP_V2, PEER_INDEX_TABLE)
}
