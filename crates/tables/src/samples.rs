//! Batches for the tests of encoding and merging.

use arrow_array::RecordBatch;
use bmplake_session::{Batch, EndReason, Options, Session};
use bmplake_wire::encode::{
    Attributes, Dialect, Family, Nlri, Peer, PeerUp, RxPeer, Segment, Tlv, Update, rd,
};
use bytes::Bytes;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

pub(crate) fn batch_of(stream: &[u8]) -> Batch {
    let (mut session, mut batch) = (Session::new(Options::default()), Batch::default());
    for (time, piece) in (0..).zip(stream.chunks(997)) {
        if session.feed(piece, time * time, &mut batch).is_err() {
            break;
        }
    }
    session.end(EndReason::Closed, 0, &mut batch);
    batch
}

pub(crate) fn read(file: &[u8]) -> Vec<RecordBatch> {
    let reader = ParquetRecordBatchReaderBuilder::try_new(Bytes::copy_from_slice(file)).unwrap();
    reader.build().unwrap().map(Result::unwrap).collect()
}

/// A message whose every part is switched by some bits of `choice`.
pub(crate) fn message(choice: u64, routes: u32, values: u16) -> Vec<u8> {
    let has = |bit: u32| choice >> bit & 1 == 1;
    let peer = Peer::new(["192.0.2.1", "2001:db8::1"][usize::from(has(0))], 64500)
        .at(choice as u32 * u32::from(has(1)), 0);
    let dialect = if has(2) { Dialect::Rev21 } else { Dialect::default() };
    let routes = (0..routes).map(|n| {
        let bits = u128::from(choice.rotate_left(n)) << 64 | u128::from(n);
        let address = if has(3) {
            std::net::Ipv6Addr::from(bits).into()
        } else {
            std::net::Ipv4Addr::from((bits >> 96) as u32).into()
        };
        let nlri = Nlri::unicast(address, 8 + (bits >> 70) as u8 % 25);
        if has(4) { nlri.labelled(&[n, 16]).in_vpn(rd(1, n % 3)) } else { nlri }
    });
    let attributes = Attributes {
        as_path: has(5).then(|| {
            (values > 0)
                .then(|| Segment::Sequence((0..values % 200 + 1).map(u32::from).collect()))
                .into_iter()
                .collect()
        }),
        med: has(6).then_some((choice >> 40) as u32),
        atomic_aggregate: has(7),
        communities: (0..values * u16::from(has(8))).map(|n| (choice as u16, n)).collect(),
        ..Attributes::new(&[], if has(3) { "2001:db8::2" } else { "192.0.2.2" })
    };
    let attributes = if has(9) { attributes.with_raw(0xc0, 99, &choice.to_be_bytes()) } else { attributes };
    let update = match choice >> 10 & 7 {
        0 => return dialect.peer_up(&peer, &PeerUp::new(&peer), &[Tlv::string("up")]),
        1 => Update::end_of_rib(Family::IPV6),
        2 => Update { withdrawn: routes.collect(), ..Update::default() },
        _ => Update { announced: routes.collect(), attributes, ..Update::default() },
    };
    let tlvs = [
        Tlv::instance("blue"),
        Tlv::sequence(choice),
        Tlv::path_status(2, None).for_nlri(2),
        Tlv::rx_peer(RxPeer::SelfOriginated),
        Tlv::previous_vrf_sequence(&["b", "a"]),
        Tlv::new(900, "x"),
        Tlv::new(900, "").enterprise(32473, 1).for_nlri(1),
    ];
    let tlvs: Vec<_> = (16..).zip(tlvs).filter(|(bit, _)| has(2) && has(*bit)).map(|(_, tlv)| tlv).collect();
    dialect.route_monitoring(&peer, &update.encode(), &tlvs)
}
