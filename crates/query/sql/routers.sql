-- A row per router that had connected by t, or as last known. The session with the greatest precedence decides its state.
CREATE OR REPLACE MACRO router_status(t := NULL) AS TABLE
    WITH
    endings AS NOT MATERIALIZED (
        SELECT
            router, session_id, max(source_address) AS address,
            max(reason) FILTER (event = 'end' AND received_at <= bmplake_time(t)) AS end_reason
        FROM sessions
        GROUP BY ALL
    ),
    connections AS NOT MATERIALIZED (
        SELECT
            router, count(*) AS all_sessions, count(*) FILTER (live) AS open_sessions,
            arg_max(struct_pack(live, started_at, ended_at, address, end_reason), precedence) AS newest
        FROM bmplake_sessions(t, true) JOIN endings USING (router, session_id)
        GROUP BY router
    ),
    greetings AS NOT MATERIALIZED (
        SELECT
            router, arg_max(sys_name, (received_at, session_id, seq)) AS sys_name,
            arg_max(sys_descr, (received_at, session_id, seq)) AS software
        FROM sessions WHERE event = 'initiation' AND received_at <= bmplake_time(t)
        GROUP BY router
    ),
    heard AS NOT MATERIALIZED (
        SELECT router, max(received_at) AS last_heard
        FROM messages WHERE received_at <= bmplake_time(t) AND date <= bmplake_day(bmplake_time(t))
        GROUP BY router
    ),
    totals AS NOT MATERIALIZED (
        SELECT
            router, list_sort(list(DISTINCT instance)) AS instances, count(*) AS all_peers,
            count(*) FILTER (state = 'up') AS peers_up, count(*) FILTER (state = 'down') AS peers_down, sum(held) AS held
        FROM (
            SELECT router, instance, {{peer}}, {{speaker}}, peer_rd_type, state, sum(routes) AS held
            FROM peer_status(t := t)
            GROUP BY ALL
        )
        GROUP BY router
    )
    SELECT
        router,
        CASE WHEN newest.live THEN 'up' WHEN list_contains({router_ends}, newest.end_reason) THEN 'down' ELSE 'unknown' END AS state,
        coalesce(newest.ended_at, newest.started_at) AS since, newest.end_reason AS end_reason,
        all_sessions AS sessions, open_sessions, newest.address AS address,
        sys_name, software, coalesce(instances, []) AS instances,
        coalesce(all_peers, 0) AS peers, coalesce(peers_up, 0) AS peers_up, coalesce(peers_down, 0) AS peers_down,
        coalesce(held, 0)::BIGINT AS routes, last_heard
    FROM connections LEFT JOIN greetings USING (router) LEFT JOIN heard USING (router) LEFT JOIN totals USING (router);
