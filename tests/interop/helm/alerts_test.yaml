# For `promtool test rules`, beside the rendered rules. Samples are a minute apart.
rule_files: [rules.yaml]
tests:
  - name: just inside every threshold
    interval: 1m
    input_series:
      - series: 'histone_ready{namespace="archive",job="histone-metrics",pod="a"}'
        values: 1x90
      - series: 'histone_audit_failures_total{namespace="archive",job="histone-metrics"}'
        values: 3x90
      - series: 'histone_audit_commit_seconds_bucket{namespace="archive",job="histone-metrics",le="0.5"}'
        values: 0+60x90
      - series: 'histone_audit_commit_seconds_bucket{namespace="archive",job="histone-metrics",le="2.5"}'
        values: 0+60x90
      - series: 'histone_audit_commit_seconds_bucket{namespace="archive",job="histone-metrics",le="+Inf"}'
        values: 0+60x90
      - series: 'histone_rpc_requests_total{namespace="archive",job="histone-metrics",code="OK"}'
        values: 0+100x90
      - series: 'histone_rpc_requests_total{namespace="archive",job="histone-metrics",code="INVALID_ARGUMENT"}'
        values: 0+50x90
      - series: 'histone_rpc_requests_total{namespace="archive",job="histone-metrics",code="UNAVAILABLE"}'
        values: 0+5x90
      - series: 'histone_refusals_total{namespace="archive",job="histone-metrics",reason="OVERLOADED"}'
        values: 4x90
      - series: 'histone_refusals_total{namespace="archive",job="histone-metrics",reason="NO_GRANT"}'
        values: 0+5x90
      - series: 'histone_certificate_expiry_timestamp_seconds{namespace="archive",job="histone-metrics"}'
        values: 691200x90
      - series: 'histone_oldest_key_age_seconds{namespace="archive",job="histone-metrics"}'
        values: 34473600x90
      - series: 'histone_audit_breaks_total{namespace="archive",job="histone-metrics"}'
        values: 2x90
      - series: 'histone_stale_issuers{namespace="archive",job="histone-metrics"}'
        values: 0x50 1x39
      - series: 'histone_erasure_owed{namespace="archive",job="histone-metrics"}'
        values: 0x20 1x69
      - series: 'histone_clock_jumps_total{namespace="archive",job="histone-metrics"}'
        values: 1x90
      - series: 'histone_store_size_bytes{namespace="archive",job="histone-metrics"}'
        values: 1073741824x90
      - series: 'histone_last_backup_timestamp_seconds{namespace="archive",job="histone-metrics"}'
        values: 0x20 1260x9 0x59
      - series: 'histone_body_checks_total{namespace="archive",job="histone-metrics",result="passed"}'
        values: 0+50x90
      - series: 'histone_body_checks_total{namespace="archive",job="histone-metrics",result="damaged"}'
        values: 2x40 0x49
      - series: 'histone_body_checks_total{namespace="archive",job="histone-metrics",result="missing"}'
        values: 1x90
    promql_expr_test:
      - expr: &firing count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 70m
        exp_samples: []
      - expr: *firing
        eval_time: 79m
        exp_samples: []
  - name: just past every threshold
    interval: 1m
    input_series:
      - series: 'histone_ready{namespace="archive",job="histone-metrics",pod="a"}'
        values: 1x90
      - series: 'histone_audit_failures_total{namespace="archive",job="histone-metrics"}'
        values: 0+1x90
      - series: 'histone_audit_commit_seconds_bucket{namespace="archive",job="histone-metrics",le="0.5"}'
        values: 0+50x90
      - series: 'histone_audit_commit_seconds_bucket{namespace="archive",job="histone-metrics",le="2.5"}'
        values: 0+60x90
      - series: 'histone_audit_commit_seconds_bucket{namespace="archive",job="histone-metrics",le="+Inf"}'
        values: 0+60x90
      - series: 'histone_rpc_requests_total{namespace="archive",job="histone-metrics",code="OK"}'
        values: 0+100x90
      - series: 'histone_rpc_requests_total{namespace="archive",job="histone-metrics",code="INVALID_ARGUMENT"}'
        values: 0+50x90
      - series: 'histone_rpc_requests_total{namespace="archive",job="histone-metrics",code="UNAVAILABLE"}'
        values: 0+10x90
      - series: 'histone_refusals_total{namespace="archive",job="histone-metrics",reason="OVERLOADED"}'
        values: 0+1x90
      - series: 'histone_refusals_total{namespace="archive",job="histone-metrics",reason="NO_GRANT"}'
        values: 0+7x90
      - series: 'histone_certificate_expiry_timestamp_seconds{namespace="archive",job="histone-metrics"}'
        values: 604800x90
      - series: 'histone_oldest_key_age_seconds{namespace="archive",job="histone-metrics"}'
        values: 34646400x90
      - series: 'histone_audit_breaks_total{namespace="archive",job="histone-metrics"}'
        values: 0x20 1x69
      - series: 'histone_stale_issuers{namespace="archive",job="histone-metrics"}'
        values: 1x90
      - series: 'histone_erasure_owed{namespace="archive",job="histone-metrics"}'
        values: 1x90
      - series: 'histone_clock_jumps_total{namespace="archive",job="histone-metrics"}'
        values: _x20 1x69
      - series: 'histone_store_size_bytes{namespace="archive",job="histone-metrics"}'
        values: 1073741825x90
      - series: 'histone_last_backup_timestamp_seconds{namespace="archive",job="histone-metrics"}'
        values: 0x90
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="HistoneAuditFailing"}', value: 1}
      - expr: *firing
        eval_time: 70m
        exp_samples:
          - {labels: '{alertname="HistoneAuditFailing"}', value: 1}
          - {labels: '{alertname="HistoneAuditSlow"}', value: 1}
          - {labels: '{alertname="HistoneServerErrors"}', value: 1}
          - {labels: '{alertname="HistoneOverloaded"}', value: 1}
          - {labels: '{alertname="HistoneAccessRefused"}', value: 1}
          - {labels: '{alertname="HistoneCertificateExpiring"}', value: 1}
          - {labels: '{alertname="HistoneKeyOld"}', value: 1}
          - {labels: '{alertname="HistoneAuditBroken"}', value: 1}
          - {labels: '{alertname="HistoneIssuerKeysStale"}', value: 1}
          - {labels: '{alertname="HistoneClockJumped"}', value: 1}
          - {labels: '{alertname="HistoneErasureOwed"}', value: 1}
          - {labels: '{alertname="HistoneStoreLarge"}', value: 1}
      - expr: &routed count(ALERTS{namespace!="archive"})
        eval_time: 70m
        exp_samples: []
      - expr: count(ALERTS{alertstate="firing",alertname="HistoneBackupOld"})
        eval_time: 80m
        exp_samples: [{labels: "{}", value: 1}]
  - name: a body is missing, and later one is damaged
    interval: 1m
    input_series:
      - series: 'histone_ready{namespace="archive",job="histone-metrics",pod="a"}'
        values: 1x1500
      - series: 'histone_body_checks_total{namespace="archive",job="histone-metrics",result="missing"}'
        values: 0x10 1x1490
      - series: 'histone_body_checks_total{namespace="archive",job="histone-metrics",result="damaged"}'
        values: 0x30 1x1470
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="HistoneBodyMissing"}', value: 1}
      - expr: *firing
        eval_time: 24h20m
        exp_samples:
          - {labels: '{alertname="HistoneBodyDamaged"}', value: 1}
      - expr: *routed
        eval_time: 40m
        exp_samples: []
      - expr: *firing
        eval_time: 25h
        exp_samples: []
  - name: one replica goes, then the other
    interval: 1m
    input_series:
      - series: 'histone_ready{namespace="archive",job="histone-metrics",pod="a"}'
        values: 1x20 0x5
      - series: 'histone_ready{namespace="archive",job="histone-metrics",pod="b"}'
        values: 0x25
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples: []
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="HistoneReplicaNotReady"}', value: 1}
      - expr: *firing
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="HistoneReplicaNotReady"}', value: 1}
          - {labels: '{alertname="HistoneDown"}', value: 1}
  - name: nothing can be scraped
    interval: 1m
    input_series:
      - series: 'up{namespace="archive",job="histone-metrics"}'
        values: 0x20
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples: []
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="HistoneReplicaNotReady"}', value: 1}
          - {labels: '{alertname="HistoneDown"}', value: 1}
      - expr: *routed
        eval_time: 15m
        exp_samples: []
