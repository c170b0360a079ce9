//! Real routers' streams, with the results of other decoders. `BMPLAKE_CORPUS` names their directory.

use std::path::PathBuf;
use std::{env, fs, io};

use serde_json::Value;

use super::skip;

pub(crate) struct Stream {
    /// A loopback address of its own to send it from.
    pub(crate) router: String,
    pub(crate) bytes: Vec<u8>,
    /// A header, then a line of tab-separated fields for each route.
    pub(crate) routes: String,
    /// Its entry in the manifest.
    pub(crate) facts: Value,
}

/// `None`, with a note that the test is skipped, where there is no corpus.
pub(crate) fn corpus_file(name: &str) -> Option<PathBuf> {
    let corpus = env::var_os("BMPLAKE_CORPUS").filter(|path| !path.is_empty());
    if corpus.is_none() {
        skip("BMPLAKE_CORPUS is not set");
    }
    // Tests run in their package's directory, but a relative path is meant from the repository's root.
    Some(PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../..").join(corpus?).join(name))
}

pub(crate) fn streams() -> Option<Vec<Stream>> {
    let manifest = corpus_file("manifest.json")?;
    let read = |name: &Value| fs::read(manifest.with_file_name(name.as_str().unwrap())).unwrap();
    let entries: Value = serde_json::from_slice(&fs::read(&manifest).unwrap()).unwrap();
    let streams = (1..).zip(entries["streams"].as_array().unwrap()).map(|(number, facts)| Stream {
        router: format!("127.0.1.{number}"),
        bytes: read(&facts["file"]),
        routes: io::read_to_string(flate2::read::GzDecoder::new(&read(&facts["routes_file"])[..])).unwrap(),
        facts: facts.clone(),
    });
    let streams: Vec<_> = streams.collect();
    assert!(!streams.is_empty(), "the manifest lists no stream");
    Some(streams)
}
