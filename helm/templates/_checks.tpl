{{/* Refuses combinations that values.schema.json could only reject without saying why. */}}
{{- define "histone.check" -}}
{{- $v := .Values }}

{{- if not $v.masterKey.existingSecret }}
  {{- fail "masterKey.existingSecret is not set. The chart never generates a master key, so that no upgrade can replace it: put one in a Secret, as docs/deployment.md shows, and name it here" }}
{{- end }}
{{- if not (or $v.masterKey.keyFiles $v.masterKey.passphraseFiles) }}
  {{- fail "name an entry of the master key's Secret in masterKey.keyFiles or masterKey.passphraseFiles" }}
{{- end }}

{{- $database := $v.storage.postgresql }}
{{- if eq $v.storage.type "sqlite" }}
  {{- if or (gt (int $v.replicaCount) 1) $v.autoscaling.enabled }}
    {{- fail "SQLite serves one replica: set replicaCount to 1 and turn autoscaling off, or set storage.type to postgresql" }}
  {{- end }}
  {{- if $database.url }}
    {{- fail "storage.postgresql.url is set but storage.type is sqlite: set the type to postgresql, or remove the URL" }}
  {{- end }}
{{- else }}
  {{- if not (regexMatch "^postgres(ql)?://" $database.url) }}
    {{- fail "set storage.postgresql.url to postgresql://USER@HOST:PORT/DATABASE" }}
  {{- end }}
  {{- if regexMatch "^[a-z]+://[^/@]*:[^/]*@|[?&](ssl)?password=" $database.url }}
    {{- fail "storage.postgresql.url holds a password, which would land in a ConfigMap: use storage.postgresql.passwordSecret" }}
  {{- end }}
  {{- if regexMatch "[?&]sslmode=" $database.url }}
    {{- fail "move sslmode from storage.postgresql.url to storage.postgresql.sslMode" }}
  {{- end }}
  {{- if and (hasPrefix "verify" $database.sslMode) (not $database.caSecret.name) (not (contains "sslrootcert=" $database.url)) }}
    {{- fail "verifying the database needs its CA: set storage.postgresql.caSecret.name, or add sslrootcert=system to the URL" }}
  {{- end }}
  {{- if gt (int $v.autoscaling.minReplicas) (int $v.autoscaling.maxReplicas) }}
    {{- fail "autoscaling.minReplicas is above autoscaling.maxReplicas" }}
  {{- end }}
  {{- if and $v.autoscaling.enabled (not (dig "requests" "cpu" "" ($v.resources | default dict))) }}
    {{- fail "the autoscaler measures against resources.requests.cpu: set it" }}
  {{- end }}
{{- end }}

{{- $ca := $v.callers.clientCA }}
{{- $jwt := $v.callers.jwt }}
{{- $certManager := $v.tls.certManager }}
{{- if $v.callers.insecurePlaintextRole }}
  {{- if or $v.tls.existingSecret $certManager.enabled $ca.secret $ca.configMap $jwt.configMap $v.callers.bindings }}
    {{- fail "callers.insecurePlaintextRole cannot be combined with TLS, a client CA, tokens or bindings: remove it, or them" }}
  {{- end }}
  {{- if ne $v.service.type "ClusterIP" }}
    {{- fail "callers.insecurePlaintextRole would give that role to callers outside the cluster: set service.type to ClusterIP, or use TLS" }}
  {{- end }}
{{- else }}
  {{- if eq (not (empty $v.tls.existingSecret)) $certManager.enabled }}
    {{- fail "the server needs one certificate: set either tls.existingSecret or tls.certManager.enabled" }}
  {{- end }}
  {{- if and $certManager.enabled (not $certManager.issuerRef.name) }}
    {{- fail "set tls.certManager.issuerRef.name to the issuer of the server's certificate" }}
  {{- end }}
  {{- if and $ca.secret $ca.configMap }}
    {{- fail "set callers.clientCA.secret or callers.clientCA.configMap, not both" }}
  {{- end }}
  {{- if ne (empty $jwt.configMap) (empty $jwt.issuer) }}
    {{- fail "tokens need both callers.jwt.configMap and callers.jwt.issuer" }}
  {{- end }}
  {{- if not (or $ca.secret $ca.configMap $jwt.configMap) }}
    {{- fail "no caller could be identified: set callers.clientCA, callers.jwt, or both" }}
  {{- end }}
{{- end }}
{{- range $v.callers.bindings }}
  {{- if and (hasPrefix "jwt:" .caller) (not $jwt.configMap) }}
    {{- fail (printf "the binding of %s needs callers.jwt" .caller) }}
  {{- end }}
  {{- if and (hasPrefix "cert:" .caller) (not (or $ca.secret $ca.configMap)) }}
    {{- fail (printf "the binding of %s needs callers.clientCA" .caller) }}
  {{- end }}
  {{- if and (eq .role "admin") (ne (.scope | default "*") "*") }}
    {{- fail (printf "the admin role covers every key: remove the scope from the binding of %s" .caller) }}
  {{- end }}
{{- end }}

{{- $names := list }}
{{- range $v.importKeys }}
  {{- if has .name $names }}
    {{- fail (printf "importKeys names %s twice: give each key a name of its own" .name) }}
  {{- end }}
  {{- $names = append $names .name }}
{{- end }}

{{- $ports := include "histone.ports" . | fromYaml | values }}
{{- if ne (len $ports) (len (uniq $ports)) }}
  {{- fail "two ports are the same: those under `ports` must differ from each other and from SDA's" }}
{{- end }}

{{- with $v.metrics }}
  {{- if and .enabled (hasPrefix "[" $v.listenAddress) }}
    {{- fail "metrics are served over IPv4 only: set listenAddress to 0.0.0.0, or turn metrics.enabled off" }}
  {{- end }}
  {{- if and (not .enabled) (or .serviceMonitor.enabled .prometheusRule.enabled .dashboard.enabled) }}
    {{- fail "the ServiceMonitor, the alert rules and the dashboard need metrics.enabled" }}
  {{- end }}
  {{- if and .serviceMonitor.enabled $v.networkPolicy.enabled (not $v.networkPolicy.metricsFrom) }}
    {{- fail "the NetworkPolicy would keep Prometheus out: name its pods in networkPolicy.metricsFrom" }}
  {{- end }}
{{- end }}
{{- end }}
