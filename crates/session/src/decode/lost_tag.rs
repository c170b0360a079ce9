//! The one untagged message that still goes to a peer whose routes are tagged: an UPDATE that can be read
//! only with the path identifiers that this peer agreed. The first release's archives rely on it.

use bmplake_wire::Reader;
use bmplake_wire::bgp::{self, Update};

use super::decoder::{Decoder, Resolved, Subject};
use crate::path_ids::{self, PathIds};
use crate::peers::Resolution;
use crate::record::Attribution;

impl Decoder<'_> {
    /// `position` is that of [`Resolution::tagged_peer`].
    #[cold]
    pub(super) fn resolve_by_path_ids(
        &mut self,
        subject: &Subject,
        position: u32,
        mut bytes: Reader,
    ) -> Option<Resolved> {
        let (peer, header) = (&self.state.peers.list[position as usize], &subject.header);
        let body = bgp::Message::read(&mut bytes, false).ok()?.of_kind(bgp::UPDATE).ok()?;
        let update = Update::parse(body, header.claims_two_byte_asns(), &mut Default::default()).ok()?;
        let mut needs_ids = false;
        update.for_each_field(|field| {
            needs_ids |= PathIds::find(&peer.path_ids, field.family, header.rib()) == Some(true)
                && path_ids::summarize(field, false).is_some_and(|(layout, _)| layout.path_ids);
        });
        let resolution = Resolution {
            instance: peer.instance,
            attribution: Attribution::PeerUp,
            peer: Some(position),
            tagged_peer: None,
            warning: None,
        };
        needs_ids.then(|| self.place(subject, resolution))
    }
}
