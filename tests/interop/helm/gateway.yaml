# The gateway on HTTPS before a volume, logging in with its service account, and monitored.
masterKey: {existingSecret: histone-master-key}
tls: {existingSecret: histone-tls}
callers:
  jwt: {configMap: jwks, issuer: "https://issuer.test"}
importKeys:
  - {name: ega/2024, secret: readers, key: plain.sec}
gateway:
  enabled: true
  caller: "jwt:system:serviceaccount:archive:histone-gateway"
  existingClaim: bodies
  tlsSecret: download-tls
  service: {type: LoadBalancer}
  spoolSize: 1.5Gi
networkPolicy:
  metricsFrom:
    - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}
metrics:
  serviceMonitor: {enabled: true}
  prometheusRule: {enabled: true}
