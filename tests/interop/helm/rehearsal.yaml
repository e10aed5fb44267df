# The archive of the rehearsal: replicas on PostgreSQL, the master key in Vault, and mTLS.
replicaCount: 2
masterKey:
  transit:
    keys: [histone]
    role: histone
    loginMount: jwt
    caSecret: {name: vault-ca}
storage:
  type: postgresql
  postgresql:
    passwordSecret: {name: database}
    caSecret: {name: database}
tls: {existingSecret: histone-tls}
callers:
  clientCA: {configMap: clients}
  bindings:
    - {caller: "cert:operator", role: operator}
    - {caller: "cert:ingest", role: ingest}
    - {caller: "cert:committee", role: access-control}
    - {caller: "cert:download", role: download, scope: "dataset:*"}
    - {caller: "cert:download", role: passport, scope: "dataset:*"}
    - {caller: "cert:analysis", role: plaintext-reader, scope: "dataset:*"}
    - {caller: "cert:privacy", role: eraser}
    - {caller: "cert:auditor", role: auditor}
settings: {min-destroy-wait: 1s}
