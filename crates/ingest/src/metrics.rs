//! The process's registry of metrics. Any module may [`register`] one of its own.

use std::fmt;
use std::sync::{LazyLock, Mutex};

use bmplake_journal::threads::lock;
use prometheus_client::encoding::text::encode_registry;
pub use prometheus_client::metrics::counter::Counter;
pub use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::{Metric, Registry};

pub const PREFIX: &str = "bmplake";

static REGISTERED: LazyLock<Mutex<Registry>> = LazyLock::new(|| Mutex::new(Registry::with_prefix(PREFIX)));

/// Serves `metric` as `bmplake_NAME`, with `_total` after a counter's name. Call it once for each name.
pub fn register<M: Metric + Clone>(name: &str, help: &str, metric: M) -> M {
    lock(&REGISTERED).register(name, help, metric.clone());
    metric
}

/// Appends the registered metrics, as OpenMetrics text.
pub fn encode_registered(text: &mut String) -> fmt::Result {
    encode_registry(text, &lock(&REGISTERED))
}
