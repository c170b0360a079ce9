//! One BMP session as a state machine: bytes and time in, attributed records out.
//!
//! A driver calls [`Session::start`], [`Session::feed`] and [`Session::end`], each of which adds to
//! a [`Batch`]. The batch keeps the bytes, and its [`record`]s point into them, so a route costs no
//! allocation. The same bytes give the same records however they are cut.

mod batch;
mod decode;
mod guess;
mod options;
mod origin;
mod path_ids;
mod peers;
mod problem;
pub mod record;
mod session;
mod span;
mod state;
mod version_1;

pub use batch::{Batch, Counts, Instance, Part, day_of};
pub use options::{Clash, Limits, Numbers, Options};
pub use origin::Origin;
pub use path_ids::{PathIds, agreed_path_ids};
pub use problem::{Problem, Warning};
pub use record::EndReason;
pub use session::Session;
pub use span::Span;
pub use version_1::SessionV1;
