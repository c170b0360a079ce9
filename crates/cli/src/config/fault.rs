//! A mistake in the configuration file.

use std::ops::Range;

/// What is wrong, and at which bytes of the text.
pub(super) struct Fault {
    pub(super) span: Range<usize>,
    pub(super) message: String,
}
