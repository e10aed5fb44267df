{{/*
A CronJob that calls the server, with its service account and NetworkPolicy. Takes `root`, the `client`,
its `backoffLimit`, the `command`, each container's `args` by its name, and the `mount` of its claim.
*/}}
{{- define "histone.job" -}}
{{- $root := .root }}
{{- $values := get $root.Values .client }}
{{ include "histone.clientAccount" . }}
---
apiVersion: batch/v1
kind: CronJob
metadata:
  # A CronJob's name has at most 52 characters.
  name: {{ include "histone.fullname" $root | trunc 45 | trimSuffix "-" }}-{{ .client }}
  namespace: {{ $root.Release.Namespace | quote }}
  labels:
    {{- include "histone.labels" $root | nindent 4 }}
spec:
  schedule: {{ quote $values.schedule }}
  concurrencyPolicy: Forbid
  suspend: {{ $root.Values.restore.enabled }}
  jobTemplate:
    spec:
      # Or a job that is stuck would hold up all later ones.
      activeDeadlineSeconds: {{ mul $values.timeoutHours 3600 }}
      backoffLimit: {{ .backoffLimit }}
      template:
        metadata:
          labels:
            {{- include "histone.clientLabels" . | nindent 12 }}
        spec:
          restartPolicy: Never
          {{- include "histone.clientPodSpec" . | nindent 10 }}
          containers:
            {{- range $container, $args := .args }}
            - name: {{ $container }}
              {{- include "histone.clientContainer" (set (omit $ "args") "args" $args) | nindent 14 }}
            {{- end }}
{{- include "histone.clientPolicy" . }}
{{- end }}
