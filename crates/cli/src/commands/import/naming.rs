//! Under which router, and with which settings, an imported session is filed.

use std::net::SocketAddr;
use std::path::Path;

use bmplake_collector::DEFAULT_LISTENER;
use bmplake_formats::Format;
use bmplake_ingest::NewSession;
use bmplake_session::Options;

use crate::config::Config;

pub(super) struct Naming<'a> {
    pub(super) config: &'a Config,
    /// From `--router`.
    pub(super) router: Option<&'a str>,
}

impl Naming<'_> {
    pub(super) fn identify(&self, path: &Path, format: Format, source: Option<SocketAddr>) -> NewSession {
        let settings = &self.config.collector;
        let mut new = match source {
            Some(source) => settings.identify(source, &DEFAULT_LISTENER),
            None => NewSession {
                router: default_router(path).into(),
                prefer_sys_name: settings.use_sys_name,
                source: None,
                collector: settings.name.clone(),
                // MRT's messages are our own, so no router's quirks apply to them.
                options: match format {
                    Format::Mrt => Options { limits: settings.decoding.limits, ..Options::default() },
                    _ => settings.decoding.clone(),
                },
            },
        };
        if let Some(router) = self.router {
            (new.router, new.prefer_sys_name) = (router.into(), false);
        }
        if let Some(own) =
            settings.decoding_of(|name| name.as_bytes() == new.router).filter(|_| format != Format::Mrt)
        {
            new.options = own.clone();
        }
        new
    }
}

/// The file's name, without the extensions that only tell its format.
fn default_router(path: &Path) -> String {
    let name = path.file_name().filter(|_| path != "-").unwrap_or("stdin".as_ref());
    let name = name.to_string_lossy();
    let strip =
        |name, extension| str::strip_suffix(name, extension).filter(|it| !it.is_empty()).unwrap_or(name);
    [".gz", ".bz2", ".zst", ".bmp", ".mrt"].into_iter().fold(&*name, strip).into()
}
