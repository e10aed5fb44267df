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
        {{- $.Files.Get "files/alerts.yaml" | replace "SELECTOR" $selector | replace "NAMESPACE" (quote $.Release.Namespace) | trim | nindent 8 }}
        {{- $storage := $.Values.storage }}
        {{- $most := 0 }}
        {{- if .maxStoreSize }}
          {{- $most = include "histone.bytes" .maxStoreSize | int64 }}
        {{- else if and (eq $storage.type "sqlite") (not $storage.sqlite.existingClaim) }}
          {{- $most = include "histone.bytes" $storage.sqlite.size | mulf 0.8 | int64 }}
        {{- end }}
        {{- with $most }}
        - alert: HistoneStoreLarge
          expr: max by (namespace, job) (histone_store_size_bytes{ {{- $selector -}} }) > {{ . }}
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: The store is running out of room
            description: Enlarge the volume, or export and prune old audit records.
        {{- end }}
        {{- with int .maxBackupAgeHours | default (ternary 49 0 (dig "backup" "enabled" false $.Values.AsMap)) }}
        {{- /* Each server knows only its own backups since its start. A new install has as long. */}}
        - alert: HistoneBackupOld
          expr: |
            time() - max by (namespace, job)
              (max_over_time(histone_last_backup_timestamp_seconds{ {{- $selector -}} }[{{ . }}h])) > {{ . }} * 3600
            and count by (namespace, job) (last_over_time(histone_ready{ {{- $selector -}} }[7d] offset {{ . }}h))
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: No backup has been taken for {{ . }} hours
            description: Read the log of the last backup job.
        {{- end }}
        {{- with int .maxKeyAgeDays }}
        - alert: HistoneKeyOld
          expr: max by (namespace, job) (histone_oldest_key_age_seconds{ {{- $selector -}} }) > {{ . }} * 86400
          for: 1h
          labels: {severity: info}
          annotations:
            summary: A key has not been rotated for {{ . }} days
            description: Find it with `histone key list`, then run `histone key rotate`.
        {{- end }}
    {{- if (include "histone.clientRoles" $ | fromYaml).gateway }}
    {{- $gateways := printf "namespace=%q,job=\"%s-gw-metrics\"" $.Release.Namespace (include "histone.fullname" $) }}
    - name: histone-gateway
      rules:
        {{- $.Files.Get "files/gateway-alerts.yaml" | replace "SELECTOR" $gateways | replace "NAMESPACE" (quote $.Release.Namespace) | trim | nindent 8 }}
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
