- alert: HistoneGatewayDown
  expr: absent(histone_gateway_ready{SELECTOR} == 1)
  for: 5m
  labels: {severity: critical, namespace: NAMESPACE}
  annotations:
    summary: No gateway is ready, so researchers cannot download
    description: Check that a server is ready, then the gateways' logs.
- alert: HistoneGatewayErrors
  expr: |
    sum by (namespace, job) (rate(histone_gateway_requests_total{SELECTOR,route!="health",status=~"5.."}[5m]))
    / sum by (namespace, job) (rate(histone_gateway_requests_total{SELECTOR,route!="health"}[5m])) > 0.05
  for: 10m
  labels: {severity: warning}
  annotations:
    summary: Over 5% of the gateway's requests fail through no fault of the researcher
    description: The gateways' logs give the cause of each.
- alert: HistoneGatewayCutOff
  # Not increase(), which misses the first for each reason, since its series then begins at 1.
  expr: |
    histone_gateway_cut_off_total{SELECTOR} > 0
    unless histone_gateway_cut_off_total{SELECTOR} == histone_gateway_cut_off_total{SELECTOR} offset 1h
  labels: {severity: warning}
  annotations:
    summary: A gateway cut off a download with {{ $labels.reason }}
    description: A body may be damaged. Read the log of {{ $labels.pod }}, and run `histone dataset check`.
