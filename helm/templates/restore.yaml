{{- if .Values.restore.enabled }}
apiVersion: v1
kind: Pod
metadata:
  {{- $labels := merge (dict "app.kubernetes.io/component" "restore") .Values.podLabels }}
  {{- include "histone.metadata" (dict "root" . "suffix" "restore" "labels" $labels) | nindent 2 }}
spec:
  {{- include "histone.podSpec" . | nindent 2 }}
  terminationGracePeriodSeconds: 1
  containers:
    - name: restore
      command: [sleep, infinity]
      {{- include "histone.container" . | nindent 6 }}
{{- end }}
