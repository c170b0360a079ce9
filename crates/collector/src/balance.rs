//! Spreads busy sessions over the shards. The kernel deals connections by a hash, blind to their load.

use std::net::TcpStream;
use std::sync::Arc;

use tokio::sync::mpsc::{self, OwnedPermit, Receiver, Sender};

use crate::session::Session;

/// Sessions that may be on their way to one shard at a time.
const MOVES_IN_FLIGHT: usize = 4;

/// Counts a session against a shard for as long as it has bytes waiting to be read.
pub(crate) type Load = Arc<()>;

/// A session between two shards, with no read pending.
pub(crate) struct MovedSession {
    pub(crate) socket: TcpStream,
    pub(crate) session: Session,
    pub(crate) load: Load,
}

/// Room on another shard, which waits for the session even if it is stopping.
pub(crate) struct Reservation {
    pub(crate) shard: usize,
    pub(crate) permit: OwnedPermit<MovedSession>,
    pub(crate) load: Load,
}

pub(crate) struct Balance {
    shards: Vec<(Load, Sender<MovedSession>)>,
}

impl Balance {
    /// Also gives each shard's incoming sessions.
    pub(crate) fn new(shards: usize) -> (Self, Vec<Receiver<MovedSession>>) {
        let channels = (0..shards).map(|_| mpsc::channel(MOVES_IN_FLIGHT));
        let (shards, incoming) = channels.map(|(to, from)| ((Load::default(), to), from)).unzip();
        (Self { shards }, incoming)
    }

    pub(crate) fn load(&self, shard: usize) -> Load {
        Arc::clone(&self.shards[shard].0)
    }

    /// Reserves room for one of this shard's busy sessions, if moving it would make the loads more even.
    pub(crate) fn reserve_move(&self, from: usize) -> Option<Reservation> {
        let busy = |shard: usize| Arc::strong_count(&self.shards[shard].0);
        let shard = (0..self.shards.len()).min_by_key(|&shard| busy(shard))?;
        if busy(from) < busy(shard) + 2 {
            return None;
        }
        let permit = self.shards[shard].1.clone().try_reserve_owned().ok()?;
        Some(Reservation { shard, permit, load: self.load(shard) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_session_moves_only_where_that_evens_the_load_and_never_to_a_stopped_shard() {
        let (balance, mut incoming) = Balance::new(3);
        let target = || balance.reserve_move(0).map(|reservation| reservation.shard);
        let mut loads = vec![balance.load(0), balance.load(1)];
        assert_eq!(target(), None);
        loads.push(balance.load(0));
        assert_eq!(target(), Some(2));
        incoming[2].close();
        assert_eq!(target(), None);
    }
}
