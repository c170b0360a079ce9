SELECT
    router, instance,
    count(DISTINCT peer) FILTER (state = 'up') AS peers_up,
    count(DISTINCT peer) FILTER (state = 'down') AS peers_down,
    count(DISTINCT peer) AS peers,
    list(DISTINCT vrf ORDER BY vrf) FILTER (vrf IS NOT NULL) AS vrfs,
    sum(routes) FILTER (rib = 'in-pre')::BIGINT AS in_pre,
    sum(routes) FILTER (rib = 'in-post')::BIGINT AS in_post,
    sum(routes) FILTER (rib = 'out-pre')::BIGINT AS out_pre,
    sum(routes) FILTER (rib = 'out-post')::BIGINT AS out_post,
    sum(routes) FILTER (rib = 'loc')::BIGINT AS loc
FROM (SELECT *, ($peer) AS peer FROM peer_status(t := $at))
GROUP BY router, instance
