-- The rows of `changes`, with `is_last` on those that no later one replaces.
-- RFC 4271 section 4.3: a prefix that one UPDATE both withdraws and announces is announced.
SELECT
    *,
    action <> {{first_row}}
    AND (lag(path_source) OVER route IS DISTINCT FROM path_source OR rd_types <> '' AND lag(rd_types) OVER route <> rd_types)
    AND (path_source = '' OR coalesce(position > max(if(path_source = '' AND action = 'withdraw', position, NULL)) OVER whole_route, true)) AS is_last
FROM (
    SELECT
        *, {{peer_id}} AS peer_id, {{path_source}} AS path_source, {{rd_types}} AS rd_types,
        if(action = {{first_row}}, -1, seq * 262144 + if(action = 'announce', 131072, 0) + coalesce(nlri_index, 0)) AS position
    FROM changes
)
WINDOW
    route AS (
        PARTITION BY router, instance, session_id, {{peer}}, peer_id, {{table}}, {{route}}
        ORDER BY path_source, rd_types DESC, position DESC
    ),
    whole_route AS (PARTITION BY router, instance, session_id, {{peer}}, peer_id, {{table}}, {{route}}, rd_types)
