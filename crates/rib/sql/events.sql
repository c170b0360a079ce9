-- The rows of `peer_rows`, with `peer_id` and `is_new_connection`.
SELECT *, coalesce(event = 'up' AND NOT coalesce({{is_unnumbered}}, false) AND ({{is_other_connection}}), false) AS is_new_connection
FROM (
    SELECT
        *,
        {{earlier_connection}}
    FROM (
        SELECT *, sum(if(event = 'down', 1, 0))
            OVER (PARTITION BY router, instance, session_id, {{peer}}, peer_id, peer_rd_type ORDER BY seq) AS downs
        FROM (SELECT *, {{peer_id}} AS peer_id FROM peer_rows)
    )
    WINDOW earlier AS (
        PARTITION BY router, instance, session_id, {{peer}}, peer_id, peer_rd_type, downs, local_address
        ORDER BY seq ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    )
)
