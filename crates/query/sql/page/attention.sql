WITH
silent AS MATERIALIZED (
    SELECT router, max(ended_at) AS since FROM bmplake_sessions($at, true) WHERE $routers GROUP BY router HAVING NOT bool_or(live)
),
heard AS MATERIALIZED (FROM peer_status(t := $at) ANTI JOIN silent USING (router) WHERE $routers),
problems AS (
    SELECT 'silent' AS problem, router, since FROM silent
    UNION ALL BY NAME
    SELECT DISTINCT
        if(state = 'down', 'down', 'flapped') AS problem, router, $peer,
        if(state = 'down', since, last_down_at) AS since, flaps, last_reason
    FROM heard WHERE state = 'down' OR state = 'up' AND last_down_at >= $since
    UNION ALL BY NAME
    SELECT 'count' AS problem, router, $peer, gauge_at AS since, rib, routes, router_gauge
    FROM heard WHERE state = 'up' AND router_gauge <> routes
)
SELECT
    problem, router, $peer, since, flaps, last_reason, rib, routes, router_gauge,
    list_position(['silent', 'down', 'flapped', 'count'], problem) AS priority,
    count(*) FILTER (problem = 'silent') OVER () AS total_silent,
    count(*) FILTER (problem = 'down') OVER () AS total_down,
    count(*) FILTER (problem = 'flapped') OVER () AS total_flapped,
    count(*) FILTER (problem = 'count') OVER () AS total_count
FROM problems
