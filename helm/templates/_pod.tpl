{{/* What every pod of the chart has. */}}
{{- define "histone.placement" -}}
{{- $v := .Values -}}
automountServiceAccountToken: false
# A Service named histoned would otherwise set HISTONED_PORT and the like, which read as settings.
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  {{- toYaml $v.podSecurityContext | nindent 2 }}
{{- range $name, $value := pick $v "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
{{- if $value }}
{{ dict $name $value | toYaml }}
{{- end }}
{{- end }}
{{- end }}

{{/* What every container has. */}}
{{- define "histone.program" -}}
{{- $v := .Values -}}
image: {{ include "histone.image" . | quote }}
imagePullPolicy: {{ $v.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
{{- end }}

{{/* Takes a map like that of "histone.files". The mode is 0440, for root and the fsGroup. */}}
{{- define "histone.fileVolumes" -}}
{{- range $name, $source := . }}
- name: {{ $name }}
  {{- if hasKey . "tokenFor" }}
  projected:
    defaultMode: 288
    sources:
      - serviceAccountToken: {path: token, expirationSeconds: 3600{{ with .tokenFor }}, audience: {{ quote . }}{{ end }}}
  {{- else }}
  {{- if .secret }}
  secret:
    secretName: {{ quote .secret }}
  {{- else }}
  configMap:
    name: {{ quote .configMap }}
  {{- end }}
    defaultMode: 288
    items:
      {{- range uniq .keys }}
      - {key: {{ quote . }}, path: {{ quote . }}}
      {{- end }}
  {{- end }}
{{- end }}
{{- end }}

{{/* What the server's pod and the restore pod share, apart from the container. */}}
{{- define "histone.podSpec" -}}
{{- $v := .Values -}}
serviceAccountName: {{ include "histone.serviceAccount" . | quote }}
{{ include "histone.placement" . }}
volumes:
  {{- include "histone.fileVolumes" (include "histone.files" . | fromYaml) | nindent 2 }}
  - name: socket
    emptyDir: {medium: Memory, sizeLimit: 1Mi}
  - name: spool
    emptyDir: {sizeLimit: {{ $v.spool.sizeLimit }}}
  {{- if eq $v.storage.type "sqlite" }}
  - name: data
    persistentVolumeClaim:
      claimName: {{ $v.storage.sqlite.existingClaim | default (printf "%s-data" (include "histone.fullname" .)) | quote }}
  {{- end }}
  {{- with $v.extraVolumes }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{- define "histone.container" -}}
{{- $v := .Values -}}
{{ include "histone.program" . }}
resources:
  {{- toYaml ($v.resources | default dict) | nindent 2 }}
env:
  - name: HISTONE_SERVER
    value: {{ include "histone.socket" . }}
  {{- with $v.extraEnv }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
# Whole folders, never a subPath, so that renewed certificates and token keys arrive.
volumeMounts:
  {{- range $name, $_ := include "histone.files" . | fromYaml }}
  - {name: {{ $name }}, mountPath: /etc/histone/{{ $name }}, readOnly: true}
  {{- end }}
  - {name: socket, mountPath: /run/histone}
  - {name: spool, mountPath: /tmp}
  {{- if eq $v.storage.type "sqlite" }}
  - {name: data, mountPath: /var/lib/histone}
  {{- end }}
  {{- with $v.extraVolumeMounts }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{- define "histone.serverPod" -}}
{{- $v := .Values -}}
metadata:
  labels:
    {{- merge (include "histone.serverLabels" . | fromYaml) (include "histone.labels" . | fromYaml) $v.podLabels | toYaml | nindent 4 }}
  annotations:
    {{- merge (dict "checksum/config" (include "histone.config" . | sha256sum)) $v.podAnnotations | toYaml | nindent 4 }}
spec:
  {{- include "histone.podSpec" . | nindent 2 }}
  # Five seconds more than the server may take, for its last audit records.
  terminationGracePeriodSeconds: {{ add $v.shutdown.delaySeconds $v.shutdown.drainSeconds 5 }}
  {{- if $v.topologySpreadConstraints }}
  topologySpreadConstraints:
    {{- toYaml $v.topologySpreadConstraints | nindent 4 }}
  {{- else if eq $v.storage.type "postgresql" }}
  {{- include "histone.spread" (include "histone.serverLabels" .) | nindent 2 }}
  {{- end }}
  containers:
    - name: histoned
      args: [serve, --config, /etc/histone/config/histoned.toml]
      {{- include "histone.container" . | nindent 6 }}
      ports:
        {{- range $name, $port := include "histone.ports" . | fromYaml }}
        - {name: {{ $name }}, containerPort: {{ int $port }}}
        {{- end }}
      # Only readiness follows the database: a restart would not bring it back.
      startupProbe:
        grpc: {port: {{ int $v.ports.health }}, service: liveness}
        periodSeconds: 1
        timeoutSeconds: {{ $v.probes.timeoutSeconds }}
        failureThreshold: {{ $v.probes.startupSeconds }}
      livenessProbe:
        grpc: {port: {{ int $v.ports.health }}, service: liveness}
        periodSeconds: {{ $v.probes.periodSeconds }}
        timeoutSeconds: {{ $v.probes.timeoutSeconds }}
        failureThreshold: 6
      readinessProbe:
        grpc: {port: {{ int $v.ports.health }}}
        periodSeconds: {{ $v.probes.periodSeconds }}
        timeoutSeconds: {{ $v.probes.timeoutSeconds }}
        failureThreshold: 2
{{- end }}
