# For `promtool test rules`.
rule_files: [../../config/alerts.yml]
tests:
  - name: one failure of upkeep is not a run of them
    # Samples that do not fall on the ends of the range, so that increase() extrapolates.
    interval: 61s
    input_series:
      - {series: 'bmplake_upkeep_failures_total{instance="once"}', values: 0x200 1x200}
      - {series: 'bmplake_upkeep_failures_total{instance="twice"}', values: 0x200 1x59 2x140}
    alert_rule_test:
      - {alertname: BmplakeUpkeepFails, eval_time: 230m}
      - alertname: BmplakeUpkeepFails
        eval_time: 270m
        exp_alerts:
          - exp_labels: {instance: twice, severity: warning}
            exp_annotations: {summary: Compaction or retention keeps failing. The log has the cause.}

  - name: upkeep lags once a merge has waited half an hour, until it is done
    interval: 1m
    input_series:
      - {series: bmplake_upkeep_backlog_seconds, values: 0+60x40 0x10}
    alert_rule_test:
      - {alertname: BmplakeUpkeepLags, eval_time: 29m}
      - alertname: BmplakeUpkeepLags
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Merging does not keep up with the routers, so questions are getting slower."}
      - {alertname: BmplakeUpkeepLags, eval_time: 45m}

  - name: a Kafka feed lags through a long outage, but not through a short one
    interval: 1m
    input_series:
      - {series: 'bmplake_kafka_lag_seconds{feed="long"}', values: 0+60x30 0x10}
      - {series: 'bmplake_kafka_lag_seconds{feed="short"}', values: 0x10 60+60x9 0x20}
    alert_rule_test:
      - {alertname: BmplakeKafkaLags, eval_time: 15m}
      - alertname: BmplakeKafkaLags
        eval_time: 20m
        exp_alerts:
          - exp_labels: {feed: long, severity: warning}
            exp_annotations: {summary: The Kafka feed long is over five minutes behind. Its records wait in the archive.}
      - {alertname: BmplakeKafkaLags, eval_time: 35m}

  - name: decoding errors show, also those from before a router's first scrape
    interval: 1m
    input_series:
      - {series: 'bmplake_errors_total{router="new", bgp_instance="blue"}', values: _x30 40x90}
      - {series: 'bmplake_errors_total{router="clean", bgp_instance="blue"}', values: _x30 0x90}
      - {series: 'bmplake_errors_total{router="old", bgp_instance="_base"}', values: 0x70 1x50}
    alert_rule_test:
      - alertname: BmplakeDecodingErrors
        eval_time: 35m
        exp_alerts:
          - exp_labels: {router: new, bgp_instance: blue, severity: info}
            exp_annotations: {summary: "Messages from new, instance blue, could not be decoded."}
      - {alertname: BmplakeDecodingErrors, eval_time: 60m}
      - alertname: BmplakeDecodingErrors
        eval_time: 75m
        exp_alerts:
          - exp_labels: {router: old, bgp_instance: _base, severity: info}
            exp_annotations: {summary: "Messages from old, instance _base, could not be decoded."}
      - {alertname: BmplakeDecodingErrors, eval_time: 100m}

  - name: a peer that was up and stays down is reported, unlike one that never was or is unknown
    interval: 1m
    input_series:
      - {series: 'bmplake_peer_state{router="r", bgp_instance="red", peer_address="a", state="down"}', values: _x10 1x20 stale}
      - {series: 'bmplake_peer_flaps{router="r", bgp_instance="red", peer_address="a"}', values: 0x9 1x40}
      - {series: 'bmplake_peer_state{router="r", bgp_instance="blue", peer_address="a", state="down"}', values: 1x50}
      - {series: 'bmplake_peer_flaps{router="r", bgp_instance="blue", peer_address="a"}', values: 0x50}
      - {series: 'bmplake_peer_state{router="gone", state="unknown"}', values: 1x50}
      - {series: 'bmplake_peer_flaps{router="gone"}', values: 1x50}
    alert_rule_test:
      - {alertname: BmplakePeerDown, eval_time: 13m}
      - alertname: BmplakePeerDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {router: r, bgp_instance: red, peer_address: a, state: down, severity: warning}
            exp_annotations: {summary: "Peer a of r, instance red, is down."}
      - {alertname: BmplakePeerDown, eval_time: 33m}

  - name: three flaps in half an hour are reported, unlike two or a count that retention lowers
    interval: 1m
    input_series:
      - {series: 'bmplake_peer_flaps{router="r", bgp_instance="red", peer_address="a"}', values: 5x9 6x4 7x4 8x60}
      - {series: 'bmplake_peer_flaps{router="twice"}', values: 0x9 1x4 2x65}
      - {series: 'bmplake_peer_flaps{router="lowered"}', values: 40x9 30x70}
    alert_rule_test:
      - alertname: BmplakePeerFlaps
        eval_time: 22m
        exp_alerts:
          - exp_labels: {router: r, bgp_instance: red, peer_address: a, severity: warning}
            exp_annotations: {summary: "Peer a of r, instance red, flaps."}
      - {alertname: BmplakePeerFlaps, eval_time: 60m}

  - name: the loss of most routes is reported, with or without End-of-RIB, unlike a small loss or a new dump
    interval: 1m
    input_series:
      - {series: 'bmplake_peer_routes{router="r", bgp_instance="red", peer_address="a", rib="in-pre"}', values: 1000x9 100x80}
      - {series: 'bmplake_peer_end_of_rib{router="r", bgp_instance="red", peer_address="a", rib="in-pre"}', values: 1x90}
      - {series: 'bmplake_peer_routes{router="r", bgp_instance="red", peer_address="b", rib="in-post"}', values: 8x9 0x80}
      - {series: 'bmplake_peer_end_of_rib{router="r", bgp_instance="red", peer_address="b", rib="in-post"}', values: 0x90}
      - {series: 'bmplake_peer_routes{router="small"}', values: 1000x9 600x80}
      - {series: 'bmplake_peer_end_of_rib{router="small"}', values: 1x90}
      - {series: 'bmplake_peer_routes{router="dump"}', values: 1000x9 0+20x50 1000x29}
      - {series: 'bmplake_peer_end_of_rib{router="dump"}', values: 1x9 0x50 1x29}
    alert_rule_test:
      - {alertname: BmplakePeerLostRoutes, eval_time: 12m}
      - alertname: BmplakePeerLostRoutes
        eval_time: 20m
        exp_alerts:
          - exp_labels: {router: r, bgp_instance: red, peer_address: a, rib: in-pre, severity: warning}
            exp_annotations: {summary: "Peer a of r, instance red, has lost most of its in-pre routes."}
          - exp_labels: {router: r, bgp_instance: red, peer_address: b, rib: in-post, severity: warning}
            exp_annotations: {summary: "Peer b of r, instance red, has lost most of its in-post routes."}
      - {alertname: BmplakePeerLostRoutes, eval_time: 80m}

  - name: ROAs that have expired or never came are reported, and a slow first update is not
    interval: 1m
    input_series:
      - {series: 'bmplake_rpki_expiry_timestamp_seconds{instance="expired"}', values: 300x30}
      - {series: 'bmplake_rpki_expiry_timestamp_seconds{instance="never"}', values: 0x30}
      - {series: 'bmplake_rpki_expiry_timestamp_seconds{instance="fine"}', values: 0x5 7200x24}
    alert_rule_test:
      - {alertname: BmplakeRoasExpired, eval_time: 5m}
      - alertname: BmplakeRoasExpired
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: expired, severity: warning}
            exp_annotations: {summary: "There are no current ROAs, so the validity of routes is unknown. The log has the cause."}
          - exp_labels: {instance: never, severity: warning}
            exp_annotations: {summary: "There are no current ROAs, so the validity of routes is unknown. The log has the cause."}

  - name: peers without metrics are reported, whether they are over the limit or cannot be read
    interval: 1m
    input_series:
      - {series: 'bmplake_peer_metrics_fresh{instance="unread"}', values: 0x30}
      - {series: 'bmplake_peer_metrics_fresh{instance="full"}', values: 1x30}
      - {series: 'bmplake_peer_metrics_left_out{instance="full"}', values: 7x30}
      - {series: 'bmplake_peer_metrics_fresh{instance="fine"}', values: 0 1x29}
      - {series: 'bmplake_peer_metrics_left_out{instance="fine"}', values: _ 0x29}
    alert_rule_test:
      - alertname: BmplakePeersUnwatched
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: unread, severity: warning}
            exp_annotations: {summary: "Some peers have no metrics, and so no alerts. See peer_limit and the log."}
          - exp_labels: {instance: full, severity: warning}
            exp_annotations: {summary: "Some peers have no metrics, and so no alerts. See peer_limit and the log."}
