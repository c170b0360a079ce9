SELECT router, instance, $key, list(received_at ORDER BY received_at) AS times, list(value ORDER BY received_at) AS "values"
FROM (
    SELECT
        router, instance, $key, (epoch_us(received_at) - $start) // $width AS bar,
        max(received_at) AS received_at, arg_max(value, (received_at, seq, value)) AS value
    FROM stats WHERE $within AND value IS NOT NULL
    GROUP BY ALL
)
GROUP BY ALL
