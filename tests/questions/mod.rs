//! Tables at a time, and the commands and macros built on them.

mod commands;
mod cookbook;
mod live;
mod network;
mod notes;
mod prefix_index;
mod terminal;
mod time_travel;
mod typed;
