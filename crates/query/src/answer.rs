//! An answer's rows, which come as they are found.

use std::sync::mpsc::{Receiver, sync_channel};

use arrow_schema::Field;
use bmplake_tables::Value;

use crate::error::{Error, Result};

const ROWS_AT_ONCE: usize = 256;

pub(crate) type Sink<'a> = &'a mut dyn FnMut(Vec<Value>) -> Result<()>;

/// Dropping it ends the work.
pub struct Answer {
    fields: Vec<Field>,
    rows: std::vec::IntoIter<Vec<Value>>,
    later: Receiver<Result<Vec<Vec<Value>>>>,
    is_empty: bool,
}

impl Answer {
    /// Runs `work` on a thread of its own. An error before the first rows is returned from here.
    pub(crate) fn start(
        fields: Vec<Field>,
        work: impl FnOnce(Sink) -> Result<()> + Send + 'static,
    ) -> Result<Self> {
        let (sender, later) = sync_channel(4);
        std::thread::spawn(move || {
            let mut rows = Vec::new();
            let outcome = work(&mut |row| {
                rows.push(row);
                if rows.len() < ROWS_AT_ONCE {
                    Ok(())
                } else {
                    sender.send(Ok(std::mem::take(&mut rows))).map_err(|_| Error::Enough)
                }
            });
            let _ = sender.send(outcome.map(|()| rows));
        });
        let rows = later.recv().unwrap_or(Ok(Vec::new()))?;
        Ok(Self { fields, is_empty: rows.is_empty(), rows: rows.into_iter(), later })
    }

    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// Whether the whole answer has no rows.
    pub fn is_empty(&self) -> bool {
        self.is_empty
    }
}

impl Iterator for Answer {
    type Item = Result<Vec<Value>>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(row) = self.rows.next() {
                return Some(Ok(row));
            }
            match self.later.recv().ok()? {
                Ok(rows) => self.rows = rows.into_iter(),
                Err(error) => return Some(Err(error)),
            }
        }
    }
}
