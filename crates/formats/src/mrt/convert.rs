//! Hands each record of one file to the parser of its type, and the result to the history.

use std::io;

use super::dump::{self, PeerIndex};
use super::history::History;
use super::old_dump::{self, OldDumps};
use super::record::{
    BGP, BGP4MP, BGP4MP_ET, BGP4PLUS, BGP4PLUS_01, PEER_INDEX_TABLE, Record, Skip, TABLE_DUMP_V2,
};
use super::updates::{self, Change};
use crate::event::Output;

/// What a file's earlier records say about its next.
#[derive(Default)]
pub(super) struct Converter {
    index: Option<PeerIndex>,
    old_dumps: OldDumps,
}

impl Converter {
    /// `number` rises with each record.
    pub(super) fn convert(
        &mut self,
        record: Record,
        number: u64,
        history: &mut History,
        output: &mut Output,
    ) -> io::Result<()> {
        let Record { at, kind, subtype, .. } = record;
        if kind != TABLE_DUMP_V2 || subtype == PEER_INDEX_TABLE {
            self.close_dump(history, output)?;
        }
        let outcome = match kind {
            TABLE_DUMP_V2 if subtype == PEER_INDEX_TABLE => {
                self.index = None;
                PeerIndex::parse(record, number).map(|index| self.index = Some(index))
            }
            TABLE_DUMP_V2 => {
                let mut entries = Vec::new();
                let outcome = dump::read_entries(record, self.index.as_ref(), &mut entries);
                for entry in &entries {
                    match entry.as_ref().zip(self.index.as_ref()) {
                        Some((entry, index)) => history.entry(at, &index.dump, entry, output)?,
                        None => output.lose(1, "table entries whose peer is in no sound peer index"),
                    }
                }
                outcome
            }
            _ if record.is_dump() => {
                let (mut position, mut entries) = Default::default();
                let outcome = old_dump::read_entries(record, &mut position, &mut entries);
                if let Some(first) = entries.first() {
                    let dump = self.old_dumps.dump_of(at, position, first, number);
                    entries.iter().try_for_each(|entry| history.entry(at, dump, entry, output))?;
                }
                outcome
            }
            BGP4MP | BGP4MP_ET | BGP | BGP4PLUS | BGP4PLUS_01 => {
                let parsed = if kind >= BGP4MP { updates::read(record) } else { updates::read_old(record) };
                match &parsed {
                    Ok((_, Change::OtherState)) => {
                        output.leave_out(1, "state changes that neither enter nor leave Established")
                    }
                    Ok((peering, change)) => history.change(at, peering, change, output)?,
                    Err(_) => {}
                }
                parsed.map(drop)
            }
            _ => Err(Skip::Unsupported),
        };
        if let Err(why) = outcome {
            let why = if why == Skip::Malformed { "malformed" } else { "unsupported" };
            output.lose(1, format!("{why} MRT records of type {kind}, subtype {subtype}"));
        }
        Ok(())
    }

    pub(super) fn close_dump(&self, history: &mut History, output: &mut Output) -> io::Result<()> {
        self.index.as_ref().map_or(Ok(()), |index| history.close_dump(&index.dump, output))
    }
}
