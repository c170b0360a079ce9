//! Seeded BMP feeds with the shape of real Internet routing.
//!
//! A [`Feed`] describes what each router sends, and the same feed always gives the same bytes.
//! [`demo`] is a small fixed story, [`repeat`] multiplies a recorded feed, and [`send`] plays any
//! number of routers to a station.
//!
//! ```
//! use bmplake_feedgen::{Feed, Shape};
//!
//! let (bytes, counts) = Feed { shape: Shape::Single, peers: 2, routes: 100, ..Feed::default() }.generate(0);
//! assert_eq!((counts.announcements, counts.bytes), (200, bytes.len() as u64));
//! ```

mod attributes;
mod capture;
mod demo;
mod feed;
mod figures;
mod output;
mod random;
mod repeat;
mod send;
mod table;

pub use bmplake_wire::encode::Dialect;
pub use capture::capture;
pub use demo::demo;
pub use feed::{Feed, Generator, RouterFeed, Shape, Tagging};
pub use output::{Counts, Output};
pub use repeat::repeat;
pub use send::{Pacing, Source, send, source_address};
