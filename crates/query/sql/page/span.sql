SELECT
    $at::TIMESTAMPTZ AS "at",
    greatest(min(received_at), getvariable('bmplake_kept_from')::DATE::TIMESTAMPTZ) AS first,
    greatest(max(received_at), (
        SELECT max(received_at) FROM messages WHERE date = (SELECT max(date) FROM bmplake_listing('messages'))
    )) AS last,
    list(DISTINCT router ORDER BY router) AS routers,
    (SELECT list(DISTINCT instance ORDER BY instance) FROM bmplake_listing('routes')) AS instances
FROM sessions
