//! Tables at a time, and the commands and macros built on them.

mod commands;
mod cookbook;
mod live;
mod network;
mod prefix_index;
mod time_travel;
mod typed;
