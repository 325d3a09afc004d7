rule_files: [../../deploy/prometheus/agent-rules.yml]
tests:
  - name: a cache that is down or refuses purges alerts, and a restart does not
    interval: 1m
    input_series:
      - {series: 'forecache_agent_cache_up{station="down"}', values: 1x5 0x20}
      - {series: 'forecache_agent_cache_up{station="restarted"}', values: 1x5 0x2 1x20}
      - {series: 'forecache_agent_failed_purges_total{station="refusing"}', values: 0x5 9+9x20}
    alert_rule_test:
      - {eval_time: 14m, alertname: ForecacheCacheNotSteered}
      - eval_time: 20m
        alertname: ForecacheCacheNotSteered
        exp_alerts:
          - exp_labels: {severity: warning, station: down}
            exp_annotations: {summary: "down's cache takes no purges, so it evicts by its own rule."}
          - exp_labels: {severity: warning, station: refusing}
            exp_annotations: {summary: "refusing's cache takes no purges, so it evicts by its own rule."}

  - name: many skipped lines alert, and a few do not
    interval: 1m
    input_series:
      - {series: 'forecache_agent_log_lines_total{station="many"}', values: 0+100x30}
      - {series: 'forecache_agent_skipped_log_lines_total{station="many"}', values: 0+50x30}
      - {series: 'forecache_agent_log_lines_total{station="few"}', values: 0+100x30}
      - {series: 'forecache_agent_skipped_log_lines_total{station="few"}', values: 0+1x30}
    alert_rule_test:
      - eval_time: 25m
        alertname: ForecacheLogUnreadable
        exp_alerts:
          - exp_labels: {severity: warning, station: many}
            exp_annotations: {summary: "many's agent skips over a tenth of its log."}
