"""One router for each kind of untidy day in docs/tables.md. Times are seconds, and routes go by their MED."""

from dataclasses import dataclass, replace

from .wire import LOC_RIB, Peer

MOMENTS = (15, 35)


@dataclass(frozen=True)
class Session:
    messages: dict[int, list[bytes]]
    end: int = 60
    collector: str = "east"
    is_old: bool = False
    """Its files lack the columns that were added after the first release."""
    complete_until: int | None = None
    """It has no end, and its collector's record says this."""
    is_overdue: bool = True


@dataclass(frozen=True)
class Story:
    sessions: list[Session]
    held: tuple[list[int], list[int]]
    """At each of MOMENTS."""


P, Q, R = "198.51.100.0/24", "203.0.113.0/24", "192.0.2.128/25"
A, B = Peer("192.0.2.1", 64500, "192.0.2.1"), Peer("192.0.2.2", 64501, "192.0.2.2")
A_POST, A_BLUE, A_OTHER = replace(A, post_policy=True), replace(A, instance="blue"), replace(A, asn=64510)
LEFT, RIGHT = replace(A, address="fe80::1"), replace(B, address="fe80::1")
# Both distinguishers read 64500:1.
TYPE_0, TYPE_2 = replace(A, type=1, rd=64500 << 32 | 1), replace(A, type=1, rd=2 << 48 | 64500 << 16 | 1)
LOC = Peer("0.0.0.0", 64496, "192.0.2.254", type=LOC_RIB, add_path=True)
LOC_PATHS = [LOC.up(), LOC.announce(P, 1, A.address), LOC.announce(P, 2, B.address)]
A_ALONE = [A.up(), A.announce(P, 1)]

STORIES = {
    "session-per-peer": Story(
        [Session({1: A_ALONE}, is_old=True), Session({2: [B.up(), B.announce(P, 2)]}, end=30)], ([1, 2], [1])
    ),
    "session-per-view": Story(
        [Session({1: A_ALONE}), Session({20: [A.up(), A_POST.announce(P, 2)]})], ([1], [1, 2])
    ),
    "one-address-two-speakers": Story(
        [Session({1: A_ALONE}), Session({2: [A_OTHER.up(), A_OTHER.announce(P, 2)], 20: [A_OTHER.down()]})],
        ([1, 2], [1]),
    ),
    "lingering-session": Story(
        [
            Session({1: [*A_ALONE, B.up(), B.announce(Q, 2)]}, is_old=True),
            Session({10: [A.up()], 20: [A.announce(R, 3)]}),
        ],
        ([1, 2], [2, 3]),
    ),
    "newer-peer-down": Story(
        [Session({1: A_ALONE}), Session({10: [A.up()], 20: [A.down()]}, end=25)], ([1], [])
    ),
    "lagging-peer-down": Story(
        [
            Session({1: A_ALONE, 11: [A.down(), A.up(), A.announce(P, 2)]}),
            Session({5: [A.up()], 20: [A.down(), A.up()]}),
        ],
        ([2], [2]),
    ),
    "two-collectors": Story(
        [
            Session({1: [*A_ALONE, A.announce(Q, 2), A.end_of_rib()]}),
            Session(
                {10: [A.up(), A.announce(P, 3)], 20: [A.announce(Q, 4), A.end_of_rib()]}, collector="west"
            ),
        ],
        ([1, 2], [3, 4]),
    ),
    "one-collector-twice": Story(
        [Session({1: [*A_ALONE, A.end_of_rib()]}), Session({10: [A.up(), A.announce(Q, 2)]}, end=30)],
        ([2], [1]),
    ),
    "dead-collector": Story(
        [
            Session({1: A_ALONE}, end=20, collector="dead", complete_until=10),
            Session({2: [B.up(), B.announce(P, 2)]}, end=5, collector="died-later", complete_until=30),
        ],
        ([1, 2], []),
    ),
    "quiet-collector": Story(
        [Session({1: A_ALONE}, end=5, collector="quiet", complete_until=10, is_overdue=False)], ([1], [1])
    ),
    "instance-twins": Story(
        [Session({1: [*A_ALONE, A_BLUE.up(), A_BLUE.announce(P, 2)], 20: [A.down(), A.withdraw(P)]})],
        ([1, 2], [2]),
    ),
    "link-local-twins": Story(
        [
            Session(
                {1: [LEFT.up(), LEFT.announce(P, 1), RIGHT.up(), RIGHT.announce(P, 2)], 20: [RIGHT.down()]}
            )
        ],
        ([1, 2], [1]),
    ),
    "distinguisher-twins": Story(
        [
            Session(
                {
                    1: [TYPE_0.up(), TYPE_0.announce(P, 1), TYPE_2.up(), TYPE_2.announce(P, 2)],
                    20: [TYPE_2.down()],
                }
            )
        ],
        ([1, 2], [1]),
    ),
    "old-distinguisher": Story(
        [
            Session({1: [TYPE_2.up(), TYPE_2.announce(P, 1)]}, is_old=True),
            Session({20: [TYPE_2.up(), TYPE_2.announce(P, 2)]}),
        ],
        ([1], [2]),
    ),
    "new-connection": Story(
        [Session({1: A_ALONE, 10: [A.up()], 20: [A.up(port=40001), A.announce(Q, 2)]})], ([1], [2])
    ),
    "loc-rib-paths": Story([Session({1: LOC_PATHS, 20: [LOC.withdraw(P, B.address)]})], ([1, 2], [1])),
    "loc-rib-bare-withdrawal": Story([Session({1: LOC_PATHS, 20: [LOC.withdraw(P)]})], ([1, 2], [])),
    "loc-rib-down-without-id": Story(
        [Session({1: LOC_PATHS, 20: [replace(LOC, bgp_id="0.0.0.0").down()]})], ([1, 2], [])
    ),
}
