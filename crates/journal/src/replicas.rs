//! Decodes sessions a second time, away from the threads that collect them.

use bmplake_session::{Batch, Origin};
use foldhash::HashMap;
use uuid::Uuid;

use crate::checkpoint::Checkpoint;
use crate::record::Record;

/// A session's batch is handed over at this size, if not before.
const BATCH_BYTES: usize = 256 << 10;

/// What a session has sent since it was last handed over. The origin has the router's name as it is filed.
pub type Visit<'a, E> = &'a mut dyn FnMut(&Origin, &Batch) -> Result<(), E>;

#[derive(Default)]
pub struct Replicas {
    sessions: HashMap<Uuid, Replica>,
    /// Those whose batches have bytes, in the order of their first.
    waiting: Vec<Uuid>,
    has_gap: bool,
}

struct Replica {
    state: Checkpoint,
    batch: Batch,
}

impl Replicas {
    /// Those that have not ended.
    pub fn sessions(&self) -> impl Iterator<Item = Uuid> {
        self.sessions.keys().copied()
    }

    /// Whether bytes came that do not follow from those before, and so were passed over.
    pub fn has_gap(&self) -> bool {
        self.has_gap
    }

    /// A checkpoint starts a session, or takes it past bytes that never came.
    pub fn take<E>(&mut self, record: &Record, visit: Visit<E>) -> Result<(), E> {
        match *record {
            Record::Checkpoint { session, state } => {
                let Some(state) = Checkpoint::decode(state) else { return Ok(()) };
                match self.sessions.get_mut(&session) {
                    Some(known) if known.state.position >= state.position => {}
                    Some(known) => {
                        known.hand_over(visit)?;
                        (known.state, self.has_gap) = (state, true);
                    }
                    None => drop(self.sessions.insert(session, Replica { state, batch: Batch::default() })),
                }
            }
            Record::Data { session, position, time, bytes } => match self.sessions.get_mut(&session) {
                Some(known) if position < known.state.position => {}
                Some(Replica { state, batch }) if position == state.position => {
                    self.waiting.extend(batch.is_empty().then_some(session));
                    // The collector ends the session at such an error.
                    let _ = state.session.feed(bytes, time, batch);
                    state.position += bytes.len() as u64;
                    if batch.bytes().len() >= BATCH_BYTES {
                        return self.hand_over(visit);
                    }
                }
                _ => self.has_gap = true,
            },
            Record::End { session, position, .. } => {
                self.hand_over(visit)?;
                self.has_gap |=
                    self.sessions.remove(&session).is_some_and(|own| own.state.position != position);
            }
            // A checkpoint may be said again between a session's end and its last commit.
            Record::Commit(ref commits) => {
                commits
                    .iter()
                    .filter(|own| own.state.is_none())
                    .for_each(|own| drop(self.sessions.remove(&own.session)));
            }
        }
        Ok(())
    }

    /// Visits each session that has decoded messages.
    pub fn hand_over<E>(&mut self, visit: Visit<E>) -> Result<(), E> {
        for session in self.waiting.drain(..) {
            self.sessions.get_mut(&session).map_or(Ok(()), |replica| replica.hand_over(visit))?;
        }
        Ok(())
    }
}

impl Replica {
    fn hand_over<E>(&mut self, visit: Visit<E>) -> Result<(), E> {
        let batch = std::mem::take(&mut self.batch);
        if batch.is_empty() {
            return Ok(());
        }
        visit(&Origin { router: self.state.router_name().into(), ..self.state.origin.clone() }, &batch)
    }
}
