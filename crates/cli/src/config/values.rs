//! Values as people type them, in the file and on the command line.

use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;
use std::time::Duration;

use bmplake_collector::{Backend, DnsName};
use bmplake_sinks::kafka;
use bmplake_sinks::upload::{self, Checksums};
use bmplake_wire::bmp::{Revision, TlvType};
use ipnet::IpNet;
use serde::de::{self, Deserialize, Deserializer};

/// A value that is written as a string. Its errors come from inside the parser, which knows the line.
pub(super) struct Text<T>(pub(super) T);

impl<'de, T: FromStr<Err = String>> Deserialize<'de> for Text<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = match toml::Value::deserialize(deserializer)? {
            toml::Value::String(text) => text,
            // A number where a size or a duration belongs gets that type's own explanation.
            toml::Value::Integer(number) => number.to_string(),
            other => {
                return Err(de::Error::custom(format!("expected a string, found a {}", other.type_str())));
            }
        };
        text.trim().parse().map(Text).map_err(|why| de::Error::custom(format!("bad value {text:?}: {why}")))
    }
}

/// Declares a value's type with the parser that checks it, and what to say when that fails.
macro_rules! value {
    ($name:ident($inner:ty), $expected:literal, $parse:expr) => {
        #[derive(Clone)]
        pub(crate) struct $name(pub(crate) $inner);

        impl FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                let parse: fn(&str) -> Option<$inner> = $parse;
                parse(text).map(Self).ok_or_else(|| concat!("expected ", $expected).to_owned())
            }
        }
    };
}

value!(Name(String), "some text", |text| (!text.is_empty()).then(|| text.to_owned()));

value!(Count(usize), "a whole number from 1 to 1000000", |text| {
    text.parse().ok().filter(|count| (1..=1_000_000).contains(count))
});

value!(Readers(usize), "\"off\", or a number up to 1000", |text| {
    unless_off(text, |text| text.parse().ok().filter(|&count| count <= 1000)).map(Option::unwrap_or_default)
});

value!(Broker(String), "a host and a port, such as \"kafka1.example.net:9092\"", |text| {
    let (host, port) = text.rsplit_once(':')?;
    let is_host = bmplake_lake::store::is_label(host) || text.parse::<SocketAddr>().is_ok();
    (is_host && port.parse::<Port>().is_ok()).then(|| text.to_owned())
});

// It is also part of a file's name.
value!(Topic(String), "up to 200 letters, digits, dots, dashes and underscores", |text| {
    let is_plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte));
    (is_plain && text.len() <= 200 && text.contains(|own| own != '.')).then(|| text.to_owned())
});

value!(KafkaFormat(kafka::Format), "\"openbmp\" or \"json\"", |text| {
    [kafka::Format::OpenBmp, kafka::Format::Json]
        .into_iter()
        .find(|own| text.eq_ignore_ascii_case(own.name()))
});

value!(Threads(usize), "\"auto\" or a number from 1 to 1024", |text| match text.parse() {
    Ok(count @ 1..=1024) => Some(count),
    _ if text.eq_ignore_ascii_case("auto") =>
        Some(std::thread::available_parallelism().map_or(1, usize::from)),
    _ => None,
});

value!(Size(usize), "a size from 64KiB to 1TiB, such as \"256MiB\"", |text| {
    let bytes = text.parse::<bytesize::ByteSize>().ok()?.as_u64();
    (64 << 10..=1 << 40).contains(&bytes).then_some(bytes as usize)
});

// A message and a full batch must fit 32-bit offsets together.
value!(MessageSize(u32), "a size from 64KiB to 1GiB, such as \"1MiB\"", |text| {
    text.parse().ok().filter(|Size(bytes)| *bytes <= 1 << 30).map(|Size(bytes)| bytes as u32)
});

value!(Interval(Duration), "a duration above zero with its unit, such as \"60s\" or \"5m\"", |text| {
    duration(text).filter(|interval| !interval.is_zero())
});

value!(Schedule(Option<Duration>), "\"off\", or a duration such as \"1h\"", |text| {
    unless_off(text, |text| text.parse().ok().map(|Interval(every)| every))
});

// `6m` would be six minutes, where six months may be meant.
value!(
    Age(Option<Duration>),
    "\"off\", or a duration of at least a day, such as \"90d\" or \"2y\"",
    |text| { unless_off(text, |text| duration(text).filter(|age| age.as_secs() >= 86_400)) }
);

value!(Quota(Option<u64>), "\"off\", or a size of at least 64KiB, such as \"2TB\"", |text| {
    unless_off(text, |text| {
        Some(text.parse::<bytesize::ByteSize>().ok()?.as_u64()).filter(|&bytes| bytes >= 64 << 10)
    })
});

// Linux refuses a keepalive time above 32,767 seconds.
value!(Keepalive(Duration), "a duration from 1s to 9h, such as \"60s\"", |text| {
    duration(text).filter(|idle| (1..=9 * 3600).contains(&idle.as_secs()))
});

value!(Address(IpAddr), "an IP address, such as 192.0.2.1", |text| {
    text.parse().ok().map(|address: IpAddr| address.to_canonical())
});

// Sources are never in mapped form, so a mapped network is kept as IPv4.
value!(Network(IpNet), "an address or a prefix, such as 192.0.2.0/24", |text| {
    let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)).ok()?;
    let address = network.addr().to_canonical();
    let unmapped_bits = if address == network.addr() { 0 } else { 96 };
    IpNet::new(address, network.prefix_len().checked_sub(unmapped_bits)?).ok()
});

value!(Endpoint(SocketAddr), "an IP address and a port, such as 0.0.0.0:11019 or [::]:11019", |text| {
    text.parse().ok()
});

value!(Station(SocketAddr), "an IP address and a port, such as 192.0.2.9:11019", |text| {
    text.parse().ok().filter(|to: &SocketAddr| to.port() != 0 && !to.ip().is_unspecified())
});

value!(
    Server(String),
    "a host and a port, such as \"rpki.example.net:3323\" or \"[2001:db8::1]:3323\"",
    |text| {
        let (host, port) = text.rsplit_once(':')?;
        let is_host = text.parse::<SocketAddr>().is_ok() || host.parse::<HostName>().is_ok();
        (is_host && port.parse::<Port>().is_ok()).then(|| text.to_owned())
    }
);

value!(Port(u16), "a port from 1 to 65535", |text| text.parse().ok().filter(|&port| port != 0));

value!(HostName(DnsName<'static>), "a DNS name, such as edge1.example.net", |text| text
    .to_owned()
    .try_into()
    .ok());

value!(ClientOptional(bool), "\"required\" or \"optional\"", |text| match &*text.to_ascii_lowercase() {
    "required" => Some(false),
    "optional" => Some(true),
    _ => None,
});

value!(Http(Option<SocketAddr>), "\"off\", or an IP address and a port, such as 127.0.0.1:11020", |text| {
    unless_off(text, |text| text.parse().ok())
});

value!(Io(Option<Backend>), "\"auto\", \"uring\" or \"epoll\"", |text| match &*text.to_ascii_lowercase() {
    "auto" => Some(None),
    "uring" | "io_uring" => Some(Some(Backend::Uring)),
    "epoll" => Some(Some(Backend::Epoll)),
    _ => None,
});

value!(UseSysName(bool), "\"address\" or \"sys-name\"", |text| match &*text.to_ascii_lowercase() {
    "address" => Some(false),
    "sys-name" | "sysname" => Some(true),
    _ => None,
});

value!(TlvRevision(Option<Revision>), "\"auto\", or a revision from 17 to 21", |text| match text.parse() {
    Ok(17) => Some(Some(Revision::R17)),
    Ok(18 | 19) => Some(Some(Revision::R19)),
    Ok(20) => Some(Some(Revision::R20)),
    Ok(21) => Some(Some(Revision::R21)),
    _ => text.eq_ignore_ascii_case("auto").then_some(None),
});

// The top bit of a type says that an enterprise number follows.
value!(TlvNumber(TlvType), "a TLV type up to 32767, or an enterprise's as \"PEN:type\"", |text| {
    let (enterprise, number) = match text.split_once(':') {
        Some((enterprise, number)) => (Some(enterprise.trim().parse().ok()?), number.trim()),
        None => (None, text),
    };
    Some(TlvType { number: number.parse().ok().filter(|&number| number < 0x8000)?, enterprise })
});

value!(PeerTypeNumber(u8), "a peer type from 4 to 255", |text| text.parse().ok());

value!(Service(String), "a URL such as \"https://s3.example.net:9000\"", |text| {
    let url = reqwest::Url::parse(text).ok().filter(|url| ["http", "https"].contains(&url.scheme()))?;
    let origin = url.origin().ascii_serialization();
    // Nothing but a scheme, a host and a port, in characters that a request can carry.
    let is_plain = origin.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-:/[]".contains(&byte));
    (is_plain && url.as_str().strip_suffix('/') == Some(&origin)).then_some(origin)
});

value!(Region(String), "a region such as \"eu-central-1\"", |text| {
    bmplake_lake::store::is_label(text).then(|| text.to_owned())
});

value!(UseRole(bool), "\"keys\" or \"role\"", |text| match &*text.to_ascii_lowercase() {
    "keys" => Some(false),
    "role" => Some(true),
    _ => None,
});

value!(Checksum(Checksums), "\"auto\", \"sha256\" or \"off\"", |text| match &*text.to_ascii_lowercase() {
    "auto" => Some(Checksums::Auto),
    "sha256" => Some(Checksums::On),
    "off" => Some(Checksums::Off),
    _ => None,
});

value!(UploadFormat(upload::Format), "\"plain\" or \"delta\"", |text| match &*text.to_ascii_lowercase() {
    "plain" => Some(upload::Format::Plain),
    "delta" => Some(upload::Format::Delta),
    _ => None,
});

fn unless_off<T>(text: &str, parse: impl FnOnce(&str) -> Option<T>) -> Option<Option<T>> {
    if text.eq_ignore_ascii_case("off") { Some(None) } else { parse(text).map(Some) }
}

/// Letter case is ignored, so `5M` is five minutes and never humantime's five months.
fn duration(text: &str) -> Option<Duration> {
    humantime::parse_duration(&text.to_ascii_lowercase()).ok()
}
