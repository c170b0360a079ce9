//! The settings that a running collector cannot change.

use super::resolved::Config;

impl Config {
    /// Names what differs in `new` and takes a restart.
    pub(crate) fn needing_restart(&self, new: &Self) -> Vec<&'static str> {
        let (ours, theirs) = (&self.collector, &new.collector);
        let (store, new_store) = (&self.store, &new.store);
        let changes = [
            ("archive.path", self.archive != new.archive),
            ("archive.flush_interval", store.flush_interval != new_store.flush_interval),
            ("archive.batch_bytes", store.batch_bytes != new_store.batch_bytes),
            ("archive.raw_routes", store.raw_routes != new_store.raw_routes),
            ("archive.writers", store.writers != new_store.writers),
            ("archive.upkeep_interval", self.upkeep_interval != new.upkeep_interval),
            ("collector.name", ours.name != theirs.name),
            ("collector.http", self.http != new.http),
            ("collector.io", ours.backend != theirs.backend),
            ("collector.shards", ours.shards != theirs.shards),
            ("collector.keepalive", ours.keepalive != theirs.keepalive),
            ("collector.handshake_timeout", ours.handshake_timeout != theirs.handshake_timeout),
            ("limits.buffered_bytes", store.buffered_bytes != new_store.buffered_bytes),
            ("limits.journal_bytes", store.journal_bytes != new_store.journal_bytes),
            ("limits.forward_bytes", ours.forward_bytes != theirs.forward_bytes),
            ("limits.sessions", ours.max_sessions != theirs.max_sessions),
            ("collector.log_format", self.log_format != new.log_format),
            ("[rpki]", self.rpki != new.rpki),
            ("[metrics]", self.peer_metrics != new.peer_metrics),
            ("[upload]", self.upload != new.upload),
            ("[watch]", self.watch != new.watch),
            ("[[kafka]]", self.kafka != new.kafka),
            ("[[listener]]", ours.listeners != theirs.listeners),
            ("[[forward]]", ours.forward != theirs.forward),
            ("router.dial", ours.dialled().ne(theirs.dialled())),
        ];
        changes.into_iter().filter_map(|(name, changed)| changed.then_some(name)).collect()
    }
}
