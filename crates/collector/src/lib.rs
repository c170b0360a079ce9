//! Shards that read routers and feed the archive.
