SELECT * EXCLUDE (own, earlier), if(action = 'announce' AND earlier IS NOT NULL, [
    {{differences earlier own true}}
].filter(lambda change: change IS NOT NULL), NULL) AS changes
FROM (
    SELECT *, lag(own) OVER (
        PARTITION BY router, instance, {{peer}}, {{peer_id}}, {{table}}, {{route}}, {{path_source}}, {{rd_types}}, action = 'announce'
        ORDER BY received_at, session_id, seq, nlri_index
    ) AS earlier
    FROM (SELECT *, struct_pack({{attributes}}) AS own FROM prefix_history('$prefix'))
)
