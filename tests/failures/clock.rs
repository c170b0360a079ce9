//! A clock that steps back. The store takes the time as an argument, so these tests drive it directly.

use bmplake_ingest::{NewSession, Store, StoreOptions};
use bmplake_session::Options;
use serde_json::json;

use super::feed::{assert_complete, feed, message};
use super::recover;
use crate::harness::Archive;

const DAY: i64 = 86_400_000_000;
/// Ten microseconds into the year 2100, so that the collector that recovers has an earlier clock.
const FUTURE: i64 = 47_482 * DAY + 10;

#[test]
fn time_stands_still_in_a_session_while_the_clock_is_behind_also_across_a_restart() {
    // With the smaller batches the latest time is in a checkpoint, and with the larger in the reads.
    for batch_bytes in [1, 1 << 20] {
        let archive = Archive::new();
        let options = StoreOptions { batch_bytes, ..StoreOptions::default() };
        let store = Store::open(archive.path(), options, &mut |_| {}).unwrap();
        let (router, collector, options) = ("r".into(), "test".into(), Options::default());
        let new = NewSession { router, prefer_sys_name: false, source: None, collector, options };
        let mut recorder = store.intake().start(new, FUTURE);
        for (seq, step) in (0..).zip([1, -DAY, -20, 2, -3 * DAY]) {
            recorder.record(&message(seq), FUTURE + step).unwrap();
        }
        drop(recorder);
        store.close();

        recover(&archive);
        assert_complete(&archive, &feed(5), &["crash"]);
        let times = |rows: &str| {
            archive.rows(&format!("SELECT epoch_us(received_at) - {FUTURE}, date::VARCHAR FROM {rows}"))
        };
        let expected =
            |steps: &[i64]| json!(steps.iter().map(|step| (step, "2100-01-01")).collect::<Vec<_>>());
        assert_eq!(times("messages ORDER BY seq"), expected(&[1, 1, 1, 2, 2]));
        assert_eq!(times("sessions WHERE event = 'end'"), expected(&[2]));
    }
}
