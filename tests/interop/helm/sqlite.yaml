# One replica, a certificate from a Secret, and callers with client certificates.
masterKey: {existingSecret: histone-master-key}
tls: {existingSecret: histone-tls}
callers:
  clientCA: {secret: clients}
  bindings:
    - {caller: "cert:spiffe://archive.example/download", role: rewrap-any, scope: "ega/*"}
importKeys:
  - {name: ega/2024, secret: readers, key: plain.sec}
  - {name: ega/2025, secret: readers, key: locked.sec, passphraseKey: passphrase}
settings: {max-one-tag-size: 8589934592, max-buffer-memory: 512MiB}
