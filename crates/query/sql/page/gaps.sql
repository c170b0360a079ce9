SELECT router, received_at AS since, lead(received_at) OVER events AS until, reason
FROM sessions WHERE event IN ('start', 'end')
WINDOW events AS (PARTITION BY router ORDER BY received_at, event DESC, reason ROWS UNBOUNDED PRECEDING)
QUALIFY sum(if(event = 'start', 1, -1)) OVER events = 0
