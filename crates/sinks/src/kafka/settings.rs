//! Where a feed goes, and in what form.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    /// That of its stored position, and in its metrics.
    pub name: String,
    pub brokers: Vec<String>,
    pub topic: String,
    pub format: Format,
    pub producer: ProducerSettings,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Format {
    OpenBmp,
    Json,
}

impl Format {
    pub fn name(self) -> &'static str {
        match self {
            Self::OpenBmp => "openbmp",
            Self::Json => "json",
        }
    }
}

/// librdkafka's, by its names.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct ProducerSettings(pub BTreeMap<String, String>);

/// Any value may be a secret.
impl fmt::Debug for ProducerSettings {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(self.0.keys()).finish()
    }
}
