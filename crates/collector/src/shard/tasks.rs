//! A shard's tasks: one for each listener and dialled router, one for the sessions that move here, and
//! one for the quiet ones.

use std::io;
use std::net::TcpListener;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use bmplake_session::EndReason;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::connection;
use super::shared::ListenerConfig;
use super::state::Shard;
use crate::balance::MovedSession;
use crate::io::Stream;

impl Shard {
    /// Returns when the collector has stopped and every session is over.
    pub(crate) async fn serve(
        self: Rc<Self>,
        listeners: Vec<TcpListener>,
        incoming: mpsc::Receiver<MovedSession>,
        started: impl FnOnce(),
    ) -> io::Result<()> {
        // Accepting is rare, so both back ends do it by readiness, where giving up a wait loses nothing.
        let listeners = listeners.into_iter().map(tokio::net::TcpListener::from_std);
        let mut tasks = JoinSet::new();
        for (listener, config) in
            listeners.collect::<io::Result<Vec<_>>>()?.into_iter().zip(&self.shared.listener_configs)
        {
            tasks.spawn_local(Rc::clone(&self).accept(listener, Arc::clone(config)));
        }
        for router in self.shared.settings.dialled().skip(self.index).step_by(self.shared.settings.shards) {
            tasks.spawn_local(Rc::clone(&self).dial(router));
        }
        tasks.spawn_local(Rc::clone(&self).adopt(incoming));
        tasks.spawn_local(Rc::clone(&self).gather());
        started();
        tasks.join_all().await;
        Ok(())
    }

    async fn gather(self: Rc<Self>) {
        if let Some(gatherer) = &self.gatherer {
            gatherer.run(|| self.intake.has_room_for_all(), self.stopped()).await;
        }
    }

    /// Serves the sessions that other shards hand over.
    async fn adopt(self: Rc<Self>, mut incoming: mpsc::Receiver<MovedSession>) {
        let mut sessions = JoinSet::new();
        loop {
            tokio::select! {
                Some(moved) = incoming.recv() => drop(sessions.spawn_local(Rc::clone(&self).resume(moved))),
                Some(_) = sessions.join_next() => {}
                _ = self.stopped() => break,
            }
        }
        incoming.close();
        while let Some(moved) = incoming.recv().await {
            sessions.spawn_local(Rc::clone(&self).resume(moved));
        }
        sessions.join_all().await;
    }

    async fn resume(self: Rc<Self>, MovedSession { socket, mut session, load }: MovedSession) {
        session.recorder.move_to(&self.intake);
        match Stream::new(self.backend, socket) {
            Ok(stream) => connection::serve(&self, stream, session, Some(load)).await,
            Err(error) => {
                self.shared.refused(None, error);
                session.end(EndReason::Reset);
            }
        }
    }

    async fn accept(self: Rc<Self>, listener: tokio::net::TcpListener, config: Arc<ListenerConfig>) {
        let mut sessions = JoinSet::new();
        loop {
            tokio::select! {
                accepted = listener.accept() => match accepted.and_then(|(socket, at)| Ok((socket.into_std()?, at))) {
                    Ok((socket, source)) => self.admit(socket, source, &config, &mut sessions),
                    Err(error) => {
                        self.shared.refused(None, error);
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
            for (socket, source) in queued.take(self.shared.settings.max_sessions) {
                self.admit(socket, source, &config, &mut sessions);
            }
        }
        sessions.join_all().await;
    }
}
