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
