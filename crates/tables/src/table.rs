//! The archive's tables, by name.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Table {
    Routes,
    Peers,
    Stats,
    Sessions,
    Messages,
}

impl Table {
    pub const ALL: [Self; 5] = [Self::Routes, Self::Peers, Self::Stats, Self::Sessions, Self::Messages];

    pub fn name(self) -> &'static str {
        ["routes", "peers", "stats", "sessions", "messages"][self as usize]
    }
}
