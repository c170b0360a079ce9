-- What changed most from `since` to t.

-- The microsecond before, unless retention has removed its day.
CREATE OR REPLACE MACRO bmplake_just_before(since) AS make_timestamptz(least(
    epoch_us(since::TIMESTAMPTZ),
    greatest(epoch_us(since::TIMESTAMPTZ) - 1, epoch_us(getvariable('bmplake_kept_from')::DATE))
));

-- Each announcement and withdrawal, but for a route's first announcement where no End-of-RIB came before: that is a dump.
-- A withdrawal has the origin of the route that it ends.
CREATE OR REPLACE MACRO bmplake_changes(since, t, only_router, only_instance, only_peer, only_view, only_vrf) AS TABLE
    WITH
    known AS NOT MATERIALIZED (
        SELECT *, {{peer_id}} AS peer_id
        FROM (
            SELECT * EXCLUDE (live) FROM bmplake_state(bmplake_just_before(since)) WHERE received_at < since::TIMESTAMPTZ
            UNION ALL BY NAME
            FROM routes
            WHERE received_at BETWEEN since::TIMESTAMPTZ AND bmplake_time(t) AND instance <> '_unattributed'
                AND date BETWEEN bmplake_day(since::TIMESTAMPTZ) AND bmplake_day(bmplake_time(t))
        )
        WHERE (only_router IS NULL OR router = only_router) AND (only_instance IS NULL OR instance = only_instance)
            AND (only_peer IS NULL OR peer_address = only_peer) AND (only_view IS NULL OR rib = only_view)
    )
    SELECT
        router, instance, vrf, {{peer}}, peer_asn, rd, coalesce(prefix, nlri) AS prefix, action, received_at,
        announced[1] AS origin_asn
    FROM (
        SELECT
            *, row_number() OVER route AS nth,
            last_value(if(action = 'announce', [origin_asn], NULL) IGNORE NULLS) OVER route AS announced,
            min(if(action = 'end-of-rib', seq, NULL)) OVER (PARTITION BY router, instance, session_id, {{peer}}, peer_id, {{table}}) AS dump_end
        FROM known
        WINDOW route AS (
            PARTITION BY router, instance, session_id, {{peer}}, peer_id, {{table}}, {{route}}
            ORDER BY seq, action = 'announce', nlri_index
        )
    )
    WHERE received_at >= bmplake_kept_time(since) AND (only_vrf IS NULL OR vrf = only_vrf)
        AND (action = 'withdraw' OR action = 'announce' AND (nth > 1 OR dump_end < seq));

CREATE OR REPLACE MACRO top_prefixes(since, {top_options}) AS TABLE
    SELECT prefix, rd, {top_counts}, count(DISTINCT (router, instance, {{peer}})) AS peers, max(received_at) AS last_change
    FROM bmplake_changes(since, t, only_router, only_instance, only_peer, only_view, only_vrf)
    GROUP BY prefix, rd;

CREATE OR REPLACE MACRO top_peers(since, {top_options}) AS TABLE
    SELECT router, instance, vrf, {{peer}}, peer_asn, {top_counts}, count(DISTINCT (prefix, rd)) AS prefixes, max(received_at) AS last_change
    FROM bmplake_changes(since, t, only_router, only_instance, only_peer, only_view, only_vrf)
    GROUP BY router, instance, vrf, {{peer}}, peer_asn;

CREATE OR REPLACE MACRO top_origins(since, {top_options}) AS TABLE
    SELECT origin_asn, {top_counts}, count(DISTINCT (prefix, rd)) AS prefixes, max(received_at) AS last_change
    FROM bmplake_changes(since, t, only_router, only_instance, only_peer, only_view, only_vrf)
    GROUP BY origin_asn;
