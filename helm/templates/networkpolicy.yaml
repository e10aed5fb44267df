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
{{- $egress := .extraEgress }}
{{- if eq $.Values.storage.type "postgresql" }}
  {{- $dns := list (dict "port" 53 "protocol" "UDP") (dict "port" 53 "protocol" "TCP") }}
  {{- $ports := list }}
  {{- range include "histone.databaseHosts" $ | splitList "," }}
    {{- $port := regexFind ":[0-9]+$" . | trimPrefix ":" | default "5432" | atoi }}
    {{- $ports = append $ports (dict "port" $port) }}
  {{- end }}
  {{- $database := dict "ports" (uniq $ports) }}
  {{- with .databaseTo }}{{ $_ := set $database "to" . }}{{ end }}
  {{- $egress = concat (list (dict "ports" $dns) $database) $egress }}
{{- end }}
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
