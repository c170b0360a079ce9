//! Sorts dumps and updates into sessions, so that a later dump replaces an earlier one and nothing else.

use std::collections::BTreeSet;
use std::io;

use bmplake_session::EndReason;

use super::entry::{Dump, Entry};
use super::rewrite;
use super::to_bmp::BmpEncoder;
use super::updates::{Change, Peering};
use crate::event::{Event, Output, SECOND};

const MAX_VIEWS: usize = 4096;
/// An empty dump this soon after another of its view is taken for that of another family.
const ONE_ROUND: i64 = 60 * SECOND;

/// A session, and then the next.
#[derive(Default)]
struct Series {
    bmp: BmpEncoder,
    /// Its number and its start.
    session: Option<(u64, i64)>,
    /// Of the last bytes, or the last end.
    last_time: i64,
}

impl Series {
    fn flush(&mut self, at: i64, output: &mut Output) -> io::Result<()> {
        if self.bmp.messages.is_empty() {
            return Ok(());
        }
        let (session, _) = match self.session {
            Some(session) => session,
            None => {
                // Only a session that starts after another's end succeeds it.
                self.last_time = at.max(self.last_time + 1);
                *self.session.insert((output.start(self.last_time, None)?, self.last_time))
            }
        };
        self.last_time = self.last_time.max(at);
        (output.sink)(Event::Bytes { session, at: self.last_time, bytes: &self.bmp.messages })?;
        self.bmp.messages.clear();
        Ok(())
    }

    /// A table is known until its session ends, so the end comes after the last row.
    fn end(&mut self, at: i64, output: &mut Output) -> io::Result<()> {
        self.bmp = BmpEncoder::default();
        let Some((session, _)) = self.session.take() else { return Ok(()) };
        self.last_time = at.max(self.last_time + 1);
        (output.sink)(Event::End { session, at: self.last_time, reason: EndReason::EndOfFile })
    }

    /// Returns the position of the dump's view. The session goes on only where it has other views to keep.
    fn enter(&mut self, dump: &Dump, output: &mut Output) -> io::Result<usize> {
        let is_replaced = match (self.bmp.views.find(&dump.view), self.bmp.views.len()) {
            (Some((view, last)), _) if last.is_same(dump) => return Ok(view),
            (Some(_), views) => views == 1,
            (None, 0) => self.bmp.has_updates,
            (None, views) => views >= MAX_VIEWS,
        };
        if is_replaced {
            self.end(dump.began - 1, output)?;
        }
        Ok(self.bmp.begin_dump(dump))
    }
}

#[derive(Default)]
pub(super) struct History {
    main: Series,
    /// The address families that `main` has had dumps of.
    dumped: BTreeSet<u16>,
    /// BIRD dumps IPv4 and IPv6 apart, and one must not replace the other. The second gets sessions of its own.
    apart: Option<(u16, Series)>,
    /// The number of the dump that the last entry was of.
    last_dump: Option<u64>,
    /// Of the latest record.
    last_time: i64,
}

impl History {
    fn all(&mut self) -> impl Iterator<Item = &mut Series> {
        [&mut self.main].into_iter().chain(self.apart.as_mut().map(|(_, series)| series))
    }

    /// `at` is the time of the entry's record. The route gets the time at which its dump began.
    pub(super) fn entry(
        &mut self,
        at: i64,
        dump: &Dump,
        entry: &Entry,
        output: &mut Output,
    ) -> io::Result<()> {
        let afi = entry.family.afi;
        if self.last_dump.is_none_or(|last| last < dump.number) {
            if self.is_before_its_view(dump) {
                std::mem::take(self).finish(output)?;
            }
            self.last_dump = Some(dump.number);
            if afi <= 2 && !self.dumped.is_empty() && !self.dumped.contains(&afi) {
                self.apart.get_or_insert_with(|| (afi, Series::default()));
            }
        }
        self.last_time = self.last_time.max(at);
        let series = match &mut self.apart {
            Some((own, series)) if *own == afi => series,
            _ => {
                self.dumped.insert(afi);
                &mut self.main
            }
        };
        let view = series.enter(dump, output)?;
        series.bmp.entry(dump, view, entry, output);
        series.flush(dump.began, output)
    }

    /// Whether the file goes back in time, so that this dump is not the later one.
    fn is_before_its_view(&mut self, dump: &Dump) -> bool {
        self.all().any(|series| match series.bmp.views.find(&dump.view) {
            Some((_, last)) => dump.began + ONE_ROUND < last.began,
            None => {
                series.bmp.views.len() == 0
                    && series.session.is_some_and(|(_, start)| dump.began + ONE_ROUND < start)
            }
        })
    }

    /// Call it when a dump's records are over. If it had no entries, its view has become empty.
    pub(super) fn close_dump(&mut self, dump: &Dump, output: &mut Output) -> io::Result<()> {
        if self.last_dump >= Some(dump.number) {
            return Ok(());
        }
        for series in self.all() {
            if series.bmp.views.find(&dump.view).is_some_and(|(_, last)| last.began + ONE_ROUND < dump.began)
            {
                series.bmp.begin_dump(dump);
                series.flush(dump.began, output)?;
            }
        }
        Ok(())
    }

    pub(super) fn change(
        &mut self,
        at: i64,
        peering: &Peering,
        change: &Change,
        output: &mut Output,
    ) -> io::Result<()> {
        self.last_time = self.last_time.max(at);
        // A peer that enters Established has left it, whether or not the file says so.
        if matches!(change, Change::Up) && self.all().any(|series| series.bmp.is_up(peering)) {
            self.change(at, peering, &Change::Down, output)?;
        }
        match (change, &mut self.apart) {
            (Change::Up | Change::Down, _) => {
                self.all().for_each(|series| series.bmp.change(at, peering, change))
            }
            (&Change::Update { ref message, has_path_ids }, Some((afi, apart))) => {
                let fields = rewrite::fields(message, has_path_ids);
                match fields.iter().filter(|(layout, _)| layout.family.afi == *afi).count() {
                    0 => self.main.bmp.change(at, peering, change),
                    count if count == fields.len() => apart.bmp.change(at, peering, change),
                    _ => {
                        for (series, is_apart) in [(&mut self.main, false), (apart, true)] {
                            let part = rewrite::select(message, has_path_ids, |layout, field| {
                                if (layout.family.afi == *afi) == is_apart {
                                    field.into()
                                } else {
                                    Vec::new()
                                }
                            });
                            match part {
                                Some(part) => series.bmp.change(
                                    at,
                                    peering,
                                    &Change::Update { message: part.into(), has_path_ids },
                                ),
                                None => output.lose(1, "UPDATEs of two families that could not be split"),
                            }
                        }
                    }
                }
            }
            _ => self.main.bmp.change(at, peering, change),
        }
        self.all().try_for_each(|series| series.flush(at, output))
    }

    pub(super) fn finish(mut self, output: &mut Output) -> io::Result<()> {
        let end = self.all().map(|series| series.last_time).max().unwrap_or_default().max(self.last_time) + 1;
        self.all().try_for_each(|series| series.end(end, output))
    }
}
