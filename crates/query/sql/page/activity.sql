SELECT
    make_timestamptz(($start + (epoch_us(received_at) - $start) // $width * $width)::BIGINT) AS since,
    count(*) FILTER (action = 'announce') AS announcements,
    count(*) FILTER (action = 'withdraw') AS withdrawals,
    count(*) FILTER (action = 'down') AS peer_downs
FROM (
    SELECT received_at, action FROM routes WHERE $within
    UNION ALL
    SELECT received_at, event FROM peers WHERE $within AND down_reason_code IS DISTINCT FROM $unmonitored
)
GROUP BY ALL
