//! Makes one session's records, in either format, and passes over those that were sent before.

use std::net::SocketAddr;

use anyhow::Result;
use bmplake_catalog::router_value;
use bmplake_formats::openbmp::FrameWriter;
use bmplake_session::{Batch, Origin};
use rdkafka::message::{Header, OwnedHeaders};
use uuid::Uuid;

use super::producer::Producer;
use super::settings::Format;
use crate::change::{Change, Changes};

pub(super) struct SessionRecords<'a> {
    producer: &'a mut Producer,
    session: Uuid,
    router: &'a str,
    frames: FrameWriter,
    /// That of the message being sent, or else of the first that has not been.
    seq: i64,
    json: String,
}

impl<'a> SessionRecords<'a> {
    /// `None` for a session that is not to be sent.
    pub(super) fn new(
        producer: &'a mut Producer,
        session: Uuid,
        router: &'a str,
        (collector, source): (&str, Option<SocketAddr>),
    ) -> Option<Self> {
        let (seq, frames) = (
            producer.queued.next_seq(session)?,
            FrameWriter::new(collector, router, source.map(|own| own.ip())),
        );
        Some(Self { producer, session, router, frames, seq, json: String::new() })
    }

    pub(super) fn next_seq(&self) -> i64 {
        self.seq
    }

    /// All the messages before this one have been given.
    pub(super) fn advance(&mut self, seq: i64) -> Result<()> {
        self.seq = self.seq.max(seq);
        self.producer.advance(self.session, self.seq)
    }

    /// Whether the message is still to be sent.
    fn reach(&mut self, seq: i64) -> Result<bool> {
        if seq > self.seq {
            self.advance(seq)?;
        }
        Ok(seq == self.seq)
    }

    pub(super) fn message(&mut self, seq: i64, received_at: i64, raw: &[u8]) -> Result<()> {
        if !self.reach(seq)? {
            return Ok(());
        }
        let (mut frame, header) = (Vec::new(), |key, value| Header { key, value: Some(value) });
        self.frames.write(&mut frame, raw, received_at);
        let (session, seq) = (self.session.to_string(), seq.to_string());
        let headers = OwnedHeaders::new().insert(header("session_id", &session)).insert(header("seq", &seq));
        self.producer.send(self.router, Some(headers), &frame)
    }

    pub(super) fn change(&mut self, seq: i64, change: &Change) -> Result<()> {
        if !self.reach(seq)? {
            return Ok(());
        }
        self.json.clear();
        change.write_json(&mut self.json);
        self.producer.send(self.router, None, self.json.as_bytes())
    }

    pub(super) fn skip(&mut self, messages: u64, why: &str) {
        self.producer.skip(messages, why);
    }
}

/// Returns false, and sends nothing, if earlier messages of the session have not been sent.
pub(super) fn send_batch(
    producer: &mut Producer,
    format: Format,
    origin: &Origin,
    batch: &Batch,
) -> Result<bool> {
    let (router, sender) = (router_value(&origin.router), (&*origin.collector, origin.source));
    let mut messages = Vec::from_iter(batch.parts().iter().flat_map(|part| &part.messages));
    messages.sort_by_key(|message| message.seq);
    producer.last_read = producer.last_read.max(messages.last().map_or(0, |last| last.received_at));
    let records = SessionRecords::new(producer, origin.session_id, &router, sender);
    let (Some(mut records), Some(first), Some(last)) = (records, messages.first(), messages.last()) else {
        return Ok(true);
    };
    if !(first.seq..=last.seq).contains(&records.next_seq()) {
        return Ok(last.seq < records.next_seq());
    }
    match format {
        Format::OpenBmp => {
            messages
                .iter()
                .try_for_each(|own| records.message(own.seq, own.received_at, &batch[own.bytes]))?;
        }
        Format::Json => {
            let changes = Changes::of(origin, batch, &|_| true);
            (0..changes.len())
                .try_for_each(|at| changes.with(at, |seq, change| records.change(seq, change)))?;
        }
    }
    records.advance(last.seq + 1).map(|()| true)
}
