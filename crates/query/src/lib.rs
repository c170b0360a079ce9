//! The SQL views and macros, and the DuckDB program that runs them.
