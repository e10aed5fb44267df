{{- with .Values.networkPolicy }}
{{- if .enabled }}
{{- /* A rule with no peers would admit everyone, so it is left out. */}}
{{- $ingress := list }}
{{- if .callersFrom }}
  {{- $ports := list }}
  {{- range include "histone.callerPorts" $ | fromYaml }}
    {{- $ports = append $ports (dict "port" (int .)) }}
  {{- end }}
  {{- $ingress = append $ingress (dict "from" .callersFrom "ports" $ports) }}
{{- end }}
{{- if and .metricsFrom $.Values.metrics.enabled }}
  {{- $ports := list (dict "port" (int $.Values.ports.metrics)) }}
  {{- $ingress = append $ingress (dict "from" .metricsFrom "ports" $ports) }}
{{- end }}
{{- $v := $.Values }}
{{- range $name, $_ := include "histone.clientRoles" $ | fromYaml }}
  {{- $labels := include "histone.clientLabels" (dict "root" $ "client" $name) | fromYaml }}
  {{- $pods := dict "podSelector" (dict "matchLabels" $labels) }}
  {{- $ingress = append $ingress (dict "from" (list $pods) "ports" (list (dict "port" (int $v.ports.grpc)))) }}
{{- end }}
{{- /* What the server calls: for each, the `ports` and the peers that it may go `to`. */}}
{{- $called := list }}
{{- if eq $v.storage.type "postgresql" }}
  {{- $ports := list }}
  {{- range include "histone.databaseHosts" $ | splitList "," }}
    {{- $ports = append $ports (regexFind ":[0-9]+$" . | trimPrefix ":" | default "5432" | atoi) }}
  {{- end }}
  {{- $called = append $called (dict "ports" $ports "to" .databaseTo) }}
{{- end }}
{{- $transit := dig "transit" "address" "" $v.masterKey | list | compact }}
{{- $called = append $called (dict "ports" (include "histone.portsOf" $transit | fromJsonArray) "to" .transitTo) }}
{{- $issuers := include "histone.issuerUrls" $ | fromJsonArray }}
{{- $called = append $called (dict "ports" (include "histone.portsOf" $issuers | fromJsonArray) "to" .issuersTo) }}
{{- range $v.callers.issuers }}
  {{- if .cluster }}
    {{- /* A policy sees the API server's own port, not that of its Service. */}}
    {{- $ports := include "histone.portsOf" (list .apiServer | compact) | fromJsonArray | default (list 443 6443) }}
    {{- $called = append $called (dict "ports" $ports "to" $v.networkPolicy.apiServerTo) }}
  {{- end }}
{{- end }}
{{- $egress := list }}
{{- range $called }}
  {{- $ports := list }}
  {{- range uniq .ports }}{{ $ports = append $ports (dict "port" (int .)) }}{{ end }}
  {{- $rule := dict "ports" $ports }}
  {{- with .to }}{{ $_ := set $rule "to" . }}{{ end }}
  {{- if $ports }}{{ $egress = append $egress $rule }}{{ end }}
{{- end }}
{{- if $egress }}
  {{- $egress = prepend $egress (dict "ports" (list (dict "port" 53 "protocol" "UDP") (dict "port" 53 "protocol" "TCP"))) }}
{{- end }}
{{- $egress = concat $egress .extraEgress | default list }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "histone.metadata" (dict "root" $) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "histone.releaseLabels" $ | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    {{- toYaml $ingress | nindent 4 }}
  egress:
    {{- toYaml $egress | nindent 4 }}
{{- end }}
{{- end }}
