# The master key in Vault, token keys by URL, Passports, and both scheduled jobs.
masterKey:
  transit:
    address: https://vault.vault.svc:8200
    keys: [histone]
    role: histone
    loginMount: jwt
    caSecret: {name: vault-ca}
tls: {existingSecret: histone-tls}
callers:
  issuers:
    - {issuer: "https://issuer.test", cluster: true}
    - {issuer: "https://login.test:8444/realms/a", name: login, groupsClaim: groups, typ: at+jwt}
  bindings:
    - {caller: "group@login:auditors", role: auditor}
    - {caller: "jwt:system:serviceaccount:archive:download", role: passport, scope: "dataset:*"}
passports:
  brokers: ["https://broker.test/ userinfo=https://broker.test/userinfo"]
  visaIssuers: ["https://rems.test:1/ keys=https://rems.test:9443/api/jwk dataset=EGAD*"]
backup:
  enabled: true
  caller: "jwt:system:serviceaccount:archive:histone-backup"
  existingClaim: backups
  keep: 2
check:
  caller: "jwt:system:serviceaccount:archive:histone-check"
  existingClaim: bodies
networkPolicy:
  transitTo:
    - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: vault}}
metrics:
  prometheusRule: {enabled: true}
