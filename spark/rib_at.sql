-- The routes in force at a time, as `rib_at(t)` gives them in DuckDB. Load tables.sql first, and
--
--   SET at = 2025-03-01 03:12:00;
--
-- docs/tables.md states the rule. spark/rib_at.sql is made from crates/rib/sql/spark_rib_at.sql: change that one.

WITH
known AS (
    SELECT
        router, session_id, min(received_at) AS started_at, max(collector) AS collector,
        max(if(event = 'end', received_at, NULL)) AS ended_at
    FROM sessions
    GROUP BY router, session_id
),
-- A dead collector's sessions end where its record does, or at their last message if that is later.
abandoned AS (
    SELECT a.session_id
    FROM (SELECT explode(sessions) AS session_id, complete_until FROM collectors WHERE version = 1 AND overdue_at < unix_micros(now())) a
    LEFT ANTI JOIN messages m ON m.session_id = a.session_id
        AND m.version IS NOT NULL AND m.received_at > TIMESTAMP '${at}' AND m.date >= to_date(TIMESTAMP '${at}')
    GROUP BY a.session_id
    HAVING timestamp_micros(max(complete_until)) <= TIMESTAMP '${at}'
),
begun AS (
    SELECT * FROM known WHERE started_at <= TIMESTAMP '${at}'
),
-- At a time only the open sessions count.
candidates AS (
    SELECT *, (live, effective_end, started_at, session_id) AS precedence
    FROM (
        SELECT b.*, true AS live, true AS is_candidate, started_at AS effective_end
        FROM begun b LEFT JOIN abandoned a ON a.session_id = b.session_id
        WHERE coalesce(ended_at > TIMESTAMP '${at}', a.session_id IS NULL)
    )
),
peer_rows AS (
    SELECT * FROM peers
    WHERE received_at <= TIMESTAMP '${at}' AND date <= to_date(TIMESTAMP '${at}') AND instance <> '_unattributed'
),
events AS (
    -- The rows of `peer_rows`, with `peer_id` and `is_new_connection`.
    SELECT *, coalesce(event = 'up' AND NOT coalesce(peer_interface IS NULL AND (peer_address LIKE 'fe8_:%' OR peer_address LIKE 'fe9_:%' OR peer_address LIKE 'fea_:%' OR peer_address LIKE 'feb_:%' OR peer_address LIKE '169.254.%'), false) AND (nullif(local_port, 0) <> earlier_local_port OR nullif(remote_port, 0) <> earlier_remote_port OR nullif(peer_asn, 0) <> earlier_peer_asn OR nullif(peer_bgp_id, '0.0.0.0') <> earlier_peer_bgp_id), false) AS is_new_connection
    FROM (
        SELECT
            *,
            max_by(local_port, if(nullif(local_port, 0) IS NOT NULL AND event = 'up', seq, NULL)) OVER earlier AS earlier_local_port,
            max_by(remote_port, if(nullif(remote_port, 0) IS NOT NULL AND event = 'up', seq, NULL)) OVER earlier AS earlier_remote_port,
            max_by(peer_asn, if(nullif(peer_asn, 0) IS NOT NULL AND event = 'up', seq, NULL)) OVER earlier AS earlier_peer_asn,
            max_by(peer_bgp_id, if(nullif(peer_bgp_id, '0.0.0.0') IS NOT NULL AND event = 'up', seq, NULL)) OVER earlier AS earlier_peer_bgp_id
        FROM (
            SELECT *, sum(if(event = 'down', 1, 0))
                OVER (PARTITION BY router, instance, session_id, peer_type, peer_rd, peer_address, peer_interface, peer_id, peer_rd_type ORDER BY seq) AS downs
            FROM (SELECT *, if(peer_interface IS NULL AND (peer_address LIKE 'fe8_:%' OR peer_address LIKE 'fe9_:%' OR peer_address LIKE 'fea_:%' OR peer_address LIKE 'feb_:%' OR peer_address LIKE '169.254.%') OR peer_type = 'loc-rib', concat_ws(' ', if(peer_interface IS NULL AND (peer_address LIKE 'fe8_:%' OR peer_address LIKE 'fe9_:%' OR peer_address LIKE 'fea_:%' OR peer_address LIKE 'feb_:%' OR peer_address LIKE '169.254.%'), CAST(peer_asn AS STRING), NULL), CAST(peer_bgp_id AS STRING)), '') AS peer_id FROM peer_rows)
        )
        WINDOW earlier AS (
            PARTITION BY router, instance, session_id, peer_type, peer_rd, peer_address, peer_interface, peer_id, peer_rd_type, downs, local_address
            ORDER BY seq ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        )
    )
),
resets AS (
    -- What has emptied the tables of each of `candidates`: its own `events`, up to a `seq`, and a newer session's, up to a time.
    WITH own AS (
        SELECT
            router, instance, session_id, started_at, peer_type, peer_rd, peer_address, peer_interface, peer_id, peer_rd_type,
            if(is_new_connection, coalesce(earlier_peer_asn, peer_asn), peer_asn) AS peer_asn,
            if(is_new_connection, coalesce(earlier_peer_bgp_id, peer_bgp_id), peer_bgp_id) AS peer_bgp_id,
            max(seq) AS seq, max(received_at) AS received_at
        FROM events JOIN begun USING (router, session_id)
        WHERE event = 'down' OR is_new_connection
        GROUP BY ALL
    )
    SELECT
        n.router, n.instance, c.session_id, n.peer_type, n.peer_rd, n.peer_address, n.peer_interface, n.peer_id, n.peer_rd_type, n.peer_asn, n.peer_bgp_id,
        if(n.session_id = c.session_id, n.seq, NULL) AS seq, n.received_at
    FROM own n
    JOIN candidates c ON c.router = n.router
        AND (c.started_at < n.started_at OR c.started_at = n.started_at AND c.session_id <= n.session_id)
    LEFT JOIN own o ON o.router = n.router AND o.instance = n.instance AND o.session_id = c.session_id AND o.peer_type IS NOT DISTINCT FROM n.peer_type AND o.peer_rd IS NOT DISTINCT FROM n.peer_rd AND o.peer_address IS NOT DISTINCT FROM n.peer_address AND o.peer_interface IS NOT DISTINCT FROM n.peer_interface
        AND (o.peer_id IN (n.peer_id, '0.0.0.0') AND coalesce(o.peer_rd_type = n.peer_rd_type, true) OR n.peer_id IN (o.peer_id, '0.0.0.0') AND coalesce(n.peer_rd_type = o.peer_rd_type, true)) AND o.session_id <> n.session_id AND o.received_at >= n.started_at
    WHERE o.seq IS NULL
),
changes AS (
    SELECT * FROM routes LEFT SEMI JOIN candidates USING (router, session_id)
    WHERE received_at <= TIMESTAMP '${at}' AND date <= to_date(TIMESTAMP '${at}') AND instance <> '_unattributed'
),
held AS (
    SELECT *
    FROM (
        SELECT
            router, instance, session_id, peer_type, peer_rd, peer_address, peer_interface, peer_rd_type, peer_asn, peer_bgp_id, rib, afi, safi,
            bool_or(action = 'end-of-rib') AS has_end_of_rib
        FROM changes
        GROUP BY ALL
    ) JOIN candidates USING (router, session_id)
),
ranked_tables AS (
    -- The tables in `held`, each with whether it `counts`. A table of an older file is the same as one of the lowest type.
    WITH
    typed AS (
        SELECT *, coalesce(peer_rd_type, min(peer_rd_type) OVER (PARTITION BY router, instance, peer_type, peer_rd, peer_address, peer_interface, peer_asn, peer_bgp_id, rib, afi, safi)) AS type
        FROM held
    ),
    compared AS (
        SELECT *, max(started_at) OVER (PARTITION BY router, instance, peer_type, peer_rd, peer_address, peer_interface, type, peer_asn, peer_bgp_id, rib, afi, safi) AS latest_start FROM typed
    ),
    judged AS (
        SELECT
            *,
            is_candidate AND NOT bool_or(NOT live AND latest_start > effective_end) OVER (PARTITION BY router, session_id) AS is_current,
            bool_or(has_end_of_rib) OVER (PARTITION BY router, instance, session_id, peer_type, peer_rd, peer_address, peer_interface, type, peer_asn, peer_bgp_id, rib, afi, safi) AS is_complete
        FROM compared
    ),
    -- Only the newest table that a collector has can count by its End-of-RIB.
    by_collector AS (
        SELECT *, live AND is_complete AND session_id = max_by(session_id, precedence)
            OVER (PARTITION BY router, instance, peer_type, peer_rd, peer_address, peer_interface, type, peer_asn, peer_bgp_id, rib, afi, safi, is_current, collector) AS is_preferred
        FROM judged
    )
    SELECT *, is_current AND session_id = max_by(session_id, (is_preferred, precedence))
        OVER (PARTITION BY router, instance, peer_type, peer_rd, peer_address, peer_interface, type, peer_asn, peer_bgp_id, rib, afi, safi, is_current) AS counts
    FROM by_collector
),
last_rows AS (
    -- The rows of `changes`, with `is_last` on those that no later one replaces.
    -- RFC 4271 section 4.3: a prefix that one UPDATE both withdraws and announces is announced.
    SELECT
        *,
        action <> 'first-row'
        AND (lag(path_source) OVER route IS DISTINCT FROM path_source OR rd_types <> '' AND lag(rd_types) OVER route <> rd_types)
        AND (path_source = '' OR coalesce(position > max(if(path_source = '' AND action = 'withdraw', position, NULL)) OVER whole_route, true)) AS is_last
    FROM (
        SELECT
            *, if(peer_interface IS NULL AND (peer_address LIKE 'fe8_:%' OR peer_address LIKE 'fe9_:%' OR peer_address LIKE 'fea_:%' OR peer_address LIKE 'feb_:%' OR peer_address LIKE '169.254.%') OR peer_type = 'loc-rib', concat_ws(' ', if(peer_interface IS NULL AND (peer_address LIKE 'fe8_:%' OR peer_address LIKE 'fe9_:%' OR peer_address LIKE 'fea_:%' OR peer_address LIKE 'feb_:%' OR peer_address LIKE '169.254.%'), CAST(peer_asn AS STRING), NULL), CAST(peer_bgp_id AS STRING)), '') AS peer_id, if(peer_type = 'loc-rib' AND path_id IS NOT NULL, concat_ws(' ', CAST(rx_peer_kind AS STRING), CAST(rx_peer_address AS STRING), CAST(rx_peer_interface AS STRING), CAST(origin_vrf AS STRING)), '') AS path_source, concat_ws(' ', CAST(peer_rd_type AS STRING), CAST(rd_type AS STRING)) AS rd_types,
            if(action = 'first-row', -1, seq * 262144 + if(action = 'announce', 131072, 0) + coalesce(nlri_index, 0)) AS position
        FROM changes
    )
    WINDOW
        route AS (
            PARTITION BY router, instance, session_id, peer_type, peer_rd, peer_address, peer_interface, peer_id, rib, afi, safi, rd, prefix, prefix_addr, prefix_len, nlri, path_id
            ORDER BY path_source, rd_types DESC, position DESC
        ),
        whole_route AS (PARTITION BY router, instance, session_id, peer_type, peer_rd, peer_address, peer_interface, peer_id, rib, afi, safi, rd, prefix, prefix_addr, prefix_len, nlri, path_id, rd_types)
)
SELECT r.router, r.instance, r.date, r.* EXCEPT (router, instance, date, peer_id, path_source, rd_types, position, is_last)
FROM last_rows r
LEFT ANTI JOIN ranked_tables o ON o.router = r.router AND o.instance = r.instance AND o.session_id = r.session_id AND NOT o.counts
    AND o.peer_type IS NOT DISTINCT FROM r.peer_type AND o.peer_rd IS NOT DISTINCT FROM r.peer_rd AND o.peer_address IS NOT DISTINCT FROM r.peer_address AND o.peer_interface IS NOT DISTINCT FROM r.peer_interface
    AND o.peer_asn IS NOT DISTINCT FROM r.peer_asn AND o.peer_bgp_id IS NOT DISTINCT FROM r.peer_bgp_id AND o.rib IS NOT DISTINCT FROM r.rib AND o.afi IS NOT DISTINCT FROM r.afi AND o.safi IS NOT DISTINCT FROM r.safi AND o.peer_rd_type IS NOT DISTINCT FROM r.peer_rd_type
LEFT ANTI JOIN resets d ON d.router = r.router AND d.instance = r.instance AND d.session_id = r.session_id
    AND d.peer_type IS NOT DISTINCT FROM r.peer_type AND d.peer_rd IS NOT DISTINCT FROM r.peer_rd AND d.peer_address IS NOT DISTINCT FROM r.peer_address AND d.peer_interface IS NOT DISTINCT FROM r.peer_interface
    AND d.peer_id IN (r.peer_id, '0.0.0.0') AND coalesce(d.peer_rd_type = r.peer_rd_type, true)
    AND coalesce(d.seq > r.seq, coalesce(nullif(d.peer_asn, 0) = nullif(r.peer_asn, 0), true) AND coalesce(nullif(d.peer_bgp_id, '0.0.0.0') = nullif(r.peer_bgp_id, '0.0.0.0'), true) AND d.received_at >= r.received_at)
WHERE r.is_last AND r.action = 'announce'
