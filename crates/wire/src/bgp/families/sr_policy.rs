use super::description::{Context, Description};

pub(super) fn decode(_body: &[u8], _context: &Context, _route: &mut Description) -> Option<()> {
    None
}
