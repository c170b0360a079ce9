-- Sessions that were open together report the same flaps. So this is the greatest sum over sessions that were not.
CREATE OR REPLACE MACRO bmplake_flaps(spans) AS coalesce(list_reduce(
    -- Before 2.0, DuckDB binds a new macro with an untyped NULL, which has no fields.
    list_sort(spans::STRUCT(until TIMESTAMPTZ, since TIMESTAMPTZ, flaps BIGINT)[]).apply(lambda span: [span]),
    lambda sums, next: sums || [{
        until: next[1].until,
        since: next[1].since,
        flaps: greatest(sums[-1].flaps, next[1].flaps + coalesce(list_max(sums.filter(lambda sum: sum.until < next[1].since).apply(lambda sum: sum.flaps)), 0))
    }]
)[-1].flaps, 0);

-- The last known counts that bmplake has taken from the files' footers, where it runs the query.
CREATE OR REPLACE MACRO bmplake_counted_routers() AS coalesce(getvariable('bmplake_counted_names')::VARCHAR[], []);
CREATE OR REPLACE MACRO bmplake_counted() AS TABLE
    SELECT * REPLACE (make_timestamptz(received_at) AS received_at)
    FROM (SELECT unnest(getvariable('bmplake_counts')::STRUCT({counted_columns})[], recursive := true));

-- A row per peer and view, at t or as last known. A peer without routes has one row, whose `rib` is NULL.
CREATE OR REPLACE MACRO peer_status(t := NULL) AS TABLE
    WITH
    begun AS MATERIALIZED (FROM bmplake_sessions(t, true)),
    facts AS NOT MATERIALIZED (
        SELECT
            router, instance, session_id, {{peer}}, peer_id, peer_rd_type, {{speaker}}, vrf, seq, received_at,
            CASE WHEN is_new_connection THEN 'new' WHEN down_reason_code = {{unmonitored}} THEN 'unmonitored' ELSE event END AS event,
            if(is_new_connection, 'new-connection',
                bmplake_reason(down_reason, notification_code_name, notification_subcode_name, shutdown_message)) AS reason
        FROM bmplake_events(t)
        -- A peer that sends routes is up, with or without a Peer Up.
        UNION ALL BY NAME
        SELECT
            router, instance, session_id, {{peer}}, peer_id, peer_rd_type, {{speaker}}, vrf, {{table}},
            path_id IS NOT NULL AS has_path_ids, counts, min(seq) AS seq, min(received_at) AS received_at,
            count(*) FILTER (stands AND action = 'announce') AS routes, bool_or(stands AND action = 'end-of-rib') AS has_end_of_rib
        FROM bmplake_rows(t)
        WHERE t IS NOT NULL OR NOT list_contains(bmplake_counted_routers(), router)
        GROUP BY ALL
        UNION ALL BY NAME
        FROM bmplake_counted() WHERE t IS NULL
    ),
    -- An event whose Loc-RIB ID is zero counts for each ID that is known, and a row without a type for the lowest.
    identified AS NOT MATERIALIZED (
        SELECT
            * EXCLUDE (ids, peer_id),
            unnest(if(peer_id = '0.0.0.0' AND event IS NOT NULL AND ids IS NOT NULL, ids, [peer_id])) AS peer_id
        FROM (
            SELECT
                * REPLACE (coalesce(peer_rd_type, min(peer_rd_type) OVER place) AS peer_rd_type),
                list(DISTINCT peer_id) FILTER (peer_id <> '0.0.0.0') OVER (PARTITION BY router, instance, {{peer}}, peer_rd_type) AS ids
            FROM facts
            WINDOW place AS (PARTITION BY router, instance, {{peer}})
        )
    ),
    ordered AS NOT MATERIALIZED (
        SELECT
            *,
            max(seq) FILTER (event <> 'up') OVER own AS last_reset,
            coalesce(
                arg_max(event, seq) OVER (own ORDER BY seq ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) IN ('up', 'new'),
                min(seq) FILTER (event IS NULL) OVER own < seq
            ) AS was_up
        FROM identified
        WINDOW own AS (PARTITION BY router, instance, session_id, {{peer}}, peer_id, peer_rd_type)
    ),
    -- What one session says of one peer.
    reports AS NOT MATERIALIZED (
        SELECT
            router, instance, session_id, {{peer}}, peer_id, peer_rd_type, live, started_at, ended_at, effective_end, precedence,
            coalesce(arg_max({{unless_zero peer_asn}}, seq), 0) AS asn,
            coalesce(arg_max({{unless_zero peer_bgp_id}}, seq), '0.0.0.0') AS bgp_id,
            arg_max(vrf, seq) AS last_vrf,
            list(struct_pack(session_id, {{table}}, has_path_ids, routes, has_end_of_rib)) FILTER (counts) AS parts,
            coalesce(arg_max(event, seq) IN ('up', 'new'), true) OR coalesce(bool_or(routes > 0 OR has_end_of_rib), false) AS is_up,
            CASE WHEN NOT is_up THEN arg_max(event, seq) WHEN live THEN 'up' ELSE 'unknown' END AS state,
            CASE
                WHEN NOT is_up THEN max(received_at) FILTER (event IS NOT NULL)
                WHEN NOT live THEN ended_at
                -- Of repeated Peer Ups the first counts.
                ELSE min(received_at) FILTER (last_reset IS NULL OR event IN ('up', 'new') AND seq >= last_reset)
            END AS since,
            count(*) FILTER (was_up AND event IN ('down', 'new')) AS flaps,
            max(received_at) FILTER (event IN ('down', 'new')) AS last_down_at,
            max(received_at) FILTER (event <> 'up') AS last_reset_at,
            max((received_at, seq, reason)) FILTER (reason IS NOT NULL) AS last_reason,
            parts IS NOT NULL OR live AND bgp_id <> '0.0.0.0' AS is_current
        FROM ordered JOIN begun USING (router, session_id)
        GROUP BY router, instance, session_id, {{peer}}, peer_id, peer_rd_type, live, started_at, ended_at, effective_end, precedence
    ),
    -- Current sessions that give one address another AS or BGP ID have peers of their own. The rest is the past of one.
    told_apart AS NOT MATERIALIZED (
        SELECT *, if(
            bool_or(is_current) OVER (PARTITION BY router, instance, {{peer}}, peer_id, peer_rd_type, asn, bgp_id),
            (asn, bgp_id),
            arg_max((asn, bgp_id), (is_current, precedence)) OVER (PARTITION BY router, instance, {{peer}}, peer_id, peer_rd_type)
        ) AS speaker
        FROM reports
    ),
    states AS NOT MATERIALIZED (
        SELECT
            router, instance, {{peer}}, peer_id, peer_rd_type, speaker[1] AS peer_asn, speaker[2] AS peer_bgp_id,
            arg_max(last_vrf, precedence) AS vrf,
            arg_max(state, precedence) AS state,
            arg_max_null(since, precedence) AS since,
            list({until: if(live, TIMESTAMPTZ 'infinity', effective_end), since: started_at, flaps: flaps}) FILTER (flaps > 0) AS spans,
            max(last_down_at) AS last_down_at, max(last_reset_at) AS last_reset_at, max(last_reason)[3] AS last_reason,
            list(session_id) FILTER (live OR parts IS NOT NULL) AS session_ids,
            coalesce(flatten(list(parts) FILTER (parts IS NOT NULL)), []) AS all_parts,
            list_distinct(all_parts.filter(lambda p: p.routes > 0 OR p.has_end_of_rib).apply(lambda p: p.rib)) AS views
        FROM told_apart
        GROUP BY router, instance, {{peer}}, peer_id, peer_rd_type, speaker
    ),
    by_view AS NOT MATERIALIZED (
        SELECT *, all_parts.filter(lambda p: p.rib = view) AS parts
        FROM (SELECT *, bmplake_flaps(spans) AS flaps, unnest(if(len(views) = 0, [NULL], views)) AS view FROM states)
    ),
    gauges AS NOT MATERIALIZED (
        SELECT
            router, instance, session_id, {{peer}}, {{peer_id}} AS peer_id, peer_rd_type, rib, afi, safi,
            max(seq) AS last_seq, max(received_at) AS received_at, arg_max(value, seq) AS value
        FROM stats
        JOIN (
            SELECT router, session_id, bmplake_day(least(ended_at, bmplake_time(t), now())) - unnest([0, 1]) AS date
            FROM begun WHERE live OR t IS NULL
        ) USING (router, session_id, date)
        WHERE received_at <= bmplake_time(t) AND stat_enterprise IS NULL AND value IS NOT NULL
            AND (stat_type BETWEEN 7 AND 10 OR stat_type BETWEEN 14 AND 21)
        GROUP BY ALL
    ),
    -- A router has one gauge for all families, or one for each, which may come in reports of their own.
    totals AS NOT MATERIALIZED (
        SELECT router, instance, {{peer}}, list({
            time: received_at, seq: seq, is_named: rib IS NOT NULL, value: value,
            rib: rib, session_id: session_id, peer_id: peer_id, peer_rd_type: peer_rd_type
        }) AS totals
        FROM (
            SELECT
                router, instance, session_id, {{peer}}, peer_id, peer_rd_type, rib, max(last_seq) AS seq, max(received_at) AS received_at,
                try_cast(coalesce(max(value) FILTER (afi IS NULL), sum(value)) AS BIGINT) AS value
            FROM gauges
            GROUP BY ALL
        )
        GROUP BY ALL
    ),
    -- Types 7 and 9 name no view: they go with the one before policy, or else the one after.
    -- A peer that has sent us no routes may have some by the router's count.
    gauged AS NOT MATERIALIZED (
        SELECT v.*, list_max(totals.filter(lambda g:
            list_contains(session_ids, g.session_id) AND {{is_about g v}}
            AND (view IS NULL OR coalesce(g.rib, list_max(views.filter(lambda name: name LIKE 'in-%'))) = view)
        )) AS gauge
        FROM by_view v LEFT JOIN totals s ON s.router = v.router AND s.instance = v.instance AND {{same_peer s v}}
    )
    SELECT
        router, instance, {{peer}}, peer_asn, if(peer_type = 'loc-rib', peer_id, peer_bgp_id) AS peer_bgp_id,
        vrf, state, since,
        if(state = 'up', date_trunc('second', coalesce(t::TIMESTAMPTZ, now())) - date_trunc('second', since), NULL) AS uptime,
        flaps, last_down_at, last_reason, view AS rib,
        coalesce(list_sum(parts.apply(lambda p: p.routes)), 0)::BIGINT AS routes,
        view IS NOT NULL AND len(parts.filter(lambda p:
            p.routes > 0 AND len(parts.filter(lambda q: q.has_end_of_rib AND q.afi = p.afi AND q.safi = p.safi)) = 0
        )) = 0 AS end_of_rib,
        if(gauge.time < last_reset_at, NULL, gauge.value) AS router_gauge,
        if(gauge.time < last_reset_at, NULL, gauge.time) AS gauge_at,
        peer_rd_type,
        -- A router that forgot its dump before policy has forgotten the one after.
        if(len(all_parts.filter(lambda p: p.routes > 0 AND NOT p.has_path_ids AND (p.rib = view OR p.rib = 'in-pre' AND view = 'in-post')
            AND len(all_parts.filter(lambda q: q.has_path_ids AND q.session_id = p.session_id AND q.rib = p.rib AND q.afi = p.afi AND q.safi = p.safi
        )) > 0)) > 0, '{doubt}', NULL) AS doubt
    FROM gauged;
