{{- define "histone.databaseUrl" -}}
{{- with .Values.storage.postgresql }}
{{- .url }}{{ ternary "&" "?" (contains "?" .url) }}sslmode={{ .sslMode }}
{{- if .caSecret.name }}&sslrootcert=/etc/histone/database-ca/{{ .caSecret.key }}{{ end }}
{{- if .clientCertSecret }}&sslcert=/etc/histone/database-client/tls.crt&sslkey=/etc/histone/database-client/tls.key{{ end }}
{{- end }}
{{- end }}

{{/* A quantity, such as 1.5Gi, in bytes. */}}
{{- define "histone.bytes" -}}
{{- $units := dict "" 1 "k" 1e3 "M" 1e6 "G" 1e9 "T" 1e12 "Ki" 1024 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 }}
{{- mulf (regexFind "^[0-9.]+" .) (get $units (regexFind "[A-Za-z]*$" .)) | int64 }}
{{- end }}

{{/* The server's settings, as YAML. Each path under /etc/histone is in "histone.files". */}}
{{- define "histone.settings" -}}
{{- $v := .Values }}
{{- $ports := include "histone.ports" . | fromYaml }}
{{- if eq $v.storage.type "sqlite" }}
# Below the volume's root, which belongs to root and may hold lost+found.
data-dir: /var/lib/histone/store
{{- else }}
{{- with $v.storage.postgresql }}
database: {{ include "histone.databaseUrl" $ | quote }}
database-pool-size: {{ int .poolSize }}
database-timeout: {{ .timeout }}
{{- if .passwordSecret.name }}
database-password-file: /etc/histone/database-password/{{ .passwordSecret.key }}
{{- end }}
{{- end }}
{{- end }}
# A pod has nowhere to note that its key has had a store, but an upgrade shows it.
{{- if eq $v.newStore "always" }}
new-store: true
{{- else if or (eq $v.newStore "never") .Release.IsUpgrade }}
new-store: false
{{- end }}
{{- if $v.masterKey.existingSecret }}
master-key-file:
{{- range $v.masterKey.keyFiles }}
  - /etc/histone/master-key/{{ . }}
{{- end }}
master-passphrase-file:
{{- range $v.masterKey.passphraseFiles }}
  - /etc/histone/master-key/{{ . }}
{{- end }}
{{- end }}
{{- with $v.masterKey.transit }}
{{- if .address }}
transit-address: {{ quote .address }}
transit-key: {{ toJson .keys }}
transit-mount: {{ quote .mount }}
{{- with .namespace }}
transit-namespace: {{ quote . }}
{{- end }}
{{- if .caSecret.name }}
transit-ca: /etc/histone/transit-ca/{{ .caSecret.key }}
{{- end }}
{{- if .role }}
transit-role: {{ quote .role }}
transit-login-mount: {{ quote .loginMount }}
transit-jwt-file: /etc/histone/transit-login/token
{{- else }}
transit-token-file: /etc/histone/transit-login/{{ .tokenSecret.key }}
{{- end }}
{{- end }}
{{- end }}
{{- with $v.masterKey.pkcs11 }}
{{- with .module }}
pkcs11-module: {{ quote . }}
{{- end }}
{{- if .keys }}
pkcs11-token: {{ quote .token }}
pkcs11-key: {{ toJson .keys }}
pkcs11-pin-file: /etc/histone/pkcs11-pin/{{ .pinSecret.key }}
{{- end }}
{{- end }}
{{- with $v.passports }}
passport-broker: {{ toJson .brokers }}
visa-issuer: {{ toJson .visaIssuers }}
{{- with .proxy }}
passport-proxy: {{ quote . }}
{{- end }}
{{- end }}
token-issuer:
{{- include "histone.tokenIssuers" . | nindent 2 }}
import-key:
{{- range $index, $key := $v.importKeys }}
  {{- $folder := printf "/etc/histone/import-%d" $index }}
  - "{{ .name }} {{ $folder }}/{{ .key }}{{ with .passphraseKey }} {{ $folder }}/{{ . }}{{ end }}"
{{- end }}
listen:
  - {{ include "histone.socket" . }}
{{- range pick $ports "grpc" "grpc-sda" }}
  - "{{ $v.listenAddress }}:{{ int . }}"
{{- end }}
health-listen:
{{- range pick $ports "health" "sda-health" }}
  - "{{ $v.listenAddress }}:{{ int . }}"
{{- end }}
{{- with $ports.metrics }}
metrics-listen: "{{ $v.listenAddress }}:{{ int . }}"
{{- end }}
{{- if $v.sda.enabled }}
sda: true
{{- end }}
{{- with $v.callers }}
{{- if .insecurePlaintextRole }}
insecure-plaintext-role: {{ .insecurePlaintextRole }}
{{- else }}
tls-cert: /etc/histone/tls/tls.crt
tls-key: /etc/histone/tls/tls.key
{{- end }}
{{- if or .clientCA.secret .clientCA.configMap }}
tls-client-ca: /etc/histone/client-ca/{{ .clientCA.key }}
{{- end }}
{{- if .jwt.configMap }}
jwks-file: /etc/histone/jwks/{{ .jwt.key }}
jwt-issuer: {{ quote .jwt.issuer }}
jwt-audience: {{ quote .jwt.audience }}
jwt-algorithm: {{ toJson .jwt.algorithms }}
{{- end }}
bind:
{{- range .bindings }}
  - {{ printf "%s %s %s" .caller .role (.scope | default "*") | quote }}
{{- end }}
{{- end }}
{{- range $client, $roles := include "histone.clientRoles" . | fromYaml }}
{{- range $roles }}
  - {{ printf "%s %s *" (get $v $client).caller . | quote }}
{{- end }}
{{- end }}
spool-dir: /tmp
{{- if not (hasKey $v.settings "max-spool-size") }}
# Spool files have no names, so the kubelet does not see them and cannot enforce the sizeLimit.
max-spool-size: {{ include "histone.bytes" $v.spool.sizeLimit | quote }}
{{- end }}
shutdown-delay: {{ int $v.shutdown.delaySeconds }}s
drain-timeout: {{ int $v.shutdown.drainSeconds }}s
{{- end }}

{{/* Values are written as JSON, which TOML reads alike; toToml would turn integers into floats. */}}
{{- define "histone.config" -}}
{{- range $name, $value := merge (include "histone.settings" . | fromYaml) .Values.settings }}
{{- if not (has (toJson $value) (list "null" "[]")) }}
{{ $name }} = {{ toRawJson $value }}
{{- end }}
{{- end }}
{{- end }}

{{/*
What is mounted at /etc/histone/NAME: these `keys` of a `secret` or a `configMap`, or the service
account's token for the audience `tokenFor`, where empty is the API server's. Naming the keys keeps a
CA's private key out of the pod, and holds the pod back if one is missing.
*/}}
{{- define "histone.files" -}}
{{- $v := .Values }}
config: {configMap: {{ include "histone.fullname" . }}, keys: [histoned.toml]}
{{- if $v.masterKey.existingSecret }}
master-key:
  secret: {{ quote $v.masterKey.existingSecret }}
  keys: {{ concat $v.masterKey.keyFiles $v.masterKey.passphraseFiles | toJson }}
{{- end }}
{{- with $v.masterKey.transit }}
{{- if and .address .caSecret.name }}
transit-ca: {secret: {{ quote .caSecret.name }}, keys: [{{ quote .caSecret.key }}]}
{{- end }}
{{- if and .address .role }}
transit-login: {tokenFor: {{ quote .audience }}}
{{- else if .address }}
transit-login: {secret: {{ quote .tokenSecret.name }}, keys: [{{ quote .tokenSecret.key }}]}
{{- end }}
{{- end }}
{{- with $v.masterKey.pkcs11 }}
{{- if .keys }}
pkcs11-pin: {secret: {{ quote .pinSecret.name }}, keys: [{{ quote .pinSecret.key }}]}
{{- end }}
{{- end }}
{{- range $index, $each := $v.callers.issuers }}
{{- if .cluster }}
cluster-ca: {configMap: kube-root-ca.crt, keys: [ca.crt]}
cluster-token: {tokenFor: ""}
{{- end }}
{{- if dig "caSecret" "name" "" . }}
issuer-{{ $index }}: {secret: {{ quote .caSecret.name }}, keys: [{{ quote .caSecret.key }}]}
{{- end }}
{{- end }}
{{- with $v.passports }}
{{- if .files.configMap }}
passports: {{ toJson .files }}
{{- end }}
{{- end }}
{{- if not $v.callers.insecurePlaintextRole }}
tls: {secret: {{ include "histone.tlsSecret" . | quote }}, keys: [tls.crt, tls.key]}
{{- end }}
{{- with $v.callers.clientCA }}
{{- if or .secret .configMap }}
client-ca: {secret: {{ quote .secret }}, configMap: {{ quote .configMap }}, keys: [{{ quote .key }}]}
{{- end }}
{{- end }}
{{- with $v.callers.jwt }}
{{- if .configMap }}
jwks: {configMap: {{ quote .configMap }}, keys: [{{ quote .key }}]}
{{- end }}
{{- end }}
{{- range $index, $key := $v.importKeys }}
import-{{ $index }}: {secret: {{ quote .secret }}, keys: {{ list .key .passphraseKey | compact | toJson }}}
{{- end }}
{{- if eq $v.storage.type "postgresql" }}
{{- with $v.storage.postgresql }}
{{- range $name, $source := dict "password" .passwordSecret "ca" .caSecret }}
{{- if .name }}
database-{{ $name }}: {secret: {{ quote .name }}, keys: [{{ quote .key }}]}
{{- end }}
{{- end }}
{{- with .clientCertSecret }}
database-client: {secret: {{ quote . }}, keys: [tls.crt, tls.key]}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
