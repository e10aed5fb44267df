{{- $job := printf "%s-metrics" (include "histone.fullname" .) }}
{{- $selector := printf "namespace=%q,job=%q" .Release.Namespace $job }}
{{- with .Values.metrics.serviceMonitor }}
{{- if .enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "histone.metadata" (dict "root" $ "labels" .labels) | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "histone.releaseLabels" $ | nindent 6 }}
      app.kubernetes.io/component: metrics
  endpoints:
    - {port: metrics, path: /metrics, interval: {{ .interval }}}
{{- end }}
{{- end }}
{{- with .Values.metrics.prometheusRule }}
{{- if .enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "histone.metadata" (dict "root" $ "labels" .labels) | nindent 2 }}
spec:
  groups:
    - name: histone
      rules:
        {{- $.Files.Get "files/alerts.yaml" | replace "SELECTOR" $selector | trim | nindent 8 }}
        {{- with int .maxKeyAgeDays }}
        - alert: HistoneKeyOld
          expr: max by (namespace, job) (histone_oldest_key_age_seconds{ {{- $selector -}} }) > {{ . }} * 86400
          for: 1h
          labels: {severity: info}
          annotations:
            summary: A key has not been rotated for {{ . }} days
            description: Find it with `histone key list`, then run `histone key rotate`.
        {{- end }}
{{- end }}
{{- end }}
{{- with .Values.metrics.dashboard }}
{{- if .enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "histone.metadata" (dict "root" $ "suffix" "dashboard" "labels" .labels) | nindent 2 }}
data:
  histone.json: |
    {{- $.Files.Get "files/dashboard.json" | trim | nindent 4 }}
{{- end }}
{{- end }}
