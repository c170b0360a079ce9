# Example rules for Prometheus. They expect the scrape job to be named bmplake.
groups:
  - name: bmplake
    rules:
      - alert: BmplakeDown
        expr: up{job="bmplake"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: The collector does not answer.}
      - alert: BmplakeCannotWrite
        expr: bmplake_writable == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: The archive cannot be written. /healthz has the reason.}
      - alert: BmplakeRowsLate
        # Keep this well above flush_interval.
        expr: bmplake_oldest_unwritten_age_seconds > 300
        for: 5m
        labels: {severity: warning}
        annotations: {summary: Rows have waited over five minutes for the tables.}
      - alert: BmplakeRoutersWait
        expr: rate(bmplake_stall_seconds_total[5m]) > 0.5
        for: 15m
        labels: {severity: warning}
        annotations: {summary: The archive is slower than the routers.}
      - alert: BmplakeUploadFails
        expr: bmplake_outbox_files > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: Files wait for an upload that fails. The log has the cause.}
      - alert: BmplakeKafkaLags
        expr: bmplake_kafka_lag_seconds > 300
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The Kafka feed {{ $labels.feed }} is over five minutes behind. Its records wait in the archive.
      - alert: BmplakeRoasExpired
        # The expiry is 0 until the first update, so a source that never answers counts too.
        expr: bmplake_rpki_expiry_timestamp_seconds < time()
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "There are no current ROAs, so the validity of routes is unknown. The log has the cause."}
      - alert: BmplakeUpkeepFails
        # increase() extrapolates, so one failure counts as a little more than 1.
        expr: increase(bmplake_upkeep_failures_total[3h]) > 1.5
        labels: {severity: warning}
        annotations: {summary: Compaction or retention keeps failing. The log has the cause.}
      - alert: BmplakeUpkeepLags
        expr: bmplake_upkeep_backlog_seconds > 1800
        labels: {severity: warning}
        annotations: {summary: "Merging does not keep up with the routers, so questions are getting slower."}
      - alert: BmplakeNoSessions
        expr: bmplake_sessions == 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: No router is connected.}
      - alert: BmplakeDecodingErrors
        # A router's series starts above 0 if its first table dump has errors, and increase() misses those.
        expr: >-
          increase(bmplake_errors_total[15m]) > 0
          or (bmplake_errors_total > 0 unless bmplake_errors_total offset 15m)
        labels: {severity: info}
        annotations:
          summary: Messages from {{ $labels.router }}, instance {{ $labels.bgp_instance }}, could not be decoded.

  # These need `peers = true` in [metrics], and are silent without it.
  - name: bmplake-peers
    rules:
      - alert: BmplakePeerDown
        # A peer that was never up, such as one that is only configured, has no flap.
        expr: bmplake_peer_state{state="down"} and ignoring (state) bmplake_peer_flaps > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Peer {{ $labels.peer_address }} of {{ $labels.router }}, instance {{ $labels.bgp_instance }}, is down.
      - alert: BmplakePeerFlaps
        # Retention can lower the count, which increase() would take for a restart from 0.
        expr: bmplake_peer_flaps - min_over_time(bmplake_peer_flaps[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: Peer {{ $labels.peer_address }} of {{ $labels.router }}, instance {{ $labels.bgp_instance }}, flaps.
      - alert: BmplakePeerLostRoutes
        # A table that is being sent again is short, but has lost nothing. Some routers never send End-of-RIB.
        expr: >-
          bmplake_peer_routes < max_over_time(bmplake_peer_routes[1h]) / 2
          unless (bmplake_peer_end_of_rib == 0 and max_over_time(bmplake_peer_end_of_rib[1h]) == 1)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: >-
            Peer {{ $labels.peer_address }} of {{ $labels.router }}, instance {{ $labels.bgp_instance }},
            has lost most of its {{ $labels.rib }} routes.
      - alert: BmplakePeersUnwatched
        expr: bmplake_peer_metrics_fresh == 0 or bmplake_peer_metrics_left_out > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "Some peers have no metrics, and so no alerts. See peer_limit and the log."}
