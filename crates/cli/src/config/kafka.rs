//! The keys of `[[kafka]]`.

use std::collections::BTreeMap;

use bmplake_sinks::kafka::{Format, ProducerSettings, Settings};
use serde::{Deserialize, Deserializer, de};
use toml::{Spanned, Value};

use super::fault::Fault;
use super::values::{Broker, KafkaFormat, Text, Topic};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[kafka]] table")]
pub(super) struct KafkaEntry {
    /// Someone may write a URL with a password in it.
    brokers: Spanned<Secret>,
    topic: Text<Topic>,
    format: Option<Text<KafkaFormat>>,
    name: Option<Text<Topic>>,
    producer: Option<Secret>,
}

/// A value of any type, as serde's error for a wrong one would quote it.
struct Secret(Value);

impl<'de> Deserialize<'de> for Secret {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let unreadable = |_| de::Error::custom("a number here is too large; put it in quotes");
        Value::deserialize(deserializer).map(Self).map_err(unreadable)
    }
}

impl KafkaEntry {
    pub(super) fn add_to(self, all: &mut Vec<Settings>, has_raw_routes: bool) -> Result<(), Fault> {
        let span = self.brokers.span();
        let settings = self.checked(all, has_raw_routes).map_err(|message| Fault { span, message })?;
        all.push(settings);
        Ok(())
    }

    fn checked(self, others: &[Settings], has_raw_routes: bool) -> Result<Settings, String> {
        if !cfg!(feature = "kafka") {
            return Err(
                "this bmplake was built without Kafka; install the Debian package or the container, \
                        or build it with `cargo build --release --features kafka`"
                    .into(),
            );
        }
        let (Text(Topic(topic)), format) =
            (self.topic, self.format.map_or(Format::OpenBmp, |Text(own)| own.0));
        let name = self.name.map_or_else(|| format!("{topic}-{}", format.name()), |Text(name)| name.0);
        let brokers = brokers(&self.brokers.get_ref().0)?;
        if others.iter().any(|other| other.name == name) {
            return Err(format!("a second feed called {name}; give each its own `name`"));
        }
        if format == Format::OpenBmp && !has_raw_routes {
            return Err("the format openbmp needs `raw_routes = true` under [archive]".into());
        }
        let mut producer = BTreeMap::new();
        self.producer.map_or(Ok(()), |Secret(table)| flatten(None, table, &mut producer))?;
        #[cfg(feature = "kafka")]
        producer.iter().try_for_each(|(key, value)| bmplake_sinks::kafka::check_setting(key, value))?;
        Ok(Settings { name, brokers, topic, format, producer: ProducerSettings(producer) })
    }
}

fn brokers(list: &Value) -> Result<Vec<String>, String> {
    let list = list.as_array().filter(|list| !list.is_empty());
    let list = list.ok_or("expected a list of brokers, such as [\"kafka1.example.net:9092\"]")?;
    let parse = |(number, broker): (usize, &Value)| {
        let parsed = broker.as_str().unwrap_or_default().trim().parse();
        parsed.map(|Broker(address)| address).map_err(|why| format!("broker {number}: {why}"))
    };
    (1..).zip(list).map(parse).collect()
}

/// To TOML, `sasl.username` without quotes is a table within a table.
fn flatten(key: Option<String>, value: Value, settings: &mut BTreeMap<String, String>) -> Result<(), String> {
    match (key, value) {
        (key, Value::Table(table)) => table.into_iter().try_for_each(|(name, value)| {
            let name = key.iter().cloned().chain([name.trim().to_ascii_lowercase()]);
            flatten(Some(Vec::from_iter(name).join(".")), value, settings)
        }),
        (None, _) => Err("expected a [kafka.producer] table".into()),
        (Some(key), Value::Array(_) | Value::Datetime(_)) => {
            Err(format!("{key}: expected text, a number or a flag"))
        }
        (Some(key), value) => {
            settings.insert(key, value.as_str().map_or_else(|| value.to_string(), Into::into));
            Ok(())
        }
    }
}
