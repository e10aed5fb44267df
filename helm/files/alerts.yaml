- alert: HistoneDown
  expr: absent(histone_ready{SELECTOR} == 1)
  for: 2m
  # absent() takes no labels from a comparison.
  labels: {severity: critical, namespace: NAMESPACE}
  annotations:
    summary: No Histone server is ready
    description: Check the database or volume, then the pods' logs.
- alert: HistoneReplicaNotReady
  expr: histone_ready{SELECTOR} == 0 or up{SELECTOR} == 0
  for: 10m
  labels: {severity: warning}
  annotations:
    summary: A Histone server is not ready
    description: Read the log of {{ $labels.pod }}.
- alert: HistoneAuditFailing
  expr: increase(histone_audit_failures_total{SELECTOR}[5m]) > 0
  labels: {severity: critical}
  annotations:
    summary: Audit records cannot be written, so calls fail
    description: Check the store's free space and the log of {{ $labels.pod }}.
- alert: HistoneAuditSlow
  expr: |
    histogram_quantile(0.99,
      sum by (namespace, job, le) (rate(histone_audit_commit_seconds_bucket{SELECTOR}[5m]))) > 0.5
  for: 15m
  labels: {severity: warning}
  annotations:
    summary: Audit commits take over half a second
    description: Every use of a key waits for one. Check the store's disk.
- alert: HistoneServerErrors
  expr: |
    sum by (namespace, job)
      (rate(histone_rpc_requests_total{SELECTOR,code=~"INTERNAL|UNKNOWN|UNAVAILABLE"}[5m]))
    / sum by (namespace, job) (rate(histone_rpc_requests_total{SELECTOR}[5m])) > 0.05
  for: 10m
  labels: {severity: warning}
  annotations:
    summary: Over 5% of calls fail through no fault of the caller
    description: The pods' logs give the cause of each.
- alert: HistoneOverloaded
  expr: sum by (namespace, job) (rate(histone_refusals_total{SELECTOR,reason="OVERLOADED"}[5m])) > 0
  for: 10m
  labels: {severity: warning}
  annotations:
    summary: Calls are being shed
    description: Add replicas, or raise max-streams, max-calls, max-buffer-memory or max-spool-size.
- alert: HistoneAccessRefused
  expr: |
    sum by (namespace, job, reason)
      (rate(histone_refusals_total{SELECTOR,reason=~"UNAUTHENTICATED|NOT_ALLOWED|NO_GRANT"}[5m])) > 0.1
  for: 15m
  labels: {severity: warning}
  annotations:
    summary: Callers keep being refused with {{ $labels.reason }}
    description: See who with `histone audit list`.
- alert: HistoneCertificateExpiring
  expr: histone_certificate_expiry_timestamp_seconds{SELECTOR} - time() < 7 * 86400
  for: 15m
  labels: {severity: warning}
  annotations:
    summary: The server's certificate ends within a week
    description: Renew the TLS Secret. The server loads it without a restart.
- alert: HistoneAuditBroken
  expr: |
    increase(histone_audit_breaks_total{SELECTOR}[1d]) > 0
    or increase(histone_audit_losses_total{SELECTOR}[1d]) > 0
  labels: {severity: critical}
  annotations:
    summary: The audit log has a break, or has lost records
    description: Run `histone audit verify`, and read the log of {{ $labels.pod }}.
- alert: HistoneIssuerKeysStale
  expr: histone_stale_issuers{SELECTOR} > 0
  for: 30m
  labels: {severity: warning}
  annotations:
    summary: The keys of a token or visa issuer cannot be fetched
    description: The last good ones serve for a day. The log of {{ $labels.pod }} has the cause.
- alert: HistoneClockJumped
  # Not increase(), which misses a jump that was counted at the start.
  expr: |
    histone_clock_jumps_total{SELECTOR} > 0
    unless histone_clock_jumps_total{SELECTOR} == histone_clock_jumps_total{SELECTOR} offset 1h
  labels: {severity: warning}
  annotations:
    summary: A server's clock has jumped
    description: Grants and tokens expire by it. Check the clock of the node of {{ $labels.pod }}.
- alert: HistoneErasureOwed
  expr: histone_erasure_owed{SELECTOR} == 1
  for: 1h
  labels: {severity: warning}
  annotations:
    summary: Something that should be erased is still in the database's files
    description: End any long query or backup, and read the log of {{ $labels.pod }}.
- alert: HistoneBodyDamaged
  expr: sum by (namespace, job) (increase(histone_body_checks_total{SELECTOR,result="damaged"}[1d])) > 0
  labels: {severity: critical}
  annotations:
    summary: A stored body failed its check, so its file is not delivered
    description: The check's log names it. Restore the body, and run `histone dataset check` again.
- alert: HistoneBodyMissing
  expr: sum by (namespace, job) (increase(histone_body_checks_total{SELECTOR,result="missing"}[1d])) > 0
  labels: {severity: warning}
  annotations:
    summary: A check found no body at a registered file's path
    description: The check's log names it. Make sure that the root is right, or restore the body.
