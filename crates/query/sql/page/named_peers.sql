SELECT status.*, peer_name
FROM peer_status(t := $at) status
LEFT JOIN (
    SELECT
        router, instance, peer_rd, peer_address, peer_interface,
        max((received_at, seq, coalesce(admin_labels[1], strings[1])))[3] AS peer_name
    FROM peers WHERE event = 'up' AND received_at <= bmplake_time($at)
    GROUP BY ALL
) ups ON ups.router = status.router AND ups.instance = status.instance AND ups.peer_rd IS NOT DISTINCT FROM status.peer_rd
    AND ups.peer_address = status.peer_address AND ups.peer_interface = status.peer_interface
