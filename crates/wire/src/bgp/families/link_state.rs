use super::description::{Context, Description};

pub(super) fn decode(
    _kind: u16,
    _has_rd: bool,
    _body: &[u8],
    _context: &Context,
    _route: &mut Description,
) -> Option<()> {
    None
}
