{{- with .Values.backup }}
{{- if .enabled }}
{{- $server := include "histone.fullname" $ }}
{{- $ca := .serverCA.name | default (include "histone.tlsSecret" $) }}
{{- $files := dict "server-ca" (dict "secret" $ca "keys" (list .serverCA.key)) "login" (dict "tokenFor" .audience) }}
{{- with .clientCertSecret }}
  {{- $_ := set $files "login" (dict "secret" . "keys" (list "tls.crt" "tls.key")) }}
{{- end }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "histone.metadata" (dict "root" $ "suffix" "backup") | nindent 2 }}
  {{- with .serviceAccountAnnotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
automountServiceAccountToken: false
---
apiVersion: batch/v1
kind: CronJob
metadata:
  # A CronJob's name has at most 52 characters.
  name: {{ $server | trunc 45 | trimSuffix "-" }}-backup
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "histone.labels" $ | nindent 4 }}
spec:
  schedule: {{ quote .schedule }}
  concurrencyPolicy: Forbid
  suspend: {{ $.Values.restore.enabled }}
  jobTemplate:
    spec:
      # Or a job that is stuck would hold up all later ones.
      activeDeadlineSeconds: {{ mul .timeoutHours 3600 }}
      # Each try may add a backup, so there are few.
      backoffLimit: 1
      template:
        metadata:
          labels:
            {{- include "histone.backupLabels" $ | nindent 12 }}
        spec:
          serviceAccountName: {{ $server }}-backup
          restartPolicy: Never
          {{- include "histone.placement" $ | nindent 10 }}
          volumes:
            {{- include "histone.fileVolumes" $files | nindent 12 }}
            {{- with .existingClaim }}
            - name: backups
              persistentVolumeClaim: {claimName: {{ quote . }}}
            {{- end }}
          containers:
            - name: backup
              command: [histone, backup]
              {{- if .url }}
              args: [--into, {{ quote .url }}]
              {{- else }}
              args: [--into, /var/backups/histone/, --keep, {{ int .keep | quote }}]
              {{- end }}
              {{- include "histone.program" $ | nindent 14 }}
              resources:
                {{- toYaml .resources | nindent 16 }}
              env:
                - {name: HISTONE_SERVER, value: "{{ $server }}.{{ $.Release.Namespace }}.svc:{{ int $.Values.ports.grpc }}"}
                - {name: HISTONE_TLS_CA, value: /etc/histone/server-ca/{{ .serverCA.key }}}
                {{- if .clientCertSecret }}
                - {name: HISTONE_TLS_CERT, value: /etc/histone/login/tls.crt}
                - {name: HISTONE_TLS_KEY, value: /etc/histone/login/tls.key}
                {{- else }}
                - {name: HISTONE_TOKEN_FILE, value: /etc/histone/login/token}
                {{- end }}
                {{- with .env }}
                {{- toYaml . | nindent 16 }}
                {{- end }}
              volumeMounts:
                {{- range $name, $_ := $files }}
                - {name: {{ $name }}, mountPath: /etc/histone/{{ $name }}, readOnly: true}
                {{- end }}
                {{- if .existingClaim }}
                - {name: backups, mountPath: /var/backups/histone}
                {{- end }}
{{- if $.Values.networkPolicy.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "histone.metadata" (dict "root" $ "suffix" "backup") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "histone.backupLabels" $ | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress: []
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    - ports: [{port: {{ int $.Values.ports.grpc }}}]
      to:
        - podSelector:
            matchLabels:
              {{- include "histone.serverLabels" $ | nindent 14 }}
    {{- with .egress }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
{{- end }}
{{- end }}
{{- end }}
