//! What the values of the columns are taken from.

use bmplake_session::{Batch, Origin, Part};

#[derive(Clone, Copy)]
pub(crate) struct Input<'a> {
    pub(crate) origin: &'a Origin,
    pub(crate) batch: &'a Batch,
    pub(crate) part: &'a Part,
    pub(crate) raw_routes: bool,
}
