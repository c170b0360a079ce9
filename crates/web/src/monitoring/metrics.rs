//! The store's figures and the registered metrics, as Prometheus reads them.

use std::fmt;

use bmplake_ingest::Monitor;
use bmplake_ingest::metrics::{Counter, Gauge, PREFIX, encode_registered};
use bmplake_session::Counts;
use prometheus_client::encoding::text::encode_registry;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;

/// Every metric, in the text format 0.0.4.
pub(super) fn render(monitor: &Monitor) -> Result<String, fmt::Error> {
    let mut text = String::new();
    encode_registry(&mut text, &of_store(monitor))?;
    encode_registered(&mut text)?;
    Ok(with_full_counter_names(&text))
}

fn of_store(monitor: &Monitor) -> Registry {
    let figures = monitor.figures();
    let mut registry = Registry::with_prefix(PREFIX);
    let mut by_router = |name, help, count: fn(&Counts) -> u64| {
        let family = Family::<[(&str, String); 3], Counter>::default();
        for ((router, instance), counts) in &figures.counts {
            // Prometheus renames `instance`, as it has its own. Dashboards may rely on it all the same.
            let labels = [("router", router), ("instance", instance), ("bgp_instance", instance)];
            let labels = labels.map(|(name, value)| (name, value.clone()));
            family.get_or_create(&labels).inc_by(count(counts));
        }
        registry.register(name, help, family);
    };
    by_router("routes", "Announcements and withdrawals", |counts| counts.routes);
    by_router("messages", "BMP messages", |counts| counts.messages);
    by_router("bytes", "Bytes of BMP messages", |counts| counts.bytes);
    by_router("errors", "Decoding errors", |counts| counts.errors);
    by_router("warnings", "Decoding warnings", |counts| counts.warnings);

    let stalled = ConstCounter::new(figures.stalled.as_secs_f64());
    registry.register("stall_seconds", "Time that sessions waited for the archive", stalled);
    registry.register(
        "write_failures",
        "Failed attempts to write",
        ConstCounter::new(figures.write_failures),
    );
    for (name, help, value) in [
        ("sessions", "Live sessions", monitor.sessions().len() as f64),
        ("buffered_bytes", "Bytes in memory that wait for the disk", figures.buffered_bytes as f64),
        ("journal_bytes", "Size of the journal", figures.journal_bytes as f64),
        (
            "oldest_unwritten_age_seconds",
            "Age of the oldest row that is not yet in the tables",
            figures.oldest_unwritten.as_secs_f64(),
        ),
        ("writable", "0 while writing fails, otherwise 1", f64::from(monitor.fault().is_none())),
    ] {
        registry.register(name, help, ConstGauge::new(value));
    }
    let build = Family::<[(&str, &str); 1], Gauge>::default();
    build.get_or_create(&[("version", env!("CARGO_PKG_VERSION"))]).set(1);
    registry.register("build_info", "The running version", build);
    registry
}

/// OpenMetrics describes a counter without its `_total`. The older format, which every tool reads, has it.
fn with_full_counter_names(text: &str) -> String {
    let mut result = String::with_capacity(text.len());
    let mut lines = text.split_inclusive('\n').peekable();
    while let Some(line) = lines.next() {
        let counter = lines.peek().and_then(|next| next.strip_prefix("# TYPE ")?.strip_suffix(" counter\n"));
        match counter {
            Some(name) => {
                result += &line.replacen(name, &format!("{name}_total"), 1);
                result += &format!("# TYPE {name}_total counter\n");
                lines.next();
            }
            None => result += line,
        }
    }
    result
}
