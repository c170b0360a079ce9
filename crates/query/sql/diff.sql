-- Differences between two tables: a row per route that was `added`, `removed` or `changed`.

CREATE OR REPLACE MACRO bmplake_detail(label, a, b) AS
    label || ': ' || coalesce(a::VARCHAR, 'none') || ' -> ' || coalesce(b::VARCHAR, 'none');

-- Compares the rows of the relation named `sides` that are not `is_after` with those that are. Each has its `rpki`.
CREATE OR REPLACE MACRO bmplake_compare(sides, is_one_view) AS TABLE
    WITH
    -- A row of an older file has no types, and is compared with the row that has the lowest.
    typed AS NOT MATERIALIZED (
        SELECT * REPLACE (coalesce(peer_rd_type, min(peer_rd_type) OVER route) AS peer_rd_type, coalesce(rd_type, min(rd_type) OVER route) AS rd_type)
        FROM query_table(sides)
        WINDOW route AS (PARTITION BY router, instance, {{peer}}, peer_id, {{table}}, {{route}}, path_source)
    ),
    -- Two sessions may have peers that differ only in their AS or BGP ID.
    told_apart AS NOT MATERIALIZED (
        SELECT *, if(greatest(count(*) FILTER (is_after) OVER route, count(*) FILTER (NOT is_after) OVER route) > 1,
            concat_ws(' ', {{speaker}}), '') AS speaker
        FROM typed
        WINDOW route AS (PARTITION BY router, instance, {{peer}}, peer_id, {{table}}, {{route}}, path_source, peer_rd_type, rd_type)
    ),
    pairs AS NOT MATERIALIZED (
        SELECT
            router, instance, {{peer}}, if(peer_type = 'loc-rib', nullif(peer_id, ''), NULL) AS loc_rib_id, {{table}}, {{route}},
            coalesce(max(vrf) FILTER (is_after), max(vrf)) AS vrf,
            any_value(attributes) FILTER (NOT is_after) AS before,
            any_value(attributes) FILTER (is_after) AS after,
            coalesce(max(peer_asn) FILTER (is_after), max(peer_asn)) AS peer_asn, peer_rd_type, rd_type,
            any_value(rpki) FILTER (NOT is_after) AS rpki_before, any_value(rpki) FILTER (is_after) AS rpki
        FROM (SELECT *, struct_pack({{attributes}}) AS attributes FROM told_apart)
        GROUP BY router, instance, {{peer}}, peer_id, {{table}}, {{route}}, path_source, peer_rd_type, rd_type, speaker
    ),
    compared AS NOT MATERIALIZED (
        SELECT
            CASE WHEN before IS NULL THEN 'added' WHEN after IS NULL THEN 'removed' ELSE 'changed' END AS change,
            * EXCLUDE (peer_asn, peer_rd_type, rd_type, rpki_before, rpki),
            if(change = 'changed', [
                {{differences before after is_one_view}},
                if(rpki_before <> rpki, bmplake_detail('rpki', rpki_before, rpki), NULL)
            ].filter(lambda d: d IS NOT NULL), NULL) AS details,
            details.apply(lambda d: split_part(d, ':', 1)) AS changed,
            peer_asn, peer_rd_type, rd_type, rpki_before, rpki
        FROM pairs
        WHERE before IS DISTINCT FROM after OR rpki_before <> rpki
    )
    FROM compared WHERE coalesce(len(details) > 0, true);

CREATE OR REPLACE MACRO bmplake_keyed(t) AS TABLE
    SELECT *, {{peer_id}} AS peer_id, {{path_source}} AS path_source FROM bmplake_state(t);

-- From one time to another, or to the last known table of the sessions that had not ended by then.
CREATE OR REPLACE MACRO rib_diff(since, t := NULL) AS TABLE
    WITH
    bmplake_before AS NOT MATERIALIZED (FROM bmplake_keyed(since) WHERE action = 'announce'),
    bmplake_after AS NOT MATERIALIZED (
        FROM bmplake_keyed(t) ANTI JOIN (SELECT session_id FROM bmplake_sessions(since, false) WHERE NOT live) USING (session_id)
        WHERE action = 'announce'
    ),
    bmplake_times AS NOT MATERIALIZED (
        SELECT *, false AS is_after FROM bmplake_judged('bmplake_before', since)
        UNION ALL
        SELECT *, true FROM bmplake_judged('bmplake_after', t)
    )
    FROM bmplake_compare('bmplake_times', true);

-- From instance a to instance b of each router that has both, peer by peer.
-- Their Loc-RIBs are compared whatever their BGP IDs.
CREATE OR REPLACE MACRO instance_diff(a, b, t := NULL) AS TABLE
    WITH bmplake_instances AS NOT MATERIALIZED (
        SELECT * REPLACE (b AS instance, if(peer_type = 'loc-rib', '', peer_id) AS peer_id), r.instance = b AS is_after, NULL::VARCHAR AS rpki
        FROM bmplake_keyed(t) r
        SEMI JOIN (
            SELECT l.router FROM (FROM bmplake_listing('peers') UNION ALL FROM bmplake_listing('routes')) l
            GROUP BY l.router HAVING bool_or(l.instance = a) AND bool_or(l.instance = b)
        ) USING (router)
        WHERE r.instance IN (a, b) AND action = 'announce'
    )
    SELECT * EXCLUDE (rpki_before, rpki) FROM bmplake_compare('bmplake_instances', true);

-- From before policy to after it; `rib` is `in` or `out`. Only for the families of a peer that the router reports in
-- both views, as otherwise every route would look dropped. Some routers give path identifiers in one view alone.
CREATE OR REPLACE MACRO policy_diff(t := NULL) AS TABLE
    WITH
    reported AS NOT MATERIALIZED (
        FROM (
            SELECT * REPLACE (split_part(rib, '-', 1) AS rib), ends_with(r.rib, 'post') AS is_after, NULL::VARCHAR AS rpki
            FROM bmplake_keyed(t) r WHERE r.rib <> 'loc'
        )
        WINDOW family AS (PARTITION BY router, instance, {{peer}}, peer_id, peer_rd_type, {{table}})
        QUALIFY action = 'announce' AND min(is_after) OVER family <> max(is_after) OVER family
    ),
    bmplake_policy AS NOT MATERIALIZED (
        SELECT * REPLACE (if(count(*) OVER route = 2 AND count(path_id) OVER route = 1, max(path_id) OVER route, path_id) AS path_id)
        FROM reported
        WINDOW route AS (
            PARTITION BY
                router, instance, {{peer}}, peer_id, peer_rd_type, {{table}}, rd, rd_type, prefix, prefix_addr, nlri
        )
    )
    SELECT * EXCLUDE (rpki_before, rpki) FROM bmplake_compare('bmplake_policy', false);
