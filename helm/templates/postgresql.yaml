{{- if eq .Values.storage.type "postgresql" }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "histone.metadata" (dict "root" .) | nindent 2 }}
spec:
  {{- if .Values.restore.enabled }}
  replicas: 0
  {{- else if not .Values.autoscaling.enabled }}
  replicas: {{ int .Values.replicaCount }}
  {{- end }}
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels:
      {{- include "histone.serverLabels" . | nindent 6 }}
  template:
    {{- include "histone.serverPod" . | nindent 4 }}
{{- if and .Values.autoscaling.enabled (not .Values.restore.enabled) }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "histone.metadata" (dict "root" .) | nindent 2 }}
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: {{ include "histone.fullname" . }}
  {{- with .Values.autoscaling }}
  minReplicas: {{ .minReplicas }}
  maxReplicas: {{ .maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: {{ .targetCPUUtilizationPercentage }}}
  {{- end }}
  behavior:
    # Slowly, since a pod that goes cuts off the streams that outlast its drain.
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - {type: Pods, value: 1, periodSeconds: 120}
{{- end }}
{{- if .Values.podDisruptionBudget.enabled }}
---
{{ include "histone.disruptionBudget" (dict "root" . "selector" (include "histone.serverLabels" .)) }}
{{- end }}
{{- end }}
