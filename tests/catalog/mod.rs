//! What the catalog promises, seen from outside: right answers, or an error that names the file.

mod sample;
mod tools;

mod added_columns;
mod beside_upkeep;
mod copied_in;
mod damaged;
mod held_readers;
mod kills;
mod liveness;
mod lost_files;
mod plain_globs;
mod unreadable;
