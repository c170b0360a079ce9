-- Differences between two tables: a row per route that was `added`, `removed` or `changed`.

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
            if(before.next_hop IS DISTINCT FROM after.next_hop, 'next_hop', NULL),
            if(before.next_hop_link_local IS DISTINCT FROM after.next_hop_link_local, 'next_hop_link_local', NULL),
            if(before.labels IS DISTINCT FROM after.labels, 'labels', NULL),
            if(before.as_path IS DISTINCT FROM after.as_path, 'as_path', NULL),
            if(before.as_path_text IS DISTINCT FROM after.as_path_text, 'as_path_text', NULL),
            if(before.origin IS DISTINCT FROM after.origin, 'origin', NULL),
            if(before.med IS DISTINCT FROM after.med, 'med', NULL),
            if(before.local_pref IS DISTINCT FROM after.local_pref, 'local_pref', NULL),
            if(before.atomic_aggregate IS DISTINCT FROM after.atomic_aggregate, 'atomic_aggregate', NULL),
            if(before.aggregator IS DISTINCT FROM after.aggregator, 'aggregator', NULL),
            if(before.originator_id IS DISTINCT FROM after.originator_id, 'originator_id', NULL),
            if(before.cluster_list IS DISTINCT FROM after.cluster_list, 'cluster_list', NULL),
            if(before.otc IS DISTINCT FROM after.otc, 'otc', NULL),
            if(before.aigp IS DISTINCT FROM after.aigp, 'aigp', NULL),
            if(before.srv6_sid IS DISTINCT FROM after.srv6_sid, 'srv6_sid', NULL),
            if(before.communities IS DISTINCT FROM after.communities, 'communities', NULL),
            if(before.ext_communities IS DISTINCT FROM after.ext_communities, 'ext_communities', NULL),
            if(before.large_communities IS DISTINCT FROM after.large_communities, 'large_communities', NULL),
            if(before.other_attributes IS DISTINCT FROM after.other_attributes, 'other_attributes', NULL)
        ].filter(lambda name: name IS NOT NULL), NULL) AS changed
    FROM pairs
    WHERE before IS DISTINCT FROM after;

-- From one time to another, or to the last known table.
CREATE OR REPLACE MACRO rib_diff(since, t := NULL) AS TABLE
    WITH bmplake_times AS NOT MATERIALIZED (
        SELECT *, false AS is_after FROM bmplake_rib(since)
        UNION ALL
        SELECT *, true FROM bmplake_rib(t)
    )
    FROM bmplake_compare('bmplake_times');

-- From instance a to instance b of each router, peer by peer. Their Loc-RIBs are compared whatever their BGP IDs.
CREATE OR REPLACE MACRO instance_diff(a, b, t := NULL) AS TABLE
    WITH bmplake_instances AS NOT MATERIALIZED (
        SELECT * REPLACE (b AS instance, '' AS peer_bgp_id), r.instance = b AS is_after
        FROM bmplake_rib(t) r WHERE r.instance IN (a, b)
    )
    FROM bmplake_compare('bmplake_instances');

-- From before policy to after it; `rib` is `in` or `out`. Only for peers of which the router reports both views,
-- as otherwise every route would look dropped.
CREATE OR REPLACE MACRO policy_diff(t := NULL) AS TABLE
    WITH bmplake_policy AS NOT MATERIALIZED (
        FROM (
            SELECT * REPLACE (split_part(rib, '-', 1) AS rib), ends_with(r.rib, 'post') AS is_after
            FROM bmplake_state(t) r WHERE r.rib <> 'loc'
        )
        WINDOW peer AS (PARTITION BY router, instance, peer_type, peer_rd, peer_address, peer_interface, rib)
        QUALIFY action = 'announce' AND min(is_after) OVER peer <> max(is_after) OVER peer
    )
    FROM bmplake_compare('bmplake_policy');
