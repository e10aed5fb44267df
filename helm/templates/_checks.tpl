{{/* Refuses combinations that values.schema.json could only reject without saying why. */}}
{{- define "histone.check" -}}
{{- $v := .Values }}

{{- $transit := $v.masterKey.transit | default dict }}
{{- $pkcs11 := $v.masterKey.pkcs11 | default dict }}
{{- if not (or $v.masterKey.existingSecret $transit.keys $pkcs11.keys) }}
  {{- fail "masterKey.existingSecret is not set. The chart never generates a master key, so that no upgrade can replace it: put one in a Secret, as docs/deployment.md shows, and name it here, or set masterKey.transit or masterKey.pkcs11" }}
{{- end }}
{{- if and $transit.keys (not $transit.address) }}
  {{- fail "masterKey.transit.keys needs masterKey.transit.address" }}
{{- end }}
{{- if and $transit.address (eq (empty $transit.role) (empty (dig "tokenSecret" "name" "" $transit))) }}
  {{- fail "set one way to log in to Vault: masterKey.transit.role or masterKey.transit.tokenSecret.name" }}
{{- end }}
{{- if and $pkcs11.keys (not (and $pkcs11.module $pkcs11.token $pkcs11.pinSecret.name)) }}
  {{- fail "masterKey.pkcs11.keys needs the module, the token and pinSecret.name" }}
{{- end }}
{{- if and $v.masterKey.existingSecret (not (or $v.masterKey.keyFiles $v.masterKey.passphraseFiles)) }}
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
  {{- if or $v.tls.existingSecret $certManager.enabled $ca.secret $ca.configMap $jwt.configMap $v.callers.issuers $v.callers.bindings }}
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
  {{- if not (or $ca.secret $ca.configMap $jwt.configMap $v.callers.issuers) }}
    {{- fail "no caller could be identified: set callers.clientCA, callers.issuers or callers.jwt" }}
  {{- end }}
{{- end }}
{{- /* How the names of token callers and groups can start. */}}
{{- $kinds := ternary list (list "jwt") (empty $jwt.configMap) }}
{{- range $v.callers.issuers }}
  {{- if and .cluster (or .keysUrl .caSecret .proxy) }}
    {{- fail "an issuer with `cluster` gets the pod's own token, so it takes no keysUrl, caSecret or proxy: for a public issuer, drop `cluster`" }}
  {{- end }}
  {{- $suffix := ternary "" (printf "@%s" .name) (empty .name) }}
  {{- if has (printf "jwt%s" $suffix) $kinds }}
    {{- fail (printf "the callers of %s could be taken for another issuer's: give it a name of its own" .issuer) }}
  {{- end }}
  {{- $kinds = append $kinds (printf "jwt%s" $suffix) }}
  {{- if .groupsClaim }}{{ $kinds = append $kinds (printf "group%s" $suffix) }}{{ end }}
{{- end }}
{{- $bindings := $v.callers.bindings }}
{{- $clients := include "histone.clientRoles" . | fromYaml }}
{{- range $client, $roles := $clients }}
  {{- with get $v $client }}
    {{- if or (not .caller) $v.callers.insecurePlaintextRole }}
      {{- fail (printf "the %[1]s needs a server with TLS, and %[1]s.caller set to the name that the server gives it" $client) }}
    {{- end }}
    {{- if eq (empty .existingClaim) (empty .url) }}
      {{- fail (printf "set one place for %s: %[2]s.existingClaim or %[2]s.url" (eq $client "backup" | ternary "backups" "the bodies") $client) }}
    {{- end }}
    {{- if ne (hasPrefix "cert:" .caller) (not (empty .clientCertSecret)) }}
      {{- fail (printf "a %[1]s.caller that starts with cert: and %[1]s.clientCertSecret go together" $client) }}
    {{- end }}
    {{- $caller := .caller }}
    {{- range $roles }}{{ $bindings = append $bindings (dict "caller" $caller "role" .) }}{{ end }}
  {{- end }}
{{- end }}
{{- if $clients.gateway }}
  {{- $gateway := $v.gateway }}
  {{- if not (or $gateway.tlsSecret $gateway.behindProxy) }}
    {{- fail "links and tokens would cross the network unprotected: set gateway.tlsSecret, or gateway.behindProxy if a proxy ends TLS" }}
  {{- end }}
  {{- if has (include "histone.tlsSecret" .) (list $gateway.tlsSecret $gateway.clientCertSecret) }}
    {{- fail "with the server's TLS key, the gateway could pose as the server: give it a Secret of its own" }}
  {{- end }}
  {{- if and $gateway.behindProxy (ne $gateway.service.type "ClusterIP") }}
    {{- fail "clients could go round the proxy: with gateway.behindProxy, set gateway.service.type to ClusterIP" }}
  {{- end }}
  {{- if and $gateway.behindProxy $v.networkPolicy.enabled (not $v.networkPolicy.gatewayFrom) }}
    {{- fail "any pod could go round the proxy: name the proxy in networkPolicy.gatewayFrom" }}
  {{- end }}
  {{- range $bindings }}
    {{- if and (eq .caller $gateway.caller) (not (has .role $clients.gateway)) }}
      {{- fail (printf "the gateway faces the internet, so it may not have the role %s: give it a gateway.caller of its own" .role) }}
    {{- end }}
  {{- end }}
  {{- if eq (int $v.ports.gateway) (int $v.ports.metrics) }}
    {{- fail "two ports are the same: ports.gateway must differ from ports.metrics" }}
  {{- end }}
{{- end }}
{{- with $v.passports }}
  {{- if ne (empty .brokers) (empty .visaIssuers) }}
    {{- fail "set passports.brokers and passports.visaIssuers together" }}
  {{- end }}
{{- end }}
{{- range $bindings }}
  {{- if not (has (splitList ":" .caller | first) (append $kinds "cert")) }}
    {{- fail (printf "the binding of %s needs callers.jwt, or an entry in callers.issuers with that name and, for a group, a groupsClaim" .caller) }}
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
  {{- if and (not .enabled) (or .serviceMonitor.enabled .prometheusRule.enabled .dashboard.enabled) }}
    {{- fail "the ServiceMonitor, the alert rules and the dashboard need metrics.enabled" }}
  {{- end }}
  {{- if and .serviceMonitor.enabled $v.networkPolicy.enabled (not $v.networkPolicy.metricsFrom) }}
    {{- fail "the NetworkPolicy would keep Prometheus out: name its pods in networkPolicy.metricsFrom" }}
  {{- end }}
{{- end }}
{{- end }}
