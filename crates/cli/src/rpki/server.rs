//! Follows an RTR server, and connects again whenever that fails.

use std::thread;
use std::time::Duration;

use bmplake_collector::rtr::{Client, Response};
use bmplake_ingest::ExpiringRoas;
use jiff::Timestamp;

use super::archive::Sink;
use super::failures::Failures;

const FIRST_RETRY: Duration = Duration::from_secs(1);
const LAST_RETRY: Duration = Duration::from_secs(10);

pub(super) fn follow(mut client: Client, sink: &Sink, mut failures: Failures) {
    let mut retry = FIRST_RETRY;
    loop {
        match client.receive() {
            Ok(Response { roas: Some(roas), expire }) => {
                retry = FIRST_RETRY;
                if failures.clear() {
                    tracing::info!("the RTR server has ROAs again");
                }
                let expires_at = Timestamp::now().as_microsecond() + expire.as_micros() as i64;
                if !sink.send(ExpiringRoas { roas, expires_at }) {
                    return;
                }
            }
            Ok(Response { roas: None, .. }) => failures.report("its set is empty"),
            Err(error) => {
                failures.report(error);
                thread::sleep(retry);
                retry = LAST_RETRY.min(retry * 2);
            }
        }
    }
}
