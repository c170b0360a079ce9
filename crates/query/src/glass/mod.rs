//! The looking glass's questions. A page sends [`Parameters`], which are typed or quoted here, about a [`Topic`].

mod arrange;
mod charts;
mod parameters;
mod prefix;
mod status;
mod template;
mod topic;
mod watch;

pub use parameters::{BadParameter, Parameters};
pub use topic::Topic;

pub use crate::relations::RecentLists;
