//! Origin validation (RFC 6811) by the ROAs that the archive had at a time. `docs/rpki.md` states the rule.
//!
//! [`Roas`] reads the [`RoaSet`] of a time, which judges a prefix and its [`Origin`].

mod current;
mod files;
mod origin;
mod roas;
mod set;

pub use current::CurrentRoas;
pub use files::RoaFiles;
pub use origin::{Origin, OwnAsns};
pub use roas::Roas;
pub use set::{RoaSet, Validity, is_judged};
