//! Decides when the process may take transparent huge pages.
//!
//! They spare a few table dumps most of their page faults, as those fill the same few batches again and again.
//! Many growing batches leave holes in the heap, and huge pages make every hole resident.

use rustix::thread::{disable_transparent_huge_pages, transparent_huge_pages_are_disabled};

pub(super) struct HugePages {
    /// False if the operator has turned them off, which stays so.
    is_permitted: bool,
    is_on: bool,
}

impl HugePages {
    pub(super) fn as_inherited() -> Self {
        let is_permitted = transparent_huge_pages_are_disabled() == Ok(false);
        Self { is_permitted, is_on: is_permitted }
    }

    pub(super) fn set(&mut self, on: bool) {
        if self.is_permitted && on != self.is_on && disable_transparent_huge_pages(!on).is_ok() {
            self.is_on = on;
        }
    }
}

impl Drop for HugePages {
    fn drop(&mut self) {
        self.set(true);
    }
}
