# docs/deployment.md explains these. An install needs an image, a master key, a source of TLS, and
# callers.clientCA, callers.issuers or callers.jwt.

image:
  repository: histone
  tag: ""  # By default the chart's appVersion.
  digest: ""  # sha256:...; wins over the tag.
  pullPolicy: IfNotPresent
imagePullSecrets: []

nameOverride: ""
fullnameOverride: ""
clusterDomain: cluster.local

# The chart never makes or changes a master key. Without it the store cannot be opened.
masterKey:
  existingSecret: ""
  # Entries of the Secret. The server uses the one that fits; name two during a rotation.
  keyFiles: [master.key]
  passphraseFiles: []
  # Or a key in Vault or OpenBao.
  transit:
    address: ""  # https://HOST:PORT
    keys: []
    mount: transit
    namespace: ""
    caSecret: {name: "", key: ca.crt}
    # Log in with the pod's service account,
    role: ""
    loginMount: kubernetes  # Or that of a JWT method.
    audience: vault
    # or with a token.
    tokenSecret: {name: "", key: token}
  # Or a key in a device. Bring the module and its files with extraVolumes and extraVolumeMounts.
  pkcs11:
    module: ""
    token: ""
    keys: []
    pinSecret: {name: "", key: pin}

# When a server that finds no store makes an empty one: on-install (until the first upgrade), never,
# or always. Set never once the store exists.
newStore: on-install

storage:
  type: sqlite  # Or postgresql, for several replicas.
  sqlite:
    # The chart's own claim outlives `helm uninstall`.
    existingClaim: ""
    storageClass: ""  # By default the cluster's.
    accessMode: ReadWriteOnce  # Or ReadWriteOncePod, if the driver has it.
    size: 10Gi
  postgresql:
    url: ""  # postgresql://USER@HOST:PORT/DATABASE, without a password.
    passwordSecret: {name: "", key: password}
    sslMode: verify-full
    caSecret: {name: "", key: ca.crt}
    clientCertSecret: ""  # A kubernetes.io/tls Secret.
    poolSize: 10  # Connections for each replica.
    timeout: 5s

# The server's certificate, from one of the two. A renewal needs no restart.
tls:
  existingSecret: ""  # A kubernetes.io/tls Secret.
  certManager:
    enabled: false
    issuerRef: {name: "", kind: Issuer, group: cert-manager.io}
    duration: 2160h
    renewBefore: 720h
    extraDnsNames: []  # Besides those of the Services.

callers:
  # The CAs whose client certificates are accepted, in a Secret or a ConfigMap.
  clientCA: {secret: "", configMap: "", key: ca.crt}
  # Whose bearer tokens are accepted. Keys are found by OIDC discovery, unless there is `keysUrl`, or
  # `cluster` for this cluster's API server, whose address `apiServer` can change. All but one need a
  # name.
  # - {issuer: "https://kubernetes.default.svc.cluster.local", cluster: true}
  # - {issuer: "https://login.example", name: login, audience: histone, groupsClaim: groups,
  #    typ: at+jwt, algorithms: [ES256], keysUrl: "", proxy: "", caSecret: {name: "", key: ca.crt}}
  issuers: []
  # Or one issuer with no name, whose keys are in a ConfigMap.
  jwt:
    configMap: ""
    key: jwks.json
    issuer: ""
    audience: histone
    algorithms: []  # By default RS256 and ES256.
  # - {caller: "jwt:system:serviceaccount:archive:download", role: download, scope: "ega/*"}
  bindings: []
  # For trials: no TLS, and this role for whoever can connect.
  insecurePlaintextRole: ""

# Each entry is written as the setting of that name in docs/passports.md.
passports:
  brokers: []
  visaIssuers: []
  proxy: ""
  # For keys=FILE and ca=FILE. These entries appear in /etc/histone/passports.
  files: {configMap: "", keys: []}

# Imported at each start, unless already there.
# - {name: sda/2024, secret: c4gh, key: c4gh.sec.pem, passphraseKey: passphrase}
importKeys: []

# Also serve the Sensitive Data Archive's reencrypt call, on the ports that it expects: 50443 and
# 50444, or 50051 and 50052 in plaintext.
sda:
  enabled: false

# Limits and logging, named as in docs/reference/settings.md. For example, max-streams: 64
settings: {}

shutdown:
  delaySeconds: 5  # Serving but not ready, while the Services forget the pod.
  drainSeconds: 25  # For calls under way. The pod's grace period follows from the two.

# A CronJob that takes a backup and then checks the audit log.
backup:
  enabled: false
  schedule: "17 3 * * *"
  timeoutHours: 6
  # As the server names the job. It gets the role backup. The job's service account
  # is RELEASE-backup, and it calls with that account's token unless there is a clientCertSecret.
  caller: ""
  audience: histone
  clientCertSecret: ""  # A kubernetes.io/tls Secret.
  serverCA: {name: "", key: ca.crt}  # A Secret; by default the server's own TLS Secret.
  # Where to: a claim, on which this store's newest `keep` backups stay,
  existingClaim: ""
  keep: 14
  # or s3://BUCKET/PREFIX/, with the AWS_ variables in `env` and the way out in `egress`.
  url: ""
  env: []
  egress: []
  serviceAccountAnnotations: {}
  resources:
    requests: {cpu: 100m, memory: 128Mi}
    limits: {memory: 256Mi}

# A CronJob that runs `histone dataset check`. It is on once it has a place for the bodies:
check:
  # a claim, which is mounted read-only, and optionally a folder in it,
  existingClaim: ""
  subPath: ""
  # or s3://BUCKET/PREFIX or a web address.
  url: ""
  datasets: []  # By default every registered file. Each dataset gets a container.
  schedule: "43 1 * * 6"
  timeoutHours: 48  # The next run starts with the files that this one did not reach.
  # The rest are as for `backup`. The caller gets the role checker, and its account is RELEASE-check.
  caller: ""
  audience: histone
  clientCertSecret: ""
  serverCA: {name: "", key: ca.crt}
  env: []
  egress: []
  serviceAccountAnnotations: {}
  resources:
    requests: {cpu: 250m, memory: 256Mi}
    limits: {memory: 1Gi}

# histone-gateway, from which researchers download.
gateway:
  enabled: false
  replicaCount: 2
  # Its certificate for researchers, in a kubernetes.io/tls Secret. A renewal needs no restart.
  tlsSecret: ""
  # Or a proxy ends TLS and sets X-Forwarded-For. Name the proxy in networkPolicy.gatewayFrom.
  behindProxy: false
  service:  # RELEASE-gateway, on port 443, or on 80 without a tlsSecret.
    type: ClusterIP
    annotations: {}
  spoolSize: 16Gi  # For regions that wait to be sent, of which one may take an eighth.
  # The rest are as for `check`. The caller gets the roles download and passport, and its account is
  # RELEASE-gateway. Several nodes must be able to mount the claim at once.
  existingClaim: ""
  subPath: ""
  url: ""
  caller: ""
  audience: histone
  clientCertSecret: ""
  serverCA: {name: "", key: ca.crt}
  env: []
  egress: []
  serviceAccountAnnotations: {}
  resources:
    requests: {cpu: 250m, memory: 256Mi}
    limits: {memory: 2Gi}

# Stops the servers, and starts an idle pod in which to run `histoned restore`.
restore:
  enabled: false

# More than one replica, the autoscaler and the disruption budget are for PostgreSQL.
replicaCount: 1
autoscaling:
  enabled: false
  minReplicas: 2
  maxReplicas: 6
  targetCPUUtilizationPercentage: 70
podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

# The memory limit is 512 MiB above twice the server's max-buffer-memory, which is 1.25 GiB by default.
resources:
  requests: {cpu: 500m, memory: 512Mi}
  limits: {cpu: "2", memory: 3Gi}

# Scratch space for the ciphertext of long one-tag messages. Its size is also the server's
# max-spool-size, unless `settings` has that.
spool:
  sizeLimit: 16Gi

listenAddress: 0.0.0.0  # All addresses, of IPv6 too.
ports: {grpc: 8443, health: 8081, metrics: 9090, gateway: 8080}

service:
  type: ClusterIP
  annotations: {}

networkPolicy:
  enabled: true
  # Each is a list of NetworkPolicy peers.
  callersFrom:  # Empty admits nobody.
    - podSelector: {}  # Every pod of this namespace.
  metricsFrom: []  # Empty admits nobody.
  gatewayFrom: []  # Empty admits everybody.
  # For these four, empty allows any address, on the ports in the URLs that are configured.
  databaseTo: []
  transitTo: []
  issuersTo: []  # Of tokens, Passports and visas, or their proxy.
  apiServerTo: []  # For an issuer with `cluster`, on ports 443 and 6443.
  extraEgress: []  # Whole rules.

metrics:
  enabled: true
  serviceMonitor:
    enabled: false
    labels: {}
    interval: 30s
  prometheusRule:
    enabled: false
    labels: {}
    maxKeyAgeDays: 400  # 0 leaves that alert out.
    maxBackupAgeHours: 0  # By default 49 with backup.enabled, and else no such alert.
    maxStoreSize: ""  # By default 80% of the chart's own SQLite claim, and else no such alert.
  dashboard:
    enabled: false
    labels: {grafana_dashboard: "1"}

probes:
  startupSeconds: 300  # For migrations, and for unlocking the keys to import.
  periodSeconds: 5
  timeoutSeconds: 3

serviceAccount:
  create: true
  name: ""
  annotations: {}

# Secrets are mounted for the fsGroup. Set the ids to null where the cluster assigns them.
podSecurityContext:
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}

podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
topologySpreadConstraints: []  # By default replicas prefer different nodes and zones.
extraEnv: []
extraVolumes: []
extraVolumeMounts: []
