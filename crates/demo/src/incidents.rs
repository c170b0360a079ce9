//! `edge-2`, where a peer flaps, a prefix vanishes and a best path moves, amid everyday churn.

use bmplake_wire::encode::{Dialect, Peer, PeerDown, bgp};

use crate::router::{DURATION, Router};
use crate::speaker::Speaker;

pub const FLAPPING_PEER: &str = "192.0.2.40";
pub const VANISHED_PREFIX: &str = "198.18.10.0/24";
pub const MOVED_PREFIX: &str = "198.18.30.0/24";
/// The flapping peer's, which the second transit provider carries too.
const PEERING_PREFIXES: [&str; 2] = ["198.18.20.0/24", "198.18.21.0/24"];

// In minutes from the start. Each flap lasts two.
const FLAPS_AT: [u32; 4] = [125, 134, 146, 153];
const VANISHES_AT: u32 = 3 * 60 + 12;
const MOVES_AT: u32 = 4 * 60 + 30;

/// Both transit providers carry these, besides the prefixes of the incidents.
const OTHER_PREFIXES: u32 = 200;
const HOLD_TIMER_EXPIRED: u8 = 4;

pub fn edge_2(start: u32) -> Router {
    let (transit_a, transit_b) = (Peer::new("192.0.2.5", 64508), Peer::new("192.0.2.6", 64509));
    let (customer, flapping) = (Peer::new("192.0.2.30", 65540), Peer::new(FLAPPING_PEER, 65541));
    let others = |peer| (0..OTHER_PREFIXES).map(|number| other_route(peer, number)).collect::<Vec<_>>();
    let peering_routes = routes(&PEERING_PREFIXES, &[65541]);

    let mut speaker = Speaker::new(Router::new(Dialect::Rev21, "edge-2", 104, start));
    speaker.up(&customer, &routes(&[VANISHED_PREFIX, "198.18.11.0/24"], &[65540]));
    speaker.up(&flapping, &peering_routes);
    speaker.up(&transit_a, &[routes(&[MOVED_PREFIX], &[64508, 65550]), others(&transit_a)].concat());
    let backups =
        [routes(&[MOVED_PREFIX], &[64509, 65549, 65550]), routes(&PEERING_PREFIXES, &[64509, 65541])];
    speaker.up(&transit_b, &[backups.concat(), others(&transit_b)].concat());
    speaker.finish_loc_rib();

    for minute in 1..DURATION / 60 {
        speaker.router.advance_to(minute * 60);
        if FLAPS_AT.contains(&minute) {
            let notification = bgp::notification(HOLD_TIMER_EXPIRED, 0, &[]);
            speaker.down(&flapping, &PeerDown::LocalNotification(notification));
        } else if FLAPS_AT.iter().any(|down| down + 2 == minute) {
            speaker.up(&flapping, &peering_routes);
        } else if minute == VANISHES_AT {
            speaker.receive(&customer, VANISHED_PREFIX, None);
        } else if minute == MOVES_AT {
            speaker.receive(&transit_a, MOVED_PREFIX, Some(&[64508, 65550, 65550, 65550]));
        }
        if minute % 5 == 0 {
            speaker.report_stats();
        }
        // Now and then another prefix is gone for twenty seconds.
        if minute * minute % 7 == 2 {
            let peer = if minute % 2 == 0 { &transit_a } else { &transit_b };
            let (prefix, path) = other_route(peer, minute * 37 % OTHER_PREFIXES);
            for (second, path) in [(15, None), (35, Some(&path[..]))] {
                speaker.router.advance_to(minute * 60 + second);
                speaker.receive(peer, &prefix, path);
            }
        }
    }
    speaker.router
}

fn routes(prefixes: &[&str], path: &[u32]) -> Vec<(String, Vec<u32>)> {
    prefixes.iter().map(|&prefix| (prefix.into(), path.into())).collect()
}

/// Each provider has the shorter path to some of them.
fn other_route(peer: &Peer, number: u32) -> (String, Vec<u32>) {
    let detour = (number + peer.asn).is_multiple_of(3).then_some(65549);
    let path = [peer.asn].into_iter().chain(detour).chain([65542 + number % 7]);
    (format!("198.19.{number}.0/24"), path.collect())
}
