//! The keys of `[upload]`.

use bmplake_sinks::upload::{Settings, Url};
use serde::Deserialize;

use super::values::{Checksum, Interval, Region, Service, Text, UseRole};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an [upload] table")]
pub(super) struct Upload {
    url: Text<Url>,
    endpoint: Option<Text<Service>>,
    region: Option<Text<Region>>,
    credentials: Option<Text<UseRole>>,
    checksum: Option<Text<Checksum>>,
    interval: Option<Text<Interval>>,
}

impl From<Upload> for Settings {
    fn from(upload: Upload) -> Self {
        let default = Self::default();
        Self {
            url: Some(upload.url.0),
            endpoint: upload.endpoint.map(|Text(service)| service.0),
            region: upload.region.map_or(default.region, |Text(region)| region.0),
            use_role: upload.credentials.map_or(default.use_role, |Text(choice)| choice.0),
            checksums: upload.checksum.map_or(default.checksums, |Text(choice)| choice.0),
            interval: upload.interval.map_or(default.interval, |Text(every)| every.0),
        }
    }
}
