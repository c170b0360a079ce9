-- A row per peer and view, at t or as last known. A peer without routes has one row, whose `rib` is NULL.
CREATE OR REPLACE MACRO peer_status(t := NULL) AS TABLE
    WITH
    begun AS NOT MATERIALIZED (FROM bmplake_sessions(t)),
    views AS MATERIALIZED (
        SELECT
            router, instance, session_id, peer_type, peer_rd, peer_address, peer_interface,
            bmplake_peer(peer_type, peer_rd, peer_address, peer_interface) AS peer,
            bmplake_loc_id(peer_type, peer_bgp_id) AS loc_id,
            rib,
            max(peer_asn) AS peer_asn, max(peer_bgp_id) AS peer_bgp_id, max(vrf) AS vrf,
            min(seq) AS first_seq, min(received_at) AS first_at,
            count(*) FILTER (action = 'announce') AS routes,
            count(DISTINCT 256 * afi + safi) = count(DISTINCT 256 * afi + safi) FILTER (action = 'end-of-rib') AS end_of_rib
        FROM bmplake_state(t)
        GROUP BY ALL
    ),
    reported AS NOT MATERIALIZED (
        SELECT
            router, instance, session_id, peer_type, peer_rd, peer_address, peer_interface,
            bmplake_peer(peer_type, peer_rd, peer_address, peer_interface) AS peer,
            bmplake_loc_id(peer_type, peer_bgp_id) AS loc_id,
            peer_asn, peer_bgp_id, vrf, seq, received_at, event,
            bmplake_reason(down_reason, notification_code_name, notification_subcode_name, shutdown_message) AS reason
        FROM peers
        WHERE received_at <= bmplake_time(t) AND instance <> '_unattributed'
        -- A peer that sends routes is up, with or without a Peer Up.
        UNION ALL BY NAME
        SELECT * EXCLUDE (rib, first_seq, first_at, routes, end_of_rib),
            first_seq AS seq, first_at AS received_at, 'up' AS event
        FROM views
    ),
    -- An event whose Loc-RIB ID is zero counts for each ID that is known.
    identified AS NOT MATERIALIZED (
        SELECT * EXCLUDE (ids, loc_id), unnest(if(loc_id = '0.0.0.0' AND ids IS NOT NULL, ids, [loc_id])) AS loc_id
        FROM (
            SELECT *, list(DISTINCT loc_id) FILTER (loc_id <> '0.0.0.0')
                OVER (PARTITION BY router, instance, peer_address, peer) AS ids
            FROM reported
        )
    ),
    events AS NOT MATERIALIZED (
        SELECT *, coalesce(max(seq) FILTER (event = 'down')
            OVER (PARTITION BY router, instance, session_id, peer_address, peer, loc_id), -1) AS last_down
        FROM identified JOIN begun USING (router, session_id)
    ),
    states AS NOT MATERIALIZED (
        SELECT
            router, instance, peer_type, peer_rd, peer_address, peer_interface, peer, loc_id,
            arg_max(peer_asn, (precedence, seq)) AS peer_asn,
            arg_max(peer_bgp_id, (precedence, seq)) AS peer_bgp_id,
            arg_max(vrf, (precedence, seq)) AS vrf,
            arg_max(CASE WHEN event = 'down' THEN 'down' WHEN live THEN 'up' ELSE 'unknown' END, (precedence, seq)) AS state,
            -- Of repeated Peer Ups the first counts.
            arg_max(
                if(event = 'down', received_at, coalesce(ended_at, received_at)), (precedence, seq > last_down, -seq)
            ) FILTER (seq >= last_down) AS since,
            count(*) FILTER (event = 'down') AS flaps,
            max(received_at) FILTER (event = 'down') AS last_down_at,
            arg_max(reason, (received_at, seq)) AS last_reason
        FROM events
        GROUP BY router, instance, peer_type, peer_rd, peer_address, peer_interface, peer, loc_id
    ),
    gauges AS NOT MATERIALIZED (
        SELECT
            router, instance, session_id, rib, afi, safi,
            bmplake_peer(peer_type, peer_rd, peer_address, peer_interface) AS peer,
            bmplake_loc_id(peer_type, peer_bgp_id) AS loc_id,
            max(seq) AS last_seq, max(received_at) AS received_at, arg_max(value, seq) AS value
        FROM stats
        JOIN (
            SELECT router, session_id, bmplake_day(least(ended_at, bmplake_time(t), now())) - unnest([0, 1]) AS date
            FROM begun WHERE live OR session_id IN (SELECT session_id FROM views)
        ) USING (router, session_id, date)
        WHERE received_at <= bmplake_time(t) AND stat_enterprise IS NULL
            AND (stat_type BETWEEN 7 AND 10 OR stat_type BETWEEN 14 AND 21)
        GROUP BY ALL
    ),
    -- A router has one gauge for all families, or one for each, which may come in reports of their own.
    reports AS MATERIALIZED (
        SELECT
            router, instance, session_id, rib, peer, loc_id, max(last_seq) AS seq, max(received_at) AS received_at,
            coalesce(max(value) FILTER (afi IS NULL), sum(value))::BIGINT AS value
        FROM gauges
        GROUP BY ALL
    ),
    -- Types 7 and 9 name no view: they go with the one before policy, or else the one after.
    counted AS NOT MATERIALIZED (
        SELECT
            v.router, v.instance, v.peer, v.loc_id, v.rib, v.routes, v.end_of_rib,
            arg_max(g.value, (g.seq, g.rib IS NOT NULL)) AS router_gauge, max(g.received_at) AS gauge_at
        FROM (
            SELECT *, rib = max(rib) FILTER (rib LIKE 'in-%') OVER (PARTITION BY router, instance, peer) AS first_in
            FROM views
        ) v
        LEFT JOIN reports g
            ON g.router = v.router AND g.instance = v.instance AND g.session_id = v.session_id AND g.peer = v.peer
            AND bmplake_id_fits(v.loc_id, g.loc_id) AND coalesce(g.rib = v.rib, v.first_in)
        GROUP BY v.router, v.instance, v.session_id, v.peer, v.loc_id, v.rib, v.routes, v.end_of_rib
        -- A peer that has sent us no routes may have some by the router's count.
        UNION ALL
        SELECT router, instance, peer, loc_id, NULL, 0, false, max(value), max(received_at)
        FROM reports ANTI JOIN views USING (router, instance, peer, loc_id)
        GROUP BY ALL
    )
    SELECT
        router, instance, peer_type, peer_rd, peer_address, peer_interface, peer_asn,
        if(loc_id = '', peer_bgp_id, loc_id) AS peer_bgp_id,
        vrf, state, since,
        if(state = 'up', date_trunc('second', coalesce(t::TIMESTAMPTZ, now())) - date_trunc('second', since), NULL) AS uptime,
        flaps, last_down_at, last_reason, rib,
        coalesce(routes, 0) AS routes,
        coalesce(end_of_rib, false) AS end_of_rib,
        if(gauge_at < last_down_at, NULL, router_gauge) AS router_gauge,
        if(gauge_at < last_down_at, NULL, gauge_at) AS gauge_at
    FROM states LEFT JOIN counted USING (router, instance, peer, loc_id);
