//! Where the archive is, and how buckets are reached.

use std::env;
use std::str::FromStr;

use anyhow::{Result, anyhow, ensure};
use bmplake_lake::Location;
use bmplake_lake::store::{Access, Url};

use super::resolved::Config;
use super::values::{Region, Service};

impl Config {
    /// For the commands that only read.
    pub(crate) fn location(&self) -> Result<Location> {
        let is_bucket = Url::is_meant_for_bucket(&self.archive);
        Ok(Location::new(&self.archive, if is_bucket { self.lake_access()? } else { Access::default() }))
    }

    /// What `[upload]` says, and for the rest the variables that Amazon's tools read.
    pub(crate) fn lake_access(&self) -> Result<Access> {
        let mut access = self.upload.access.clone();
        if access.endpoint.is_none() {
            let names = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"];
            access.endpoint = first_set(&names)?.map(|Service(endpoint)| endpoint);
        }
        if access.region.is_none() {
            access.region = first_set(&["AWS_REGION", "AWS_DEFAULT_REGION"])?.map(|Region(region)| region);
        }
        Ok(access)
    }

    /// For the commands that take every file in the archive's directories for a part of it.
    pub(crate) fn refuse_lake(&self) -> Result<()> {
        ensure!(
            !Location::from(&*self.archive).is_lake(),
            "{} is a lake, and this command needs a collector's own archive; name one with --archive",
            self.archive.display()
        );
        Ok(())
    }
}

fn first_set<T: FromStr<Err: std::fmt::Display>>(names: &[&str]) -> Result<Option<T>> {
    let value = |name| Some((name, env::var_os(name)?.to_string_lossy().trim().to_owned()));
    let found = names.iter().filter_map(value).find(|(_, text)| !text.is_empty());
    found.map(|(name, text)| text.parse().map_err(|error| anyhow!("{name}: {error}"))).transpose()
}
