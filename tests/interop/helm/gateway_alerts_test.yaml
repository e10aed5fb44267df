# For `promtool test rules`, beside the gateway's rendered rules. Samples are a minute apart.
rule_files: [rules.yaml]
tests:
  - name: failures stay under 5%, and then go over, whatever the health checks say
    interval: 1m
    input_series:
      - series: 'histone_gateway_ready{namespace="archive",job="histone-gw-metrics",pod="a"}'
        values: 1x60
      - series: 'histone_gateway_requests_total{namespace="archive",job="histone-gw-metrics",route="links",status="200"}'
        values: 0+50x60
      - series: 'histone_gateway_requests_total{namespace="archive",job="histone-gw-metrics",route="links",status="403"}'
        values: 0+50x60
      - series: 'histone_gateway_requests_total{namespace="archive",job="histone-gw-metrics",route="reads",status="503"}'
        values: 0+5x30 156+6x29
      - series: 'histone_gateway_requests_total{namespace="archive",job="histone-gw-metrics",route="health",status="200"}'
        values: 0+100x60
      - series: 'histone_gateway_requests_total{namespace="archive",job="histone-gw-metrics",route="health",status="503"}'
        values: 0+100x60
    promql_expr_test:
      - expr: &firing count by (alertname) (ALERTS{alertstate="firing",namespace="archive"})
        eval_time: 30m
        exp_samples: []
      - expr: *firing
        eval_time: 50m
        exp_samples:
          - {labels: '{alertname="HistoneGatewayErrors"}', value: 1}
  - name: a first download is cut off, and later another
    interval: 1m
    input_series:
      - series: 'histone_gateway_ready{namespace="archive",job="histone-gw-metrics",pod="a"}'
        values: 1x120
      - series: 'histone_gateway_cut_off_total{namespace="archive",job="histone-gw-metrics",pod="a",reason="IO"}'
        values: _x10 1x89 2x20
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples: []
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="HistoneGatewayCutOff"}', value: 1}
      - expr: *firing
        eval_time: 80m
        exp_samples: []
      - expr: *firing
        eval_time: 105m
        exp_samples:
          - {labels: '{alertname="HistoneGatewayCutOff"}', value: 1}
  - name: one gateway loses the server, then the other
    interval: 1m
    input_series:
      - series: 'histone_gateway_ready{namespace="archive",job="histone-gw-metrics",pod="a"}'
        values: 0x30
      - series: 'histone_gateway_ready{namespace="archive",job="histone-gw-metrics",pod="b"}'
        values: 1x15 0x14
    promql_expr_test:
      - expr: *firing
        eval_time: 19m
        exp_samples: []
      - expr: *firing
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="HistoneGatewayDown"}', value: 1}
