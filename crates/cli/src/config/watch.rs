//! The keys of `[watch]`.

use bmplake_web::monitoring::WatchSettings;
use serde::Deserialize;

use super::values::{Name, Network, Readers, Text};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a [watch] table")]
pub(super) struct Watch {
    readers: Option<Text<Readers>>,
    allow: Vec<Text<Network>>,
    allow_hosts: Vec<Text<Name>>,
}

impl From<Watch> for WatchSettings {
    fn from(watch: Watch) -> Self {
        Self {
            readers: watch.readers.map_or(Self::default().readers, |Text(count)| count.0),
            allow: watch.allow.into_iter().map(|Text(network)| network.0).collect(),
            allow_hosts: watch.allow_hosts.into_iter().map(|Text(name)| name.0).collect(),
        }
    }
}
