//! The keys of `[rpki]`.

use std::time::Duration;

use serde::Deserialize;
use toml::Spanned;

use super::fault::Fault;
use super::values::{Interval, Name, Server, Text};
use crate::rpki::Source;

const DEFAULT_EXPIRE: Duration = Duration::from_secs(24 * 3600);

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an [rpki] table")]
pub(super) struct Rpki {
    server: Option<Text<Server>>,
    file: Option<Text<Name>>,
    refresh: Option<Text<Interval>>,
    expire: Option<Text<Interval>>,
}

impl Rpki {
    pub(super) fn source(table: Spanned<Self>) -> Result<Source, Fault> {
        let span = table.span();
        let Self { server, file, refresh, expire } = table.into_inner();
        let [refresh, expire] = [refresh, expire].map(|value| value.map(|Text(interval)| interval.0));
        let message = match (server, file) {
            (Some(_), Some(_)) => "[rpki] takes a server or a file, not both",
            (None, None) => "[rpki] needs a server or a file",
            (Some(_), _) if expire.is_some() => "expire is for a file; a server says when its ROAs expire",
            (_, Some(_)) if refresh.is_some() => {
                "refresh is for a server; a file is read whenever it changes"
            }
            (_, Some(Text(path))) if path.0.starts_with("~/") => "write the home directory out in full",
            (Some(Text(address)), _) => return Ok(Source::Server { address: address.0, refresh }),
            (_, Some(Text(path))) => {
                return Ok(Source::File { path: path.0.into(), expire: expire.unwrap_or(DEFAULT_EXPIRE) });
            }
        };
        Err(Fault { span, message: message.into() })
    }
}
