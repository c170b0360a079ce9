-- Differences between two tables: a row per route that was `added`, `removed` or `changed`.

CREATE OR REPLACE MACRO bmplake_detail(label, a, b) AS
    if(a IS DISTINCT FROM b, label || ': ' || coalesce(a::VARCHAR, 'none') || ' -> ' || coalesce(b::VARCHAR, 'none'), NULL);

-- Compares the rows of the relation named `sides` that are not `is_after` with those that are.
CREATE OR REPLACE MACRO bmplake_compare(sides) AS TABLE
    WITH pairs AS NOT MATERIALIZED (
        SELECT
            router, instance, peer_type, peer_rd, peer_address, peer_interface,
            nullif(bmplake_loc_id(peer_type, peer_bgp_id), '') AS loc_rib_id,
            rib, afi, safi, rd, prefix, prefix_addr, prefix_len, nlri, path_id,
            any_value(vrf) AS vrf,
            any_value(attributes) FILTER (NOT is_after) AS before,
            any_value(attributes) FILTER (is_after) AS after
        FROM (
            SELECT *, struct_pack(
                next_hop, next_hop_link_local, labels, as_path, as_path_text, origin, med, local_pref, atomic_aggregate,
                aggregator, originator_id, cluster_list, otc, aigp, srv6_sid, communities, ext_communities,
                large_communities, other_attributes
            ) AS attributes
            FROM query_table(sides)
        )
        GROUP BY ALL
    )
    SELECT
        CASE WHEN before IS NULL THEN 'added' WHEN after IS NULL THEN 'removed' ELSE 'changed' END AS change,
        *,
        if(change = 'changed', [
            bmplake_detail('next_hop', before.next_hop, after.next_hop),
            bmplake_detail('next_hop_link_local', before.next_hop_link_local, after.next_hop_link_local),
            bmplake_detail('labels', before.labels, after.labels),
            bmplake_detail('as_path', before.as_path, after.as_path),
            bmplake_detail('as_path_text', before.as_path_text, after.as_path_text),
            bmplake_detail('origin', before.origin, after.origin),
            bmplake_detail('med', before.med, after.med),
            bmplake_detail('local_pref', before.local_pref, after.local_pref),
            bmplake_detail('atomic_aggregate', before.atomic_aggregate, after.atomic_aggregate),
            bmplake_detail('aggregator', before.aggregator, after.aggregator),
            bmplake_detail('originator_id', before.originator_id, after.originator_id),
            bmplake_detail('cluster_list', before.cluster_list, after.cluster_list),
            bmplake_detail('otc', before.otc, after.otc),
            bmplake_detail('aigp', before.aigp, after.aigp),
            bmplake_detail('srv6_sid', before.srv6_sid, after.srv6_sid),
            bmplake_detail('communities', before.communities, after.communities),
            bmplake_detail('ext_communities', before.ext_communities, after.ext_communities),
            bmplake_detail('large_communities', before.large_communities, after.large_communities),
            bmplake_detail('other_attributes', before.other_attributes, after.other_attributes)
        ].filter(lambda d: d IS NOT NULL), NULL) AS details,
        details.apply(lambda d: split_part(d, ':', 1)) AS changed
    FROM pairs
    WHERE before IS DISTINCT FROM after;

-- From one time to another, or to the last known table of the sessions that had not ended by then.
CREATE OR REPLACE MACRO rib_diff(since, t := NULL) AS TABLE
    WITH bmplake_times AS NOT MATERIALIZED (
        SELECT *, false AS is_after FROM bmplake_rib(since)
        UNION ALL
        SELECT *, true FROM bmplake_rib(t) ANTI JOIN (SELECT session_id FROM bmplake_sessions(since) WHERE NOT live) USING (session_id)
    )
    FROM bmplake_compare('bmplake_times');

-- From instance a to instance b of each router that has both, peer by peer.
-- Their Loc-RIBs are compared whatever their BGP IDs.
CREATE OR REPLACE MACRO instance_diff(a, b, t := NULL) AS TABLE
    WITH bmplake_instances AS NOT MATERIALIZED (
        SELECT * REPLACE (b AS instance, '' AS peer_bgp_id), r.instance = b AS is_after
        FROM bmplake_rib(t) r
        SEMI JOIN (
            SELECT l.router FROM (FROM bmplake_listing('peers') UNION ALL FROM bmplake_listing('routes')) l
            GROUP BY l.router HAVING bool_or(l.instance = a) AND bool_or(l.instance = b)
        ) USING (router)
        WHERE r.instance IN (a, b)
    )
    FROM bmplake_compare('bmplake_instances');

-- From before policy to after it; `rib` is `in` or `out`. Only for the families of a peer that the router reports in
-- both views, as otherwise every route would look dropped. Some routers give path identifiers in one view alone.
CREATE OR REPLACE MACRO policy_diff(t := NULL) AS TABLE
    WITH
    reported AS NOT MATERIALIZED (
        FROM (
            SELECT * REPLACE (split_part(rib, '-', 1) AS rib), ends_with(r.rib, 'post') AS is_after
            FROM bmplake_state(t) r WHERE r.rib <> 'loc'
        )
        WINDOW family AS (PARTITION BY router, instance, peer_type, peer_rd, peer_address, peer_interface, rib, afi, safi)
        QUALIFY action = 'announce' AND min(is_after) OVER family <> max(is_after) OVER family
    ),
    bmplake_policy AS NOT MATERIALIZED (
        SELECT * REPLACE (if(count(*) OVER route = 2 AND count(path_id) OVER route = 1, max(path_id) OVER route, path_id) AS path_id)
        FROM reported
        WINDOW route AS (
            PARTITION BY
                router, instance, peer_type, peer_rd, peer_address, peer_interface, rib, afi, safi, rd, prefix, prefix_addr, nlri
        )
    )
    FROM bmplake_compare('bmplake_policy');
