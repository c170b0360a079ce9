//! Any segment is read without a panic.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| bmplake_journal::fuzzing::fuzz_journal(bytes));
