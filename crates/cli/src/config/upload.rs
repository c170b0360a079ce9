//! The keys of `[upload]`.

use bmplake_lake::store::{Access, Url};
use bmplake_sinks::upload::{Format, Keeping, Settings};
use serde::Deserialize;

use super::values::{Age, Checksum, Interval, Region, Service, Text, UploadFormat, UseRole};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an [upload] table")]
pub(super) struct Upload {
    url: Text<Url>,
    endpoint: Option<Text<Service>>,
    region: Option<Text<Region>>,
    credentials: Option<Text<UseRole>>,
    checksum: Option<Text<Checksum>>,
    interval: Option<Text<Interval>>,
    format: Option<Text<UploadFormat>>,
    age: Option<Text<Age>>,
    grace: Option<Text<Interval>>,
}

impl TryFrom<Upload> for Settings {
    type Error = String;

    fn try_from(upload: Upload) -> Result<Self, String> {
        let default = Self::default();
        let format = upload.format.map_or(default.format, |Text(format)| format.0);
        let age = upload.age.and_then(|Text(age)| age.0);
        if format != Format::Delta && age.is_some() {
            return Err("only a lake has an age; set format = \"delta\"".into());
        }
        Ok(Self {
            url: Some(upload.url.0),
            access: Access {
                endpoint: upload.endpoint.map(|Text(service)| service.0),
                region: upload.region.map(|Text(region)| region.0),
                use_role: upload.credentials.map_or(default.access.use_role, |Text(choice)| choice.0),
            },
            checksums: upload.checksum.map_or(default.checksums, |Text(choice)| choice.0),
            interval: upload.interval.map_or(default.interval, |Text(every)| every.0),
            format,
            keeping: Keeping { age, grace: upload.grace.map_or(default.keeping.grace, |Text(time)| time.0) },
        })
    }
}
