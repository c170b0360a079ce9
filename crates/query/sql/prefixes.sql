-- Questions about a prefix or an address. Without t they ask the last known table.

-- The routes for p and for the prefixes that hold it.
CREATE OR REPLACE MACRO routes_covering(p, t := NULL) AS TABLE
    FROM bmplake_rib(t)
    WHERE bmplake_afi(prefix) = bmplake_afi(p)
        -- The last condition implies these two. DuckDB skips row groups by the first, and rows within them by the second.
        AND list_contains(bmplake_supernets(p), prefix_addr) AND list_position(bmplake_supernets(p), prefix_addr) > 0
        AND prefix_addr = bmplake_supernets(p)[prefix_len + 1];

-- The routes for p and for the prefixes inside it.
CREATE OR REPLACE MACRO routes_within(p, t := NULL) AS TABLE
    FROM bmplake_rib(t)
    WHERE bmplake_afi(prefix) = bmplake_afi(p) AND prefix_addr BETWEEN prefix_first(p) AND prefix_last(p) AND prefix_len >= bmplake_length(p);

-- In each table, all paths of the longest prefix that holds p. Each distinguisher and Ethernet tag has its own.
CREATE OR REPLACE MACRO longest_match(p, t := NULL) AS TABLE
    FROM routes_covering(p, t := t)
    QUALIFY prefix_len = max(prefix_len) OVER (
        PARTITION BY router, instance, session_id, {{peer}}, {{peer_id}}, {{table}}, rd, {{rd_types}},
            if(afi = 25, split_part(nlri, ' prefix=', 1), NULL)
    );

-- A Peer Down's reason in one text.
CREATE OR REPLACE MACRO bmplake_reason(reason, code, subcode, words) AS nullif(concat_ws(': ', reason, code, subcode, words), '');

-- A lake's retention leaves an older snapshot, or none, and the days from there to the cut-off.
CREATE OR REPLACE MACRO bmplake_unfolded_routes() AS TABLE FROM query(if(getvariable('bmplake_is_lake'), $$
    SELECT r.* FROM routes r
    ANTI JOIN (SELECT DISTINCT instance, session_id, date FROM snapshots WHERE date < getvariable('bmplake_kept_from')::DATE) s
        ON s.instance = r.instance AND s.session_id = r.session_id AND s.date >= r.date
    WHERE r.date < getvariable('bmplake_kept_from')::DATE
$$, 'FROM snapshots LIMIT 0'));

-- Every change to p. A route that a Peer Down, a new connection or its session's end removed appears once more.
CREATE OR REPLACE MACRO prefix_history(p) AS TABLE
    WITH
    keyed AS NOT MATERIALIZED (
        SELECT *, {{peer_id}} AS peer_id, {{path_source}} AS path_source, {{rd_types}} AS rd_types
        FROM (
            FROM bmplake_indexed_routes(prefix_first(p))
            WHERE date >= coalesce(getvariable('bmplake_kept_from'), DATE '0001-01-01')
            UNION ALL
            FROM bmplake_unfolded_routes()
            UNION ALL
            -- What stood when retention removed the days before.
            SELECT DISTINCT ON (session_id, seq, nlri_index) * REPLACE (bmplake_day(received_at) AS date) FROM snapshots
            WHERE date < getvariable('bmplake_kept_from')::DATE AND prefix_addr = prefix_first(p) AND action = 'announce'
        )
        WHERE prefix_addr = prefix_first(p) AND prefix = prefix_text(p) AND bmplake_cut_off_holds() AND bmplake_index_holds()
    ),
    -- `next_seq` is that of the next row that replaces it.
    changes AS NOT MATERIALIZED (
        SELECT *, least(
            lead(seq) OVER (PARTITION BY router, instance, session_id, {{peer}}, peer_id, {{table}}, {{route}}, path_source, rd_types ORDER BY seq, action = 'announce', nlri_index),
            if(rd_types = '', lead(seq) OVER (
                PARTITION BY router, instance, session_id, {{peer}}, peer_id, {{table}}, {{route}}, path_source ORDER BY seq, action = 'announce', nlri_index
            ), NULL),
            min(if(path_source = '' AND action = 'withdraw', seq, NULL)) OVER (
                PARTITION BY router, instance, session_id, {{peer}}, peer_id, {{table}}, {{route}}, rd_types
                ORDER BY seq, action = 'announce', nlri_index ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING
            )
        ) AS next_seq
        FROM keyed
    ),
    -- A session's end comes after all of its messages.
    removals AS NOT MATERIALIZED (
        SELECT
            router, instance, session_id, seq, received_at, router_time, 'peer-down' AS action, {{peer}}, peer_id, peer_rd_type,
            if(is_new_connection, 'new-connection',
                bmplake_reason(down_reason, notification_code_name, notification_subcode_name, shutdown_message)) AS reason
        FROM bmplake_events(NULL) WHERE event = 'down' OR is_new_connection
        UNION ALL BY NAME
        SELECT router, session_id, received_at, 'session-end' AS action, reason FROM sessions WHERE event = 'end'
    ),
    paired AS NOT MATERIALIZED (
        SELECT r.* EXCLUDE (next_seq, peer_id, path_source, rd_types), if(d.action IS NULL, NULL, d) AS removal
        FROM changes r
        LEFT JOIN removals d
            ON d.router = r.router AND d.session_id = r.session_id AND r.action = 'announce' AND r.instance <> '_unattributed'
            AND if(d.seq IS NULL, r.next_seq IS NULL,
                d.instance = r.instance AND d.seq > r.seq AND (r.next_seq IS NULL OR d.seq < r.next_seq)
                AND {{same_peer d r}} AND {{is_about d r}})
        QUALIFY row_number() OVER (
            PARTITION BY r.router, r.instance, r.session_id, r.peer_address, r.rib, r.seq, r.nlri_index
            ORDER BY d.seq NULLS LAST
        ) = 1
    )
    SELECT
        * EXCLUDE (removal, removed) REPLACE (
            if(removed, bmplake_day(removal.received_at), date) AS date,
            if(removed, removal.seq, seq) AS seq,
            if(removed, removal.received_at, received_at) AS received_at,
            if(removed, removal.router_time, router_time) AS router_time,
            if(removed, removal.action, action) AS action
        ),
        if(removed, removal.reason, NULL) AS reason
    FROM (SELECT *, unnest(if(removal IS NULL, [false], [false, true])) AS removed FROM paired);

-- Each Loc-RIB route, beside the Adj-RIB-In route of the peer that it names.
CREATE OR REPLACE MACRO route_sources(t := NULL) AS TABLE
    WITH
    held AS NOT MATERIALIZED (FROM bmplake_rib(t)),
    -- A VRF's name may come only with its Loc-RIB, which has the distinguisher of the VRF's peers.
    names AS MATERIALIZED (
        SELECT router, instance, peer_rd, peer_rd_type, arg_max(vrf, (received_at, seq)) AS vrf
        FROM peers
        WHERE peer_type = 'loc-rib' AND event = 'up' AND vrf IS NOT NULL AND received_at <= bmplake_time(t)
        GROUP BY ALL
    ),
    received AS NOT MATERIALIZED (
        SELECT s.* REPLACE (coalesce(s.vrf, n.vrf) AS vrf)
        FROM held s LEFT JOIN names n ON n.router = s.router AND n.instance = s.instance
            AND n.peer_rd IS NOT DISTINCT FROM s.peer_rd AND n.peer_rd_type IS NOT DISTINCT FROM s.peer_rd_type
        WHERE rib IN ('in-pre', 'in-post')
    )
    SELECT
        l.*,
        s.rib AS source_rib, s.peer_asn AS source_peer_asn, s.peer_rd AS source_peer_rd, s.vrf AS source_vrf,
        s.rd AS source_rd, s.path_id AS source_path_id, s.next_hop AS source_next_hop, s.as_path AS source_as_path,
        s.local_pref AS source_local_pref, s.communities AS source_communities, s.received_at AS source_received_at
    FROM (FROM held WHERE rib = 'loc') l
    LEFT JOIN (SELECT DISTINCT router, instance, vrf FROM names) o ON o.router = l.router AND o.instance = l.instance AND o.vrf = l.origin_vrf
    LEFT JOIN received s
        ON s.router = l.router AND s.instance = l.instance AND s.afi = l.afi AND s.peer_address = l.rx_peer_address
        AND s.prefix IS NOT DISTINCT FROM l.prefix AND s.prefix_addr IS NOT DISTINCT FROM l.prefix_addr
        AND s.nlri IS NOT DISTINCT FROM l.nlri
        AND (l.rx_peer_kind <> 'ipv6-interface-id' OR coalesce(s.peer_interface::VARCHAR = l.rx_peer_interface, true))
        -- Customers in different VRFs may share an address. A VPN route comes from a peer outside its VRF.
        AND (s.rd IS NOT NULL OR CASE
            WHEN l.origin_vrf IS NULL OR l.origin_vrf = l.vrf THEN s.vrf = l.vrf
                OR s.peer_rd IS NOT DISTINCT FROM l.peer_rd AND coalesce(s.peer_rd_type = l.peer_rd_type, true)
            ELSE coalesce(s.vrf = l.origin_vrf, o.vrf IS NULL)
        END)
    QUALIFY rank() OVER (
        PARTITION BY l.router, l.instance, l.session_id, l.seq, l.nlri_index, l.afi, l.prefix, l.prefix_addr, l.prefix_len
        ORDER BY
            coalesce(s.vrf = coalesce(l.origin_vrf, l.vrf), false) DESC, s.rd IS NOT DISTINCT FROM l.rd DESC, s.rib = 'in-post' DESC,
            s.next_hop IS NOT DISTINCT FROM l.next_hop DESC, s.as_path IS NOT DISTINCT FROM l.as_path DESC,
            s.path_id IS NOT DISTINCT FROM l.path_id DESC
    ) = 1;

-- The names of the bits in path_status (draft-ietf-grow-bmp-path-marking-tlv).
CREATE OR REPLACE MACRO path_status_names(status) AS
    if(status IS NULL, NULL, range(32).filter(lambda i: (status::BIGINT >> i) & 1 = 1).apply(lambda i: coalesce(
        {path_statuses}[i + 1], printf('0x%08x', 1::BIGINT << i))));

-- An AS path as routers print it, to match a regular expression against.
CREATE OR REPLACE MACRO path_text(numbers, with_segments) AS
    coalesce(with_segments, if(len(numbers) = 0, '', array_to_string(numbers, ' ')));
