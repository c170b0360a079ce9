-- What has emptied the tables of each of `candidates`: its own `events`, up to a `seq`, and a newer session's, up to a time.
WITH own AS (
    SELECT
        router, instance, session_id, started_at, {{peer}}, peer_id, peer_rd_type,
        if(is_new_connection, coalesce(earlier_peer_asn, peer_asn), peer_asn) AS peer_asn,
        if(is_new_connection, coalesce(earlier_peer_bgp_id, peer_bgp_id), peer_bgp_id) AS peer_bgp_id,
        max(seq) AS seq, max(received_at) AS received_at
    FROM events JOIN begun USING (router, session_id)
    WHERE event = 'down' OR is_new_connection
    GROUP BY ALL
)
SELECT
    n.router, n.instance, c.session_id, {{peer n}}, n.peer_id, n.peer_rd_type, n.peer_asn, n.peer_bgp_id,
    if(n.session_id = c.session_id, n.seq, NULL) AS seq, n.received_at
FROM own n
JOIN candidates c ON c.router = n.router
    AND (c.started_at < n.started_at OR c.started_at = n.started_at AND c.session_id <= n.session_id)
LEFT JOIN own o ON o.router = n.router AND o.instance = n.instance AND o.session_id = c.session_id AND {{same_peer o n}}
    AND ({{is_about o n}} OR {{is_about n o}}) AND o.session_id <> n.session_id AND o.received_at >= n.started_at
WHERE o.seq IS NULL
