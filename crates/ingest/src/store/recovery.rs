//! Finishes what a crash cut short.
//!
//! A first pass over the journal finds each session's last checkpoint and the renames still to do. A second
//! feeds the bytes after those checkpoints through an ordinary pipeline. Its commits go to newer segments
//! and nothing is removed until the end, so a crash in here is like any other.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Read;
use std::time::Duration;

use bmplake_session::EndReason;
use uuid::Uuid;

use super::error::StoreError;
use super::files::Files;
use super::options::StoreOptions;
use super::pipeline::{Mode, Pipeline};
use super::recorder::Recorder;
use bmplake_journal::Checkpoint;
use bmplake_journal::threads::wait_for_space;
use bmplake_journal::{Record, Rename, SegmentError, Segments, read_segment};

/// How far a recovery is: journal bytes read, over both of its passes.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    pub done: u64,
    pub total: u64,
}

pub(super) fn recover(
    files: &Files,
    options: &StoreOptions,
    report: &mut dyn FnMut(Progress),
) -> Result<(), StoreError> {
    let segments = files.segments();
    let list = || segments.list().map_err(StoreError::at("read", segments.directory()));
    let numbers = list()?;
    let Some(&newest) = numbers.last() else { return files.clear_staging(&[]) };
    let size: u64 =
        numbers.iter().flat_map(|&number| fs::metadata(segments.path(number))).map(|m| m.len()).sum();
    let mut reader =
        Reader { segments: &segments, numbers, progress: Progress { done: 0, total: 2 * size }, report };

    let staged = files.staged_names()?;
    let mut scan = JournalScan::default();
    reader.each_record(|record| scan.note(record, |file| staged.contains(&file.staged)))?;
    let checkpoints: Option<Vec<_>> = scan.states.values().map(|state| Checkpoint::decode(state)).collect();
    let checkpoints = checkpoints.ok_or_else(|| StoreError::OtherVersion {
        path: segments.directory().to_owned(),
        detail: "its checkpoints are in another format".into(),
    })?;
    let renames: Vec<_> = scan.renames.iter().collect();
    // Files that no commit names go first, since the renames may need their space.
    files.clear_staging(&renames)?;
    wait_for_space("move files into the tables", || files.publish(renames.iter().map(|&file| (file, None))))
        .map_err(StoreError::at("move files into", files.root()))?;

    let options = StoreOptions { flush_interval: Duration::MAX, ..options.clone() };
    let pipeline =
        Pipeline::start(files.clone(), options, Mode::Recovering(newest)).map_err(StoreError::Thread)?;
    let resume = |checkpoint: Checkpoint| {
        (
            checkpoint.origin.session_id,
            Recorder::resume(&pipeline.shared, &pipeline.recordings, None, checkpoint),
        )
    };
    let mut replay = Replay { recorders: checkpoints.into_iter().map(resume).collect(), bytes: 0 };
    let sessions = replay.recorders.len();
    let replayed = reader.each_record(|record| replay.apply(&record, scan.last_time));
    if replayed.is_ok() {
        for recorder in std::mem::take(&mut replay.recorders).into_values() {
            recorder.end(EndReason::Crash, scan.last_time);
        }
    }
    pipeline.finish();
    replayed?;

    for number in list()? {
        segments.remove(number).map_err(StoreError::at("remove", &segments.path(number)))?;
    }
    tracing::info!(sessions, bytes = replay.bytes, "recovered from the journal");
    Ok(())
}

struct Reader<'a> {
    segments: &'a Segments,
    numbers: Vec<u64>,
    progress: Progress,
    report: &'a mut dyn FnMut(Progress),
}

impl Reader<'_> {
    fn each_record(&mut self, mut visit: impl FnMut(Record<'_>)) -> Result<(), StoreError> {
        let mut bytes = Vec::new();
        for &number in &self.numbers {
            (self.report)(self.progress);
            let path = self.segments.path(number);
            bytes.clear();
            // A killed process leaves pages that were never synced. Act only on what will stay.
            File::open(&path)
                .and_then(|mut file| file.sync_data().and_then(|()| file.read_to_end(&mut bytes)))
                .map_err(StoreError::at("read", &path))?;
            match read_segment(&bytes) {
                Ok(records) => records.for_each(&mut visit),
                Err(SegmentError::Header) => return Err(StoreError::Damaged(path)),
                Err(error) => return Err(StoreError::OtherVersion { path, detail: error.to_string() }),
            }
            self.progress.done += bytes.len() as u64;
        }
        (self.report)(self.progress);
        Ok(())
    }
}

/// The first pass.
#[derive(Default)]
struct JournalScan {
    /// The last checkpoint of each session that is not over.
    states: BTreeMap<Uuid, Vec<u8>>,
    renames: Vec<Rename>,
    /// When the collector was last known to be alive.
    last_time: i64,
}

impl JournalScan {
    fn note(&mut self, record: Record<'_>, is_staged: impl Fn(&Rename) -> bool) {
        match record {
            Record::Checkpoint { session, state } => {
                self.states.insert(session, state.to_vec());
            }
            Record::Data { time, .. } | Record::End { time, .. } => self.last_time = self.last_time.max(time),
            Record::Commit(commits) => {
                for commit in commits.into_owned() {
                    self.renames.extend(commit.files.into_iter().filter(&is_staged));
                    match commit.state {
                        Some(state) => self.states.insert(commit.session, state),
                        None => self.states.remove(&commit.session),
                    };
                }
            }
        }
    }
}

/// The second pass.
struct Replay {
    recorders: BTreeMap<Uuid, Recorder>,
    bytes: u64,
}

impl Replay {
    fn apply(&mut self, record: &Record<'_>, crashed_at: i64) {
        let (Record::Data { session, position, time, .. } | Record::End { session, position, time, .. }) =
            *record
        else {
            return;
        };
        let Some(recorder) = self.recorders.get_mut(&session) else { return };
        let reached = recorder.position();
        let (reason, time) = match *record {
            // A checkpoint always lies between two reads, so it covers all of this one.
            _ if position < reached => return,
            _ if position > reached => {
                tracing::warn!(%session, "the journal has a hole after byte {reached}; the session ends there");
                (EndReason::Crash, crashed_at)
            }
            Record::Data { bytes, .. } => {
                recorder.wait_ready();
                self.bytes += bytes.len() as u64;
                if recorder.record(bytes, time).is_ok() {
                    return;
                }
                (EndReason::FramingError, time)
            }
            Record::End { reason, .. } => (reason, time),
            Record::Checkpoint { .. } | Record::Commit(_) => return,
        };
        if let Some(recorder) = self.recorders.remove(&session) {
            recorder.end(reason, time);
        }
    }
}
