{{/* The role of each scheduled job that is on, by the name of its values. */}}
{{- define "histone.jobRoles" -}}
{{- if dig "backup" "enabled" false .Values.AsMap }}
backup: backup
{{- end }}
{{- with .Values.check }}
{{- if or .existingClaim .url }}
check: checker
{{- end }}
{{- end }}
{{- end }}

{{/*
A CronJob that calls the server, with its service account and NetworkPolicy. Takes `root`, the `job`,
its `backoffLimit`, the `command`, each container's `args` by its name, and the `mount` of its claim.
*/}}
{{- define "histone.job" -}}
{{- $root := .root }}
{{- $job := .job }}
{{- $mount := .mount }}
{{- $labels := include "histone.jobLabels" . }}
{{- with $values := get $root.Values $job }}
{{- $server := include "histone.fullname" $root }}
{{- $ca := .serverCA.name | default (include "histone.tlsSecret" $root) }}
{{- $files := dict "server-ca" (dict "secret" $ca "keys" (list .serverCA.key)) "login" (dict "tokenFor" .audience) }}
{{- with .clientCertSecret }}
  {{- $_ := set $files "login" (dict "secret" . "keys" (list "tls.crt" "tls.key")) }}
{{- end }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "histone.metadata" (dict "root" $root "suffix" $job) | nindent 2 }}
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
  name: {{ $server | trunc 45 | trimSuffix "-" }}-{{ $job }}
  namespace: {{ $root.Release.Namespace | quote }}
  labels:
    {{- include "histone.labels" $root | nindent 4 }}
spec:
  schedule: {{ quote .schedule }}
  concurrencyPolicy: Forbid
  suspend: {{ $root.Values.restore.enabled }}
  jobTemplate:
    spec:
      # Or a job that is stuck would hold up all later ones.
      activeDeadlineSeconds: {{ mul .timeoutHours 3600 }}
      backoffLimit: {{ $.backoffLimit }}
      template:
        metadata:
          labels:
            {{- $labels | nindent 12 }}
        spec:
          serviceAccountName: {{ $server }}-{{ $job }}
          restartPolicy: Never
          {{- include "histone.placement" $root | nindent 10 }}
          volumes:
            {{- include "histone.fileVolumes" $files | nindent 12 }}
            {{- with .existingClaim }}
            - name: {{ $mount.name }}
              persistentVolumeClaim: {{ pick $mount "readOnly" | merge (dict "claimName" .) | toJson }}
            {{- end }}
          containers:
            {{- range $container, $args := $.args }}
            {{- with $values }}
            - name: {{ $container }}
              command: {{ toJson $.command }}
              {{- /* Or Kubernetes would expand $(NAME). */}}
              args: {{ toJson $args | replace "$" "$$" }}
              {{- include "histone.program" $root | nindent 14 }}
              resources:
                {{- toYaml .resources | nindent 16 }}
              env:
                - {name: HISTONE_SERVER, value: "{{ $server }}.{{ $root.Release.Namespace }}.svc:{{ int $root.Values.ports.grpc }}"}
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
                - {{ toJson $mount }}
                {{- end }}
            {{- end }}
            {{- end }}
{{- if $root.Values.networkPolicy.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "histone.metadata" (dict "root" $root "suffix" $job) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- $labels | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress: []
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    - ports: [{port: {{ int $root.Values.ports.grpc }}}]
      to:
        - podSelector:
            matchLabels:
              {{- include "histone.serverLabels" $root | nindent 14 }}
    {{- with .egress }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
{{- end }}
{{- end }}
{{- end }}
