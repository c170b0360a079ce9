//! Hands records to librdkafka, and moves the stored position over those that the broker has acknowledged.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use bmplake_ingest::Throttle;
use bmplake_journal::threads::lock;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::OwnedHeaders;
use rdkafka::producer::{BaseProducer, BaseRecord, DeliveryResult, Producer as _, ProducerContext};
use rdkafka::{ClientConfig, ClientContext};
use uuid::Uuid;

use super::position::Position;
use super::settings::Settings;
use super::supervisor::Report;

const MOST_STEPS: usize = 64 << 10;
const MOST_BYTES: usize = 32 << 20;
const POLL: Duration = Duration::from_millis(5);
const BETWEEN_REPORTS: Duration = Duration::from_millis(500);
/// For a position of which only the times have changed.
const BETWEEN_IDLE_WRITES: Duration = Duration::from_secs(30);
/// After this long without room, the feed lets go of the archive's files, so that upkeep can replace them.
const PATIENCE: Duration = Duration::from_secs(5);

const DEFAULTS: [(&str, &str); 6] = [
    ("client.id", "bmplake"),
    ("compression.type", "lz4"),
    ("enable.idempotence", "true"),
    ("message.timeout.ms", "0"),
    // As Java's producers choose a key's partition.
    ("partitioner", "murmur2_random"),
    ("reconnect.backoff.max.ms", "5000"),
];
/// With these a user could lose records, or the news of their delivery.
const RESERVED: [&str; 7] = [
    "bootstrap.servers",
    "metadata.broker.list",
    "delivery.report.only.error",
    "enable.gapless.guarantee",
    "queue.buffering.max.kbytes",
    "queue.buffering.max.messages",
    "transactional.id",
];

/// Why librdkafka or the feed would not take a setting. The value, which may be a secret, is not in it.
pub fn check_setting(key: &str, value: &str) -> Result<(), String> {
    if RESERVED.contains(&key) || key.ends_with("acks") && value.trim() == "0" {
        return Err(format!("{key} cannot be set so, as delivery depends on it"));
    }
    match ClientConfig::new().set(key, value).create_native_config() {
        Ok(_) => Ok(()),
        Err(KafkaError::ClientConfig(rdkafka::types::RDKafkaConfRes::RD_KAFKA_CONF_UNKNOWN, ..)) => {
            Err(format!("librdkafka has no setting {key:?}"))
        }
        Err(_) => Err(format!("librdkafka does not take that value for {key}")),
    }
}

/// The broker has taken nothing for a while.
#[derive(Debug, thiserror::Error)]
#[error("the broker takes nothing")]
pub(super) struct Stalled;

/// What happens to the position once all the steps before have happened.
enum Step {
    /// With its size, until it is acknowledged.
    Record(Option<usize>),
    Sent {
        session: Uuid,
        next_seq: i64,
    },
    CaughtUp {
        time: i64,
        last_read: i64,
        open: Vec<Uuid>,
    },
}

pub(super) struct Producer {
    client: BaseProducer<Deliveries>,
    topic: String,
    path: PathBuf,
    /// As it will be once all the steps have happened.
    pub(super) queued: Position,
    /// When the newest message that was seen in the journal came.
    pub(super) last_read: i64,
    acknowledged: Position,
    stored: (Position, Instant),
    steps: VecDeque<Step>,
    /// The number of the first of `steps`.
    first_step: usize,
    bytes: usize,
    is_catching_up: bool,
    report: (Report, Instant),
}

impl Producer {
    /// It contacts nothing before it returns.
    pub(super) fn new(settings: &Settings, path: PathBuf, position: Position) -> Result<Self> {
        let mut config = ClientConfig::new();
        let own = &settings.producer.0;
        // librdkafka has two names for these.
        let is_replaced = |key| match key {
            "compression.type" => own.contains_key("compression.codec"),
            "message.timeout.ms" => own.contains_key("delivery.timeout.ms"),
            _ => false,
        };
        config.extend(
            DEFAULTS
                .iter()
                .filter(|(key, _)| !is_replaced(key))
                .map(|&(key, value)| (key.into(), value.into())),
        );
        config.extend(own.clone());
        // Either keeps a record from overtaking one that has to be sent again.
        match config.create_native_config()?.get("enable.idempotence")?.as_str() {
            "true" => config.set("enable.gapless.guarantee", "true"),
            _ => config.set("max.in.flight.requests.per.connection", "1"),
        };
        config.set("bootstrap.servers", settings.brokers.join(",")).set("queue.buffering.max.messages", "0");
        let deliveries = Deliveries { feed: settings.name.clone(), ..Deliveries::default() };
        Ok(Self {
            client: config
                .set_log_level(RDKafkaLogLevel::Emerg)
                .set("log_level", "0")
                .create_with_context(deliveries)?,
            topic: settings.topic.clone(),
            path,
            queued: position.clone(),
            last_read: 0,
            acknowledged: position.clone(),
            stored: (position, Instant::now()),
            steps: VecDeque::new(),
            first_step: 0,
            bytes: 0,
            is_catching_up: false,
            report: (Report::default(), Instant::now()),
        })
    }

    pub(super) fn has_room(&self) -> bool {
        self.steps.len() < MOST_STEPS && self.bytes < MOST_BYTES
    }

    pub(super) fn is_idle(&self) -> bool {
        self.steps.is_empty()
    }

    /// The session's messages before `next_seq` have been sent. It waits for room for the next, or is [`Stalled`].
    pub(super) fn advance(&mut self, session: Uuid, next_seq: i64) -> Result<()> {
        if self.queued.sessions.insert(session, next_seq) != Some(next_seq) {
            self.steps.push_back(Step::Sent { session, next_seq });
        }
        let began = Instant::now();
        if began - self.report.1 >= BETWEEN_REPORTS {
            self.serve(Duration::ZERO)?;
        }
        while !self.has_room() {
            if began.elapsed() >= PATIENCE {
                bail!(Stalled);
            }
            self.serve(POLL)?;
        }
        Ok(())
    }

    pub(super) fn send(&mut self, key: &str, headers: Option<OwnedHeaders>, payload: &[u8]) -> Result<()> {
        let record = BaseRecord::with_opaque_to(&self.topic, self.first_step + self.steps.len());
        match self.client.send(BaseRecord { headers, ..record.key(key).payload(payload) }) {
            Ok(()) => {
                self.bytes += payload.len();
                self.steps.push_back(Step::Record(Some(payload.len())));
            }
            Err((KafkaError::MessageProduction(RDKafkaErrorCode::MessageSizeTooLarge), _)) => {
                self.skip(1, "a record is larger than message.max.bytes");
            }
            Err((error, _)) => return Err(self.explained(&error)),
        }
        Ok(())
    }

    pub(super) fn skip(&mut self, messages: u64, why: &str) {
        self.report.0.skipped += messages;
        self.client.context().warn(&format!("messages are left out: {why}"));
    }

    /// All that the journal had at `time` has been sent, and only these sessions can have more.
    pub(super) fn catch_up(&mut self, time: i64, open: impl Iterator<Item = Uuid>) {
        // One at a time, as each lists all the sessions.
        if !std::mem::replace(&mut self.is_catching_up, true) {
            let open = Vec::from_iter(open);
            self.queued.catch_up(time, self.last_read, &open);
            self.steps.push_back(Step::CaughtUp { time, last_read: self.last_read, open });
        }
    }

    /// Takes the broker's answers for this long. After an error, only a new producer can go on in order.
    pub(super) fn serve(&mut self, time: Duration) -> Result<()> {
        self.client.poll(time);
        let Answers { delivered, refusal, errors } =
            std::mem::take(&mut *lock(&self.client.context().answers));
        self.report.0.failures += errors;
        self.report.0.records += delivered.len() as u64;
        for number in delivered {
            if let Some(Step::Record(bytes)) = self.steps.get_mut(number - self.first_step) {
                self.bytes -= bytes.take().unwrap_or(0);
            }
        }
        while let Some(step) = self.steps.pop_front_if(|step| !matches!(step, Step::Record(Some(_)))) {
            self.first_step += 1;
            match step {
                Step::Record(_) => {}
                Step::Sent { session, next_seq } => _ = self.acknowledged.sessions.insert(session, next_seq),
                Step::CaughtUp { time, last_read, open } => {
                    self.acknowledged.catch_up(time, last_read, &open);
                    self.is_catching_up = false;
                }
            }
        }
        if refusal.is_some() || self.report.1.elapsed() >= BETWEEN_REPORTS {
            self.store_and_report()?;
        }
        refusal.map_or(Ok(()), |error| Err(self.explained(&error)))
    }

    /// It fails only if the collector is gone.
    pub(super) fn store_and_report(&mut self) -> Result<()> {
        let (stored, stored_at) = &self.stored;
        if self.acknowledged.sessions != stored.sessions || stored_at.elapsed() >= BETWEEN_IDLE_WRITES {
            match self.acknowledged.write(&self.path) {
                Ok(()) => self.stored = (self.acknowledged.clone(), Instant::now()),
                // That costs only repeats.
                Err(error) => self.client.context().warn(&format!("{error:#}")),
            }
        }
        let (counts, _) = std::mem::replace(&mut self.report, (Report::default(), Instant::now()));
        let report = Report { complete_until: self.acknowledged.complete_until, ..counts };
        writeln!(io::stdout(), "{}", serde_json::json!(report)).context("the collector is gone")
    }

    fn explained(&self, error: &KafkaError) -> anyhow::Error {
        let cause = self.client.client().fatal_error().map_or_else(|| error.to_string(), |(_, cause)| cause);
        anyhow!("cannot write to the topic {}: {cause}", self.topic)
    }
}

/// What librdkafka calls back.
#[derive(Default)]
struct Deliveries {
    feed: String,
    answers: Mutex<Answers>,
    warnings: Throttle,
}

#[derive(Default)]
struct Answers {
    /// By the numbers of their steps.
    delivered: Vec<usize>,
    refusal: Option<KafkaError>,
    errors: u64,
}

impl Deliveries {
    fn warn(&self, cause: &str) {
        if self.warnings.pass().is_some() {
            tracing::warn!(feed = self.feed, cause, "feeding Kafka has trouble");
        }
    }
}

impl ClientContext for Deliveries {
    fn error(&self, _: KafkaError, reason: &str) {
        lock(&self.answers).errors += 1;
        self.warn(reason);
    }
}

impl ProducerContext for Deliveries {
    type DeliveryOpaque = usize;

    fn delivery(&self, result: &DeliveryResult<'_>, step: usize) {
        let mut answers = lock(&self.answers);
        match result {
            Ok(_) => answers.delivered.push(step),
            Err((error, _)) => _ = answers.refusal.get_or_insert_with(|| error.clone()),
        }
    }
}
