//! A shard's tasks: one for each listener and dialled router, and one for the sessions that move here.

use std::io;
use std::net::TcpListener;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use bmplake_session::EndReason;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::connection;
use super::shared::Entrance;
use super::state::Shard;
use crate::balance::Arrival;
use crate::io::Stream;

impl Shard {
    /// Returns when the collector has stopped and every session is over.
    pub(crate) async fn serve(
        self: Rc<Self>,
        listeners: Vec<TcpListener>,
        arrivals: mpsc::Receiver<Arrival>,
        started: impl FnOnce(),
    ) -> io::Result<()> {
        // Accepting is rare, so both back ends do it by readiness, where giving up a wait loses nothing.
        let listeners = listeners.into_iter().map(tokio::net::TcpListener::from_std);
        let mut tasks = JoinSet::new();
        for (listener, entry) in
            listeners.collect::<io::Result<Vec<_>>>()?.into_iter().zip(&self.common.entrances)
        {
            tasks.spawn_local(Rc::clone(&self).accept(listener, Arc::clone(entry)));
        }
        for router in self.common.settings.dialled().skip(self.index).step_by(self.common.settings.shards) {
            tasks.spawn_local(Rc::clone(&self).dial(router));
        }
        tasks.spawn_local(Rc::clone(&self).adopt(arrivals));
        started();
        tasks.join_all().await;
        Ok(())
    }

    /// Serves the sessions that other shards hand over.
    async fn adopt(self: Rc<Self>, mut arrivals: mpsc::Receiver<Arrival>) {
        let mut sessions = JoinSet::new();
        loop {
            tokio::select! {
                Some(arrival) = arrivals.recv() => drop(sessions.spawn_local(Rc::clone(&self).resume(arrival))),
                Some(_) = sessions.join_next() => {}
                _ = self.stopped() => break,
            }
        }
        arrivals.close();
        while let Some(arrival) = arrivals.recv().await {
            sessions.spawn_local(Rc::clone(&self).resume(arrival));
        }
        sessions.join_all().await;
    }

    async fn resume(self: Rc<Self>, Arrival { socket, mut session, load }: Arrival) {
        session.recorder.move_to(&self.intake);
        match Stream::new(self.backend, socket) {
            Ok(stream) => connection::serve(&self, stream, session, Some(load)).await,
            Err(error) => {
                self.common.refused(None, error);
                session.end(EndReason::Reset);
            }
        }
    }

    async fn accept(self: Rc<Self>, listener: tokio::net::TcpListener, entry: Arc<Entrance>) {
        let mut sessions = JoinSet::new();
        loop {
            tokio::select! {
                accepted = listener.accept() => match accepted.and_then(|(socket, at)| Ok((socket.into_std()?, at))) {
                    Ok((socket, source)) => self.admit(socket, source, &entry, &mut sessions),
                    Err(error) => {
                        self.common.refused(None, error);
                        // Without a free descriptor the listener stays readable.
                        tokio::time::sleep(Duration::from_millis(50)).await;
                    }
                },
                Some(_) = sessions.join_next() => {}
                _ = self.stopped() => break,
            }
        }
        // A router in the kernel's queue counts itself connected, and may have sent already.
        if let Ok(listener) = listener.into_std() {
            let queued = std::iter::from_fn(|| listener.accept().ok());
            for (socket, source) in queued.take(self.common.settings.max_sessions) {
                self.admit(socket, source, &entry, &mut sessions);
            }
        }
        sessions.join_all().await;
    }
}
