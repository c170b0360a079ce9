//! Files under keys, in a bucket or a shared directory. A key is a relative path.

mod bucket;
mod interface;
mod share;
mod side_by_side;
mod url;

pub use bucket::{Access, Bucket, Traffic};
pub use interface::{Item, Store, check_conditional_puts};
pub use share::Share;
pub use side_by_side::side_by_side;
pub use url::{Url, is_label};
