//! Kafka gets all that was collected, in order, whatever happens to the broker or the collector.

#[cfg(feature = "kafka")]
mod broker;
#[cfg(feature = "kafka")]
mod delivery;
#[cfg(feature = "kafka")]
mod settings;

#[cfg(not(feature = "kafka"))]
#[test]
fn a_build_without_kafka_refuses_the_section_and_says_how_to_get_it() {
    use crate::harness::{Archive, Run};

    let (archive, config) = (Archive::new(), "[[kafka]]\nbrokers = ['127.0.0.1:9092']\ntopic = 'bmp'");
    let error = archive.collector().config(config).command().fails_with(1);
    assert!(error.contains("line 2: this bmplake was built without Kafka"), "{error}");
    assert!(error.contains("--features kafka"), "{error}");
}
