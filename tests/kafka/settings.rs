//! Mistakes in `[[kafka]]` are named, and its secrets are not.

use std::fs;

use super::broker::{Broker, await_metric};
use crate::harness::*;

const SECRET: &str = "7319746205";

#[test]
fn a_mistake_is_named_without_the_value_of_a_producer_setting() {
    let Some(broker) = Broker::start() else { return };
    let (archive, feed) = (Archive::new(), broker.feed("openbmp"));
    let (head, _) = feed.split_once("[kafka.producer]").unwrap();
    for (config, expected) in [
        (format!("{feed}sasl.pasword = '{SECRET}'"), "no setting \"sasl.pasword\""),
        (format!("{feed}security.protocol = '{SECRET}'"), "that value for security.protocol"),
        (format!("{feed}sasl.password = ['{SECRET}']"), "sasl.password: expected text"),
        (format!("{feed}sasl.password = '{SECRET}"), "line 8"),
        (format!("{feed}sasl.password = x{SECRET}"), "line 8"),
        (format!("{feed}sasl.password = {SECRET}{SECRET}{SECRET}"), "put it in quotes"),
        (format!("{head}producer = 'sasl.password={SECRET}'"), "expected a [kafka.producer] table"),
        (format!("{head}password = '{SECRET}'"), "unknown field `password`"),
        (feed.replace("['127", &format!("['user:{SECRET}@127")), "line 2"),
        ("[[kafka]]\nbrokers = []\ntopic = 'bmp'".into(), "expected a list of brokers"),
        (format!("{feed}acks = 0"), "delivery depends on it"),
        (format!("{feed}{feed}"), "a second feed called openbmp"),
        (format!("[archive]\nraw_routes = false\n{feed}"), "needs `raw_routes = true`"),
    ] {
        let path = archive.beside("bmplake.toml", &config);
        let error = archive.command("peers").arg("--config").arg(path).fails_with(1);
        assert!(error.contains(expected) && !error.contains(SECRET), "{config}\ngave {error}");
    }
}

#[test]
fn tls_and_sasl_settings_pass_through_and_a_failed_login_shows_no_secret() {
    let (Some(broker), archive) = (Broker::start(), Archive::new()) else { return };
    let login =
        format!("sasl.mechanism = 'SCRAM-SHA-512'\nsasl.username = 'lake'\nsasl.password = '{SECRET}'\n");
    // The broker speaks neither.
    let config = [("openbmp", "sasl_plaintext"), ("json", "sasl_ssl")].map(|(format, protocol)| {
        format!("{}{login}debug = 'all'\nsecurity.protocol = '{protocol}'\n", broker.feed(format))
    });
    let (mut collector, http) = start_with_http(&archive, &config.concat());
    collector.await_log("sasl_plaintext://127.0.0.1");
    collector.await_log("sasl_ssl://127.0.0.1");
    await_metric(&http, "failures_total", "json", |count| count > 0);
    let position = fs::read_to_string(archive.path().join("kafka/json.json")).unwrap();
    for text in [collector.log(), get(&http, "/metrics"), position] {
        assert!(!text.contains(SECRET), "{text}");
    }
}
