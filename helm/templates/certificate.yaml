{{- with .Values.tls.certManager }}
{{- if .enabled }}
{{- $name := include "histone.fullname" $ }}
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  {{- include "histone.metadata" (dict "root" $) | nindent 2 }}
spec:
  secretName: {{ include "histone.tlsSecret" $ }}
  issuerRef:
    {{- toYaml .issuerRef | nindent 4 }}
  duration: {{ .duration }}
  renewBefore: {{ .renewBefore }}
  privateKey: {algorithm: ECDSA, size: 256, encoding: PKCS8, rotationPolicy: Always}
  usages: [digital signature, server auth]
  dnsNames:
    {{- range list $name (printf "%s-headless" $name) }}
    - {{ . }}
    - {{ . }}.{{ $.Release.Namespace }}
    - {{ . }}.{{ $.Release.Namespace }}.svc
    - {{ . }}.{{ $.Release.Namespace }}.svc.{{ $.Values.clusterDomain }}
    {{- end }}
    {{- range .extraDnsNames }}
    - {{ quote . }}
    {{- end }}
{{- end }}
{{- end }}
