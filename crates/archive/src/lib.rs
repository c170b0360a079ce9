//! The archive on disk: schema, paths, journal and Parquet.
