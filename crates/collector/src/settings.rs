//! What a collector is told, and who it takes a connection to be from.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use bmplake_ingest::NewSession;
use bmplake_session::Options;
use ipnet::IpNet;
use rustls::pki_types::DnsName;

use crate::Backend;

/// Every address of both families.
pub const DEFAULT_LISTENER: Listener = Listener {
    address: SocketAddr::new(IpAddr::V6(Ipv6Addr::UNSPECIFIED), 11019),
    instance: None,
    proxy_from: Vec::new(),
    tls: None,
};

#[derive(Clone, Debug, PartialEq)]
pub struct Listener {
    pub address: SocketAddr,
    /// The instance of untagged messages, unless their router has its own.
    pub instance: Option<String>,
    /// The proxies, whose connections must start with a PROXY header. Nobody else's header is believed.
    pub proxy_from: Vec<IpNet>,
    pub tls: Option<Tls>,
}

impl Listener {
    pub(crate) fn trusts(&self, source: SocketAddr) -> bool {
        covers(&self.proxy_from, source)
    }
}

/// A listener's PEM files.
#[derive(Clone, Debug, PartialEq)]
pub struct Tls {
    pub certificate: PathBuf,
    pub key: PathBuf,
    /// Who signs routers' certificates. Without it, none is asked for.
    pub client_ca: Option<PathBuf>,
    pub client_optional: bool,
}

/// Another station, which gets a copy of every session.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Forward {
    pub address: SocketAddr,
    pub proxy_header: bool,
}

impl Forward {
    /// Whether the copies would plainly come back through this listener, to be copied again.
    pub(crate) fn reaches(&self, listener: SocketAddr) -> bool {
        let (ours, theirs) = (listener.ip().to_canonical(), self.address.ip().to_canonical());
        let covered = ours.is_unspecified() && (ours.is_ipv6() || theirs.is_ipv4());
        // Only an address of this host can be bound.
        let is_local = || std::net::UdpSocket::bind((theirs, 0)).is_ok();
        listener.port() == self.address.port() && (ours == theirs || covered && is_local())
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Router {
    pub name: Option<String>,
    pub decoding: Options,
    /// The port on which it waits for its station.
    pub dial: Option<u16>,
    /// Its address is refused without a client certificate for this name.
    pub certificate_name: Option<DnsName<'static>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// This collector's name in the `sessions` table.
    pub name: String,
    pub listeners: Vec<Listener>,
    /// `None` takes io_uring where it is allowed, else epoll.
    pub backend: Option<Backend>,
    pub shards: usize,
    /// How long a connection is silent before TCP starts to probe it.
    pub keepalive: Duration,
    /// For each of a PROXY header, a TLS handshake and a dialled router's answer.
    pub handshake_timeout: Duration,
    pub max_sessions: usize,
    pub forward: Vec<Forward>,
    /// What may wait in memory for all the other stations together.
    pub forward_bytes: usize,
    /// The sources that may connect. Empty allows all.
    pub allow: Vec<IpNet>,
    /// By source address, IPv4 never in mapped form.
    pub routers: BTreeMap<IpAddr, Router>,
    /// Whether a router without a configured name goes by its sysName, not its address.
    pub use_sys_name: bool,
    /// For the routers that are not in `routers`.
    pub decoding: Options,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            name: rustix::system::uname().nodename().to_string_lossy().into_owned(),
            listeners: vec![DEFAULT_LISTENER],
            backend: None,
            shards: std::thread::available_parallelism().map_or(1, usize::from),
            keepalive: Duration::from_secs(60),
            handshake_timeout: Duration::from_secs(10),
            max_sessions: 10_000,
            forward: Vec::new(),
            forward_bytes: 256 << 20,
            allow: Vec::new(),
            routers: BTreeMap::new(),
            use_sys_name: false,
            decoding: Options::default(),
        }
    }
}

impl Settings {
    pub(crate) fn allows(&self, source: SocketAddr) -> bool {
        self.allow.is_empty() || covers(&self.allow, source)
    }

    /// The routers that wait for their station to connect.
    pub fn dialled(&self) -> impl Iterator<Item = SocketAddr> {
        self.routers.iter().filter_map(|(&address, router)| Some(SocketAddr::new(address, router.dial?)))
    }

    /// Whether anyone on the network could feed the archive through this listener.
    pub(crate) fn is_open_to_all(&self, listener: SocketAddr) -> bool {
        self.allow.is_empty() && !listener.ip().to_canonical().is_loopback()
    }

    pub fn identify(&self, source: SocketAddr, listener: &Listener) -> NewSession {
        let address = source.ip().to_canonical();
        let router = self.routers.get(&address);
        let name = router.and_then(|router| router.name.clone());
        let mut options = router.map_or(&self.decoding, |router| &router.decoding).clone();
        options.instance = options.instance.or_else(|| listener.instance.clone());
        NewSession {
            prefer_sys_name: self.use_sys_name && name.is_none(),
            router: name.unwrap_or_else(|| address.to_string()).into_bytes(),
            source: Some(SocketAddr::new(address, source.port())),
            collector: self.name.clone(),
            options,
        }
    }

    /// The decoding of the router that is configured with this name or address.
    pub fn decoding_of(&self, is_name: impl Fn(&str) -> bool) -> Option<&Options> {
        let mut routers = self.routers.iter();
        let found = routers
            .find(|(address, router)| is_name(&router.name.clone().unwrap_or_else(|| address.to_string())));
        found.map(|(_, router)| &router.decoding)
    }
}

fn covers(networks: &[IpNet], source: SocketAddr) -> bool {
    networks.iter().any(|network| network.contains(&source.ip().to_canonical()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_listener_beyond_loopback_is_open_to_all_without_an_allow_list() {
        let open = |settings: &Settings, address: &str| settings.is_open_to_all(address.parse().unwrap());
        let listed = Settings { allow: vec!["192.0.2.0/24".parse().unwrap()], ..Settings::default() };
        assert!(open(&Settings::default(), "[::]:1") && open(&Settings::default(), "192.0.2.1:1"));
        assert!(!open(&Settings::default(), "127.0.0.1:1") && !open(&listed, "[::]:1"));
    }

    #[test]
    fn a_configured_name_beats_the_sys_name_and_addresses_are_never_mapped() {
        let routers =
            [("192.0.2.1".parse().unwrap(), Router { name: Some("edge1".into()), ..Router::default() })]
                .into();
        let settings = Settings { routers, use_sys_name: true, ..Settings::default() };
        let named = settings.identify("[::ffff:192.0.2.1]:5000".parse().unwrap(), &DEFAULT_LISTENER);
        assert_eq!((&named.router[..], named.prefer_sys_name), (&b"edge1"[..], false));
        let other = settings.identify("[::ffff:192.0.2.2]:5000".parse().unwrap(), &DEFAULT_LISTENER);
        assert_eq!((&other.router[..], other.prefer_sys_name), (&b"192.0.2.2"[..], true));
        assert_eq!(other.source, "192.0.2.2:5000".parse().ok());
    }
}
