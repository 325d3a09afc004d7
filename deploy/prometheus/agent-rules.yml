# Alerts for agents that have --metrics-port. docs/reference/agent.md says how to load them.
groups:
  - name: forecache-agents
    rules:
      - alert: ForecacheCacheNotSteered
        expr: forecache_agent_cache_up == 0 or increase(forecache_agent_failed_purges_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.station }}'s cache takes no purges, so it evicts by its own rule."
      - alert: ForecacheLogUnreadable
        expr: |
          increase(forecache_agent_skipped_log_lines_total[15m])
            > 0.1 * increase(forecache_agent_log_lines_total[15m])
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.station }}'s agent skips over a tenth of its log."
