{{- define "histone.callerService" -}}
selector:
  {{- include "histone.serverLabels" . | nindent 2 }}
ports:
  {{- range $name, $port := include "histone.callerPorts" . | fromYaml }}
  # As tcp, so that a service mesh leaves the callers' own TLS alone.
  - {name: {{ $name }}, port: {{ int $port }}, targetPort: {{ $name }}, appProtocol: tcp}
  {{- end }}
{{- end -}}
apiVersion: v1
kind: Service
metadata:
  {{- include "histone.metadata" (dict "root" .) | nindent 2 }}
  {{- with .Values.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  {{- include "histone.callerService" . | nindent 2 }}
---
# Resolves to every ready pod, for clients that balance their calls.
apiVersion: v1
kind: Service
metadata:
  {{- include "histone.metadata" (dict "root" . "suffix" "headless") | nindent 2 }}
spec:
  clusterIP: None
  {{- include "histone.callerService" . | nindent 2 }}
{{- if .Values.metrics.enabled }}
---
{{ include "histone.metricsService" (dict "root" . "suffix" "metrics" "selector" (include "histone.serverLabels" .)) }}
{{- end }}
