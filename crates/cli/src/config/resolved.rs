//! The settings in force, and their defaults.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use bmplake_collector::Settings;
use bmplake_ingest::StoreOptions;
use bmplake_upkeep::Retention;
use bmplake_web::monitoring::{PeerSettings, WatchSettings};

use crate::logging::LogFormat;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Config {
    pub(crate) archive: PathBuf,
    pub(crate) store: StoreOptions,
    pub(crate) collector: Settings,
    pub(crate) http: Option<SocketAddr>,
    /// Whether the user gave the address.
    pub(crate) http_chosen: bool,
    pub(crate) peer_metrics: PeerSettings,
    pub(crate) watch: WatchSettings,
    pub(crate) kafka: Vec<bmplake_sinks::kafka::Settings>,
    pub(crate) log_format: LogFormat,
    pub(crate) upkeep_interval: Option<Duration>,
    pub(crate) prefix_index: bool,
    pub(crate) rpki: Option<crate::rpki::Source>,
    pub(crate) retention: Retention,
    pub(crate) upload: bmplake_sinks::upload::Settings,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            archive: "./archive".into(),
            store: StoreOptions::default(),
            collector: Settings::default(),
            http: Some(bmplake_web::monitoring::DEFAULT_ADDRESS),
            http_chosen: false,
            peer_metrics: PeerSettings::default(),
            watch: WatchSettings::default(),
            kafka: Vec::new(),
            log_format: LogFormat::default(),
            upkeep_interval: Some(Duration::from_secs(3600)),
            prefix_index: true,
            rpki: None,
            retention: Retention::default(),
            upload: bmplake_sinks::upload::Settings::default(),
        }
    }
}
