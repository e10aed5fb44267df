{{- if eq .Values.storage.type "sqlite" }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "histone.metadata" (dict "root" .) | nindent 2 }}
spec:
  replicas: {{ ternary 0 (int .Values.replicaCount) .Values.restore.enabled }}
  serviceName: {{ include "histone.fullname" . }}-headless
  # With the default policy, an upgrade never replaces a pod that cannot start.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "histone.serverLabels" . | nindent 6 }}
  template:
    {{- include "histone.serverPod" . | nindent 4 }}
{{- with .Values.storage.sqlite }}
{{- if not .existingClaim }}
---
# Unlike a claim template, this can grow in an upgrade and be restored into before a first start.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "histone.metadata" (dict "root" $ "suffix" "data") | nindent 2 }}
  annotations:
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
spec:
  accessModes: [{{ .accessMode }}]
  {{- with .storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests:
      storage: {{ .size }}
{{- end }}
{{- end }}
{{- end }}
