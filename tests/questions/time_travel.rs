//! `rib_at` and `rib` against the model, over random days of two routers.

use std::collections::BTreeSet;
use std::fs;
use std::net::Ipv4Addr;
use std::path::PathBuf;

use bmplake_session::EndReason;
use bmplake_wire::encode::Dialect::Rev21;
use bmplake_wire::encode::{
    AddPath, Attributes, Capability, Family, Nlri, Peer, PeerDown, PeerUp, Tlv, Update, rd,
};
use fastrand::Rng;

use super::model::{self, Event, Log, Route, Table};
use crate::harness::{Archive, DAY, PastSession, Run, announce, monitor, peer_up, time};

const START: &str = "2025-03-01T00:00:00Z";
const STEPS: u32 = 900;
const DAYS: i64 = 6;
const ROUTERS: [&str; 2] = ["edge 1/a", "007"];
const INSTANCES: [&str; 2] = ["blue", "NULL"];
const PREFIXES: [[&str; 3]; 2] =
    [["0.0.0.0/0", "10.0.0.0/8", "10.0.0.0/16"], ["2001:db8::/32", "2001:db8::/48", "2001:db8:1::/48"]];
const WITH_ADD_PATH: usize = 1;
const LIKE_GOBGP: usize = 7;

/// Most differ from another in one field alone.
fn peers() -> [Peer; 8] {
    let link_local = Peer::new("fe80::1", 64501);
    let loc_rib = |host| Peer::loc_rib(64496, Ipv4Addr::new(10, 0, 0, host));
    [
        Peer::default(),
        Peer::default().in_vrf(rd(1, 1)),
        Peer::default().in_vrf(rd(1, 2)),
        link_local.on_interface(0),
        link_local.on_interface(1),
        loc_rib(1),
        loc_rib(2),
        loc_rib(1).in_vrf(rd(1, 1)),
    ]
}

struct Open {
    number: usize,
    router: usize,
    session: PastSession,
    up: BTreeSet<model::Peer>,
}

impl Open {
    /// Sends one message.
    fn step(&mut self, rng: &mut Rng, now: i64, serial: u32) -> Event {
        let peer @ (_, instance, index) = (self.router, rng.usize(..2), rng.usize(..8));
        let (mut header, tag) = (peers()[index], [Tlv::instance(INSTANCES[instance])]);
        let in_events =
            if index == LIKE_GOBGP { Peer { bgp_id: Ipv4Addr::UNSPECIFIED, ..header } } else { header };
        let (event, message) = if self.up.insert(peer) || rng.u8(..20) == 0 {
            let families = [Family::IPV4, Family::IPV6, Family::IPV4_VPN, Family::IPV6_VPN];
            let up = (families.into_iter().filter(|_| index == WITH_ADD_PATH))
                .fold(PeerUp::new(&in_events), |up, family| {
                    up.with(Capability::AddPath(family, AddPath::Both))
                });
            (Event::Up(peer), Rev21.peer_up(&in_events, &up, &tag))
        } else if rng.u8(..15) == 0 {
            self.up.remove(&peer);
            (Event::Down(peer), Rev21.peer_down(&in_events, &PeerDown::RemoteClosed, &tag))
        } else {
            let view = if header.peer_type == 3 { 0 } else { rng.usize(..2) };
            header = if view == 1 { header.post_policy() } else { header };
            let (withdrawn, announced, update) = random_update(rng, index == WITH_ADD_PATH, serial);
            let message = Rev21.route_monitoring(&header, &update.encode(), &tag);
            (Event::Update { peer, view, withdrawn, announced, serial }, message)
        };
        self.session.send(now, &message);
        event
    }
}

fn random_update(rng: &mut Rng, add_path: bool, serial: u32) -> (Vec<Route>, Vec<Route>, Update) {
    let (family, is_vpn) = (usize::from(rng.u8(..4) == 0), rng.u8(..4) == 0);
    let mut routes = |most| -> Vec<_> {
        let count = rng.usize(..=most);
        let route = |_| Route {
            prefix: PREFIXES[family][rng.usize(..3)],
            rd: is_vpn.then(|| rng.u32(1..3)),
            path_id: add_path.then(|| rng.u32(1..3)),
        };
        (0..count).map(route).collect::<BTreeSet<_>>().into_iter().collect()
    };
    let (withdrawn, announced) = (routes(2), routes(3));
    let nlri = |route: &Route| {
        let nlri = route.path_id.into_iter().fold(Nlri::new(route.prefix), Nlri::path_id);
        route.rd.map_or(nlri.clone(), |number| nlri.in_vpn(rd(9, number)).labelled(&[serial + 16]))
    };
    let attributes = Attributes::new(&[64500], ["192.0.2.1", "2001:db8::1"][family]);
    let update = match withdrawn.is_empty() && announced.is_empty() {
        true => Update::end_of_rib(Family::IPV4),
        false => Update {
            withdrawn: withdrawn.iter().map(nlri).collect(),
            announced: announced.iter().map(nlri).collect(),
            attributes: Attributes { med: Some(serial), ..attributes },
            ..Update::default()
        },
    };
    (withdrawn, announced, update)
}

/// Each router has up to two sessions at once.
fn random_days(rng: &mut Rng, archive: &Archive) -> Log {
    let (mut log, mut open, mut started, mut now) = (Log::new(), Vec::<Open>::new(), 0, time(START));
    for serial in 0..STEPS {
        now += rng.i64(1..2 * DAYS * DAY / i64::from(STEPS));
        let router = rng.usize(..2);
        let own: Vec<_> = (0..open.len()).filter(|&position| open[position].router == router).collect();
        if own.is_empty() || own.len() == 1 && rng.u8(..100) == 0 {
            open.push(Open {
                number: started,
                router,
                session: archive.past(ROUTERS[router], now),
                up: [].into(),
            });
            log.push((now, started, Event::Start));
            started += 1;
        } else if rng.u8(..if own.len() == 2 { 90 } else { 250 }) == 0 {
            let ended = open.remove(own[rng.usize(..own.len())]);
            ended.session.end(now, EndReason::Reset);
            log.push((now, ended.number, Event::End));
        } else {
            let chosen = &mut open[own[rng.usize(..own.len())]];
            log.push((now, chosen.number, chosen.step(rng, now, serial)));
        }
    }
    for mut last in open {
        if last.router == 0 {
            last.session.flush();
        } else {
            last.session.end(now, EndReason::Closed);
            log.push((now, last.number, Event::End));
        }
    }
    log
}

fn assert_agrees(archive: &Archive, log: &Log, rng: &mut Rng, from: i64, stage: &str) {
    let later: Vec<_> = log.iter().map(|(time, ..)| *time).filter(|time| *time > from).collect();
    // At an event or just before it, and at the first instant that can be asked for.
    let mut times: Vec<_> = (0..4).map(|_| Some(later[rng.usize(..later.len())] - rng.i64(0..2))).collect();
    times.extend([Some(from), None]);
    for at in times {
        let source = match at {
            Some(at) => format!("true, FROM rib_at('{}')", jiff::Timestamp::from_microsecond(at).unwrap()),
            None => "live FROM rib".into(),
        };
        let mut found: Table =
            serde_json::from_value(archive.rows(&format!("SELECT med, prefix, {source}"))).unwrap();
        found.sort();
        assert_eq!(found, model::table(log, at), "{stage}: {source}");
    }
}

fn agrees_with_the_model(seed: u64) {
    let (mut rng, archive) = (Rng::with_seed(seed), Archive::new());
    let log = random_days(&mut rng, &archive);
    assert!(model::table(&log, None).len() > 20, "the seed leaves too little to compare");
    assert_agrees(&archive, &log, &mut rng, time(START), "as collected");
    archive.command("compact").succeeds();
    assert!(!archive.files("snapshots").is_empty());
    assert_agrees(&archive, &log, &mut rng, time(START), "compacted");
    archive.command("rebuild").succeeds();
    assert_agrees(&archive, &log, &mut rng, time(START), "rebuilt");
    for days in [2, 3] {
        let cut_off = time(START) + days * DAY;
        let age = jiff::Timestamp::now().as_microsecond() / DAY - cut_off / DAY;
        let config = archive.beside("retention.toml", format!("[retention]\nage = '{age}d'"));
        archive.command("compact").arg("--config").arg(config).succeeds();
        // Should midnight have passed meanwhile, the cut-off is a day later.
        let marker =
            std::fs::read_dir(archive.path().join("retention")).unwrap().next().unwrap().unwrap().file_name();
        let from = time(&format!("{}T00:00:00Z", marker.to_str().unwrap().trim_start_matches("kept-from=")));
        assert!(
            from >= cut_off
                && archive.rows("SELECT min(date) >= getvariable('bmplake_kept_from') FROM routes")
                    == serde_json::json!([[true]])
        );
        assert_agrees(&archive, &log, &mut rng, from, "after retention");
    }
    archive.command("verify").succeeds();
}

#[test]
fn tables_equal_the_model_at_random_times() {
    agrees_with_the_model(1);
}

#[test]
fn tables_equal_the_model_under_a_second_seed() {
    agrees_with_the_model(2);
}

/// A file that is opened would fail the query, as it is no longer Parquet.
#[test]
fn a_table_opens_neither_the_days_before_its_snapshot_nor_another_routers() {
    let (archive, peer) = (Archive::new(), Peer::default());
    for router in ["a", "b", "c"] {
        let mut session = archive.past(router, time(START));
        session.send(time(START), &peer_up(&peer));
        for day in 0..5 {
            // With only a few rows, DuckDB rightly thinks the files the smaller side of the join.
            let routes = (0..100).flat_map(|net| monitor(&peer, &announce(&format!("10.{day}.{net}.0/24"))));
            session.send(time(START) + day * DAY, &routes.collect::<Vec<_>>());
        }
        session.flush();
    }
    archive.command("compact").succeeds();
    let snapshots = archive.files("snapshots");
    let day = |file: &PathBuf| file.parent().unwrap().file_name().unwrap().to_string_lossy().into_owned();
    let newest = snapshots.iter().map(day).filter(|day| day.as_str() < "date=2025-03-05").max().unwrap();
    let of = |file: &PathBuf, router: &str| file.iter().any(|part| part == router);
    let covered =
        archive.files("routes").into_iter().filter(|file| day(file) <= newest || of(file, "router=c"));
    // DuckDB takes a table's columns from its first file, which is router a's.
    for file in covered.chain(snapshots.into_iter().filter(|file| day(file) != newest)) {
        if !of(&file, "router=a") {
            fs::write(file, "damaged").unwrap();
        }
    }
    let count = "SELECT count(*) FROM rib_at(TIMESTAMP '2025-03-05 12:00') WHERE router = 'b'";
    assert_eq!(archive.rows(count), serde_json::json!([[500]]));
}
