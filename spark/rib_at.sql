-- The routes in force at a time, as `rib_at(t)` gives them in DuckDB. Load tables.sql first, and
--
--   SET at = 2025-03-01 03:12:00;

WITH
-- Of two sessions that report the same table, the greater `precedence` counts.
live AS (
    SELECT router, session_id, struct(min(received_at) AS started_at, session_id) AS precedence
    FROM sessions
    WHERE received_at <= TIMESTAMP '${at}'
    GROUP BY router, session_id
    HAVING count_if(event = 'end') = 0
),
-- Only a Loc-RIB peer is told by its BGP ID.
changes AS (
    SELECT
        r.*,
        precedence,
        struct(peer_type, peer_rd, peer_address, peer_interface) AS peer,
        if(peer_type = 'loc-rib', peer_bgp_id, '') AS loc_id
    FROM routes r JOIN live l ON l.router = r.router AND l.session_id = r.session_id
    WHERE received_at <= TIMESTAMP '${at}' AND date <= to_date(TIMESTAMP '${at}') AND instance <> '_unattributed'
),
downs AS (
    SELECT
        router, instance, session_id, precedence, seq, received_at,
        struct(peer_type, peer_rd, peer_address, peer_interface) AS peer,
        if(peer_type = 'loc-rib', peer_bgp_id, '') AS loc_id
    FROM peers JOIN live USING (router, session_id)
    WHERE event = 'down' AND received_at <= TIMESTAMP '${at}'
),
-- RFC 4271 section 4.3: a prefix that one UPDATE both withdraws and announces is announced.
ranked AS (
    SELECT
        *,
        row_number() OVER (
            PARTITION BY router, instance, session_id, peer, loc_id, rib, afi, safi, rd, prefix, nlri, path_id
            ORDER BY seq DESC, action = 'announce' DESC, nlri_index DESC
        ) AS newness
    FROM changes
),
-- The session that speaks for each view of a peer. GoBGP leaves a Loc-RIB's ID zero in its Peer Down.
claims AS (
    SELECT router, instance, peer, loc_id, rib, max(precedence) AS precedence
    FROM changes r
    LEFT ANTI JOIN downs d ON d.router = r.router AND d.instance = r.instance AND d.session_id = r.session_id
        AND d.peer = r.peer AND d.loc_id IN (r.loc_id, '0.0.0.0') AND d.seq > r.seq
    GROUP BY router, instance, peer, loc_id, rib
)
SELECT r.* EXCEPT (precedence, peer, loc_id, newness)
FROM ranked r
LEFT SEMI JOIN claims c ON c.router = r.router AND c.instance = r.instance AND c.peer = r.peer
    AND c.loc_id = r.loc_id AND c.rib = r.rib AND c.precedence = r.precedence
LEFT ANTI JOIN downs d ON d.router = r.router AND d.instance = r.instance AND d.peer = r.peer
    AND d.loc_id IN (r.loc_id, '0.0.0.0')
    AND if(d.session_id = r.session_id, d.seq > r.seq, d.precedence > r.precedence AND d.received_at >= r.received_at)
WHERE newness = 1 AND action = 'announce'
