//! What holds for any stream, whole or damaged.

use bmplake_session::record::RouteRun;
use bmplake_session::{Batch, EndReason, Options, Session};
use bmplake_wire::encode::{
    AddPath, Attributes, Capability, Dialect, Family, Peer, PeerDown, PeerUp, RxPeer, Stat, Tlv, Update,
};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

fn message((kind, choice): (u8, u8)) -> Vec<u8> {
    let has = |bit: u8| choice >> bit & 1 == 1;
    let dialect = if has(0) { Dialect::Rev21 } else { Dialect::default() };
    let peer = if has(1) {
        Peer::new("192.0.2.1", 64500)
    } else {
        Peer::new("fe80::1", 64500).on_interface(has(2).into())
    };
    let tag: Vec<_> =
        has(3).then(|| Tlv::instance(if has(4) { "red" } else { "blue" })).into_iter().collect();
    let add_path = Capability::AddPath(Family::IPV4, AddPath::Both);
    match kind {
        0 => dialect.peer_up(&peer, &PeerUp::new(&peer), &tag),
        1 => dialect.peer_up(&peer, &PeerUp::new(&peer).with(add_path), &tag),
        2 => dialect.peer_down(&peer, &PeerDown::Deconfigured, &tag),
        3 => dialect.stats(&peer, &[Stat::gauge(7, 1)], &tag),
        4 => dialect.initiation(&[Tlv::sys_name("r1")]),
        _ => {
            let update =
                Update::announce(&["198.51.100.0/24", "10.0.0.0/8"], Attributes::new(&[64500], "192.0.2.1"));
            let route_tlvs = [
                Tlv::group(1, &[1, 2]),
                Tlv::rx_peer(RxPeer::SelfOriginated).for_group(1),
                Tlv::sequence(choice.into()),
            ];
            let tlvs = [&tag[..], &route_tlvs[..usize::from(choice >> 6)]].concat();
            dialect.route_monitoring(&peer, &update.encode(), if has(0) { &tlvs } else { &[] })
        }
    }
}

/// Restores the session from a checkpoint between pieces. A framing error does not stop it.
fn decode<'a>(pieces: impl Iterator<Item = &'a [u8]>) -> Batch {
    let (mut session, mut batch) = (Session::new(Options::default()), Batch::default());
    for piece in pieces {
        let _ = session.feed(piece, 0, &mut batch);
        session = postcard::from_bytes(&postcard::to_stdvec(&session).unwrap()).unwrap();
    }
    session.end(EndReason::Closed, 0, &mut batch);
    batch
}

fn records(batch: &Batch) -> Vec<String> {
    let parts = batch.parts().iter().map(|part| {
        // Repeated attributes may point at an earlier message, so they compare by their bytes.
        let runs = part.runs.iter().map(|run| {
            let attributes = [run.attributes[0], run.attributes[1], run.next_hop].map(|span| &batch[span]);
            (RouteRun { attributes: Default::default(), next_hop: Default::default(), ..*run }, attributes)
        });
        let rows = (
            runs.collect::<Vec<_>>(),
            &part.peers,
            &part.stats,
            &part.sessions,
            &part.sources,
            &part.route_tlvs,
            &part.tlvs,
            &part.vrfs,
        );
        format!(
            "{:?}",
            (&part.instance, part.counts, &part.messages, &part.problems, &part.message_tlvs, rows)
        )
    });
    parts.collect()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(4), cases: 1000, ..ProptestConfig::default() })]

    #[test]
    fn cuts_and_checkpoints_change_nothing_and_every_byte_is_kept(
        messages in prop::collection::vec((0..12u8, any::<u8>()), 1..20),
        damage in prop::collection::vec(any::<(Index, u8)>(), 0..4),
        piece in 1..400usize,
    ) {
        let mut stream: Vec<u8> = messages.into_iter().flat_map(message).collect();
        damage.into_iter().for_each(|(position, byte)| *position.get_mut(&mut stream) = byte);
        let cut = decode(stream.chunks(piece));
        prop_assert_eq!(records(&cut), records(&decode([&stream[..]].into_iter())));

        let mut kept: Vec<_> = cut.parts().iter().flat_map(|part| &part.messages).collect();
        kept.sort_by_key(|message| message.seq);
        prop_assert!(kept.iter().map(|message| message.seq).eq(0..kept.len() as i64));
        prop_assert_eq!(kept.iter().flat_map(|message| cut[message.bytes].to_vec()).collect::<Vec<_>>(), stream);
    }
}

#[test]
fn a_clock_that_steps_back_is_held_still() {
    let (mut session, mut batch) = (Session::new(Options::default()), Batch::default());
    for now in [50, 20, 60] {
        session.feed(&message((4, 0)), now, &mut batch).unwrap();
    }
    let times: Vec<_> = batch.parts()[0].messages.iter().map(|message| message.received_at).collect();
    assert_eq!(times, [50, 50, 60]);
}

#[test]
fn a_read_that_completes_no_message_is_not_the_last_message() {
    let (mut session, mut batch) = (Session::new(Options::default()), Batch::default());
    session.feed(&message((4, 0)), 10, &mut batch).unwrap();
    session.feed(&message((4, 0))[..3], 20, &mut batch).unwrap();
    assert_eq!(session.next_seq(), 1);
    session.end(EndReason::Timeout, 30, &mut batch);
    assert_eq!(batch.parts()[0].sessions.last().unwrap().last_message_at, Some(10));
}
