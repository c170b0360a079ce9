//! The metrics per peer. They are spelled out when the peers are read, so that a scrape only copies text.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bmplake_ingest::metrics::PREFIX;
use serde::Deserialize;
use serde_json::Value;

/// A reading is dropped once it is this many intervals old, but is good for a minute at least.
const STALE_INTERVALS: u32 = 3;
const SHORTEST_LIFE: Duration = Duration::from_secs(60);
const UNKNOWN: &str = "unknown";

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PeerSettings {
    pub is_on: bool,
    /// The most peers that get metrics.
    pub limit: usize,
    /// The pause between readings.
    pub interval: Duration,
}

impl Default for PeerSettings {
    fn default() -> Self {
        Self { is_on: false, limit: 1000, interval: Duration::from_secs(60) }
    }
}

/// A row of `bmplake peers --all-columns`, which is one view of one peer.
#[derive(Clone, Default, Deserialize)]
pub struct PeerRow {
    router: String,
    instance: Value,
    vrf: Value,
    peer_type: Value,
    peer_rd: Value,
    peer_rd_type: Value,
    peer_address: Value,
    peer_interface: Value,
    peer_asn: Value,
    peer_bgp_id: Value,
    state: String,
    flaps: u64,
    rib: Option<String>,
    routes: u64,
    end_of_rib: Option<bool>,
}

impl PeerRow {
    /// Every column that can tell two peers apart. To Prometheus a label that is left out is an empty one.
    fn labels(&self) -> String {
        let columns = [
            ("bgp_instance", &self.instance),
            ("vrf", &self.vrf),
            ("peer_type", &self.peer_type),
            ("peer_rd", &self.peer_rd),
            ("peer_rd_type", &self.peer_rd_type),
            ("peer_address", &self.peer_address),
            ("peer_interface", &self.peer_interface),
            ("peer_asn", &self.peer_asn),
            ("peer_bgp_id", &self.peer_bgp_id),
        ];
        let others = columns.into_iter().filter_map(|(name, value)| match value {
            Value::Null => None,
            Value::String(text) => (!text.is_empty()).then(|| label(name, text)),
            number => Some(label(name, &number.to_string())),
        });
        Vec::from_iter([label("router", &self.router)].into_iter().chain(others)).join(",")
    }
}

fn label(name: &str, value: &str) -> String {
    format!("{name}=\"{}\"", value.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n"))
}

#[derive(Clone, Copy, Default)]
struct View {
    routes: u64,
    end_of_rib: bool,
}

#[derive(Default)]
struct Peer {
    state: String,
    flaps: u64,
    views: BTreeMap<String, View>,
}

pub struct PeerMetrics {
    settings: PeerSettings,
    /// The peers that have metrics, by their labels. A scrape never waits for this lock.
    shown: Mutex<BTreeMap<String, Peer>>,
    /// With the time at which its reading began.
    text: Mutex<Option<(Instant, Arc<str>)>>,
}

impl PeerMetrics {
    pub fn new(settings: PeerSettings) -> Self {
        Self { settings, shown: Mutex::default(), text: Mutex::default() }
    }

    /// `connected` names the routers that have a session. Of any other's peers we know only the past.
    pub fn publish(&self, rows: Vec<PeerRow>, connected: &BTreeSet<String>, read_at: Instant) {
        let mut all = BTreeMap::<_, Peer>::new();
        for row in rows {
            let peer = all.entry(row.labels()).or_default();
            peer.state = if connected.contains(&row.router) { row.state } else { UNKNOWN.into() };
            peer.flaps = row.flaps;
            let view = View { routes: row.routes, end_of_rib: row.end_of_rib == Some(true) };
            peer.views.extend(row.rib.map(|rib| (rib, view)));
        }
        let (mut shown, mut all) = (lock(&self.shown), Vec::from_iter(all));
        // Those that have metrics keep them, as a series that comes and goes would reset its alerts.
        all.sort_by_cached_key(|(labels, peer)| (peer.state == UNKNOWN, !shown.contains_key(labels)));
        let left_out = all.len().saturating_sub(self.settings.limit);
        all.truncate(self.settings.limit);
        for (labels, peer) in &mut all {
            // A view that has lost its last route has no row, and that is when its count matters most.
            for rib in shown.remove(labels).unwrap_or_default().views.into_keys() {
                peer.views.entry(rib).or_default();
            }
        }
        *shown = BTreeMap::from_iter(all);
        let text = spell(&shown, left_out).into();
        *lock(&self.text) = Some((read_at, text));
    }

    /// After a reading that failed.
    pub fn discard(&self) {
        *lock(&self.text) = None;
    }

    /// While the archive cannot be written, even a new reading of it is behind the routers.
    pub fn append_to(&self, out: &mut String, now: Instant, is_writable: bool) {
        let life = self.settings.interval.saturating_mul(STALE_INTERVALS).max(SHORTEST_LIFE);
        let latest = lock(&self.text).clone();
        let fresh = latest.filter(|(read_at, _)| is_writable && now.duration_since(*read_at) <= life);
        let help = "1 while the metrics per peer are served, 0 while there is no recent reading";
        gauge(out, "peer_metrics_fresh", help, [(String::new(), fresh.is_some().into())]);
        out.push_str(fresh.as_ref().map_or("", |(_, text)| text));
    }
}

fn spell(peers: &BTreeMap<String, Peer>, left_out: usize) -> String {
    let mut out = String::new();
    let help = "Peers that have no metrics because of peer_limit";
    gauge(&mut out, "peer_metrics_left_out", help, [(String::new(), left_out as u64)]);
    let states =
        peers.iter().map(|(labels, peer)| (format!("{{{labels},{}}}", label("state", &peer.state)), 1));
    gauge(&mut out, "peer_state", "1, with the peer's state as a label", states);
    let flaps = peers.iter().map(|(labels, peer)| (format!("{{{labels}}}"), peer.flaps));
    gauge(&mut out, "peer_flaps", "Times that the peer went down, as far back as the archive tells", flaps);

    let views = peers.iter().filter(|(_, peer)| peer.state == "up").flat_map(|(labels, peer)| {
        peer.views.iter().map(move |(rib, view)| (format!("{{{labels},{}}}", label("rib", rib)), view))
    });
    let routes = views.clone().map(|(labels, view)| (labels, view.routes));
    gauge(&mut out, "peer_routes", "Routes in one view of a peer that is up", routes);
    let complete = views.map(|(labels, view)| (labels, view.end_of_rib.into()));
    gauge(&mut out, "peer_end_of_rib", "1 once the router has said that the view is complete", complete);
    out
}

fn gauge(out: &mut String, name: &str, help: &str, samples: impl IntoIterator<Item = (String, u64)>) {
    *out += &format!("# HELP {PREFIX}_{name} {help}.\n# TYPE {PREFIX}_{name} gauge\n");
    out.extend(samples.into_iter().map(|(labels, value)| format!("{PREFIX}_{name}{labels} {value}\n")));
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
