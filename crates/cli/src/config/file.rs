//! The file's keys, and how they change the defaults.

use bmplake_collector::Router;
use serde::Deserialize;
use toml::Spanned;

use super::decoding::Decoding;
use super::fault::Fault;
use super::kafka::KafkaEntry;
use super::resolved::Config;
use super::rpki::Rpki;
use super::transport::{ForwardEntry, ListenerEntry};
use super::upload::Upload;
use super::values::{
    Address, Age, Count, HostName, Http, Interval, Io, Keepalive, MessageSize, Name, Network, Port, Quota,
    Schedule, Size, Text, Threads, UseSysName,
};
use super::watch::Watch;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    archive: Archive,
    collector: Collector,
    decoding: Decoding,
    forward: Vec<ForwardEntry>,
    kafka: Vec<KafkaEntry>,
    limits: Limits,
    listener: Vec<ListenerEntry>,
    metrics: Metrics,
    retention: Retention,
    router: Vec<RouterEntry>,
    rpki: Option<Spanned<Rpki>>,
    upload: Option<Spanned<Upload>>,
    watch: Watch,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an [archive] table")]
struct Archive {
    path: Option<Spanned<Text<Name>>>,
    flush_interval: Option<Text<Interval>>,
    batch_bytes: Option<Text<Size>>,
    raw_routes: Option<bool>,
    writers: Option<Text<Threads>>,
    upkeep_interval: Option<Text<Schedule>>,
    prefix_index: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [retention] table")]
struct Retention {
    age: Option<Text<Age>>,
    size: Option<Text<Quota>>,
    raw_age: Option<Text<Age>>,
    raw_size: Option<Text<Quota>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [collector] table")]
struct Collector {
    name: Option<Text<Name>>,
    http: Option<Text<Http>>,
    log_format: Option<Text<crate::logging::LogFormat>>,
    io: Option<Text<Io>>,
    shards: Option<Text<Threads>>,
    keepalive: Option<Text<Keepalive>>,
    handshake_timeout: Option<Text<Keepalive>>,
    name_routers_by: Option<Text<UseSysName>>,
    #[serde(default)]
    allow: Vec<Text<Network>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [limits] table")]
struct Limits {
    buffered_bytes: Option<Text<Size>>,
    journal_bytes: Option<Text<Size>>,
    forward_bytes: Option<Text<Size>>,
    sessions: Option<Text<Count>>,
    message_bytes: Option<Text<MessageSize>>,
    expanded_bytes: Option<Text<MessageSize>>,
    instances_per_router: Option<Text<Count>>,
    peers_per_router: Option<Text<Count>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [metrics] table")]
struct Metrics {
    peers: Option<bool>,
    peer_limit: Option<Text<Count>>,
    peer_interval: Option<Text<Interval>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[router]] table")]
struct RouterEntry {
    address: Spanned<Text<Address>>,
    name: Option<Text<Name>>,
    instance: Option<Text<Name>>,
    dial: Option<Text<Port>>,
    certificate_name: Option<Text<HostName>>,
    #[serde(default)]
    decoding: Decoding,
}

pub(super) fn parse(text: &str) -> Result<Config, Fault> {
    let File {
        archive,
        collector,
        decoding,
        forward,
        kafka,
        limits,
        listener,
        metrics,
        retention,
        router,
        rpki,
        upload,
        watch,
    } = toml::from_str(text).map_err(|error| Fault {
        span: error.span().unwrap_or_default(),
        message: error.message().to_owned(),
    })?;
    let mut config = Config::default();
    let (store, settings) = (&mut config.store, &mut config.collector);

    if let Some(path) = archive.path.as_ref().filter(|path| path.get_ref().0.0.starts_with("~/")) {
        return Err(Fault { span: path.span(), message: "write the home directory out in full".into() });
    }
    set(&mut config.archive, archive.path.map(Spanned::into_inner), |path| path.0.into());
    set(&mut store.flush_interval, archive.flush_interval, |interval| interval.0);
    set(&mut store.batch_bytes, archive.batch_bytes, |size| size.0);
    store.raw_routes = archive.raw_routes.unwrap_or(store.raw_routes);
    set(&mut store.writers, archive.writers, |threads| threads.0);
    set(&mut config.upkeep_interval, archive.upkeep_interval, |every| every.0);
    config.prefix_index = archive.prefix_index.unwrap_or(config.prefix_index);

    config.rpki = rpki.map(Rpki::source).transpose()?;

    set(&mut config.retention.rows.age, retention.age, |age| age.0);
    set(&mut config.retention.rows.bytes, retention.size, |size| size.0);
    set(&mut config.retention.raw.age, retention.raw_age, |age| age.0);
    set(&mut config.retention.raw.bytes, retention.raw_size, |size| size.0);

    config.peer_metrics.is_on = metrics.peers.unwrap_or(config.peer_metrics.is_on);
    set(&mut config.peer_metrics.limit, metrics.peer_limit, |count| count.0);
    set(&mut config.peer_metrics.interval, metrics.peer_interval, |interval| interval.0);

    if let Some(upload) = upload {
        let span = upload.span();
        config.upload = upload.into_inner().try_into().map_err(|message| Fault { span, message })?;
    }
    config.watch = watch.into();
    kafka.into_iter().try_for_each(|entry| entry.add_to(&mut config.kafka, store.raw_routes))?;

    set(&mut settings.name, collector.name, |name| name.0);
    config.http_chosen = collector.http.is_some();
    set(&mut config.log_format, collector.log_format, |format| format);
    set(&mut config.http, collector.http, |http| http.0);
    set(&mut settings.backend, collector.io, |io| io.0);
    set(&mut settings.shards, collector.shards, |threads| threads.0);
    set(&mut settings.keepalive, collector.keepalive, |idle| idle.0);
    set(&mut settings.handshake_timeout, collector.handshake_timeout, |timeout| timeout.0);
    set(&mut settings.use_sys_name, collector.name_routers_by, |choice| choice.0);
    settings.allow = collector.allow.into_iter().map(|Text(network)| network.0).collect();

    set(&mut store.buffered_bytes, limits.buffered_bytes, |size| size.0);
    set(&mut store.journal_bytes, limits.journal_bytes, |size| size.0 as u64);
    set(&mut settings.forward_bytes, limits.forward_bytes, |size| size.0);
    set(&mut settings.max_sessions, limits.sessions, |count| count.0);
    let per_session = &mut settings.decoding.limits;
    set(&mut per_session.message_bytes, limits.message_bytes, |size| size.0);
    set(&mut per_session.expanded_bytes, limits.expanded_bytes, |size| size.0);
    set(&mut per_session.instances, limits.instances_per_router, |count| count.0 as u32);
    set(&mut per_session.peers, limits.peers_per_router, |count| count.0 as u32);

    settings.decoding = decoding.over(settings.decoding.clone())?;

    if !listener.is_empty() {
        settings.listeners.clear();
    }
    listener.into_iter().try_for_each(|entry| entry.add_to(&mut settings.listeners))?;
    forward.into_iter().try_for_each(|entry| entry.add_to(&mut settings.forward))?;
    for entry in router {
        let Text(Address(address)) = *entry.address.get_ref();
        let mut decoding = entry.decoding.over(settings.decoding.clone())?;
        decoding.instance = entry.instance.map(|Text(name)| name.0);
        let dial = entry.dial.map(|Text(port)| port.0);
        let certificate_name = entry.certificate_name.map(|Text(name)| name.0);
        if dial.is_some() && certificate_name.is_some() {
            let message = "a router that is dialled has no TLS, and so no certificate_name".to_owned();
            return Err(Fault { span: entry.address.span(), message });
        }
        let router = Router { name: entry.name.map(|Text(name)| name.0), decoding, dial, certificate_name };
        if settings.routers.insert(address, router).is_some() {
            return Err(Fault {
                span: entry.address.span(),
                message: format!("a second router at {address}"),
            });
        }
    }
    Ok(config)
}

fn set<T, V>(setting: &mut T, value: Option<Text<V>>, convert: impl FnOnce(V) -> T) {
    if let Some(Text(value)) = value {
        *setting = convert(value);
    }
}
