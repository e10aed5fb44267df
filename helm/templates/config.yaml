apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "histone.metadata" (dict "root" .) | nindent 2 }}
data:
  histoned.toml: |
    {{- include "histone.config" . | trim | nindent 4 }}
