{{- define "histone.name" -}}
{{ default .Chart.Name .Values.nameOverride }}
{{- end }}

{{/* Short enough for every suffix, and for the revision label of a StatefulSet's pod. */}}
{{- define "histone.fullname" -}}
{{- $name := include "histone.name" . }}
{{- $usual := ternary .Release.Name (printf "%s-%s" .Release.Name $name) (contains $name .Release.Name) }}
{{- default $usual .Values.fullnameOverride | replace "." "-" | trunc 52 | trimSuffix "-" }}
{{- end }}

{{- define "histone.releaseLabels" -}}
app.kubernetes.io/name: {{ include "histone.name" . | quote }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "histone.serverLabels" -}}
{{ include "histone.releaseLabels" . }}
app.kubernetes.io/component: server
{{- end }}

{{- define "histone.labels" -}}
{{ include "histone.releaseLabels" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end }}

{{/* Takes `root`, and optionally a `suffix` for the name and more `labels`. */}}
{{- define "histone.metadata" -}}
name: {{ include "histone.fullname" .root }}{{ with .suffix }}-{{ . }}{{ end }}
namespace: {{ .root.Release.Namespace | quote }}
labels:
  {{- merge (include "histone.labels" .root | fromYaml) (.labels | default dict) | toYaml | nindent 2 }}
{{- end }}

{{- define "histone.image" -}}
{{- with .Values.image }}
{{- if .digest }}{{ .repository }}@{{ .digest }}
{{- else }}{{ .repository }}:{{ .tag | default $.Chart.AppVersion }}
{{- end }}
{{- end }}
{{- end }}

{{- define "histone.serviceAccount" -}}
{{- with .Values.serviceAccount }}
{{- .name | default (ternary (include "histone.fullname" $) "default" .create) }}
{{- end }}
{{- end }}

{{- define "histone.tlsSecret" -}}
{{ .Values.tls.existingSecret | default (printf "%s-tls" (include "histone.fullname" .)) }}
{{- end }}

{{- define "histone.socket" -}}
unix:/run/histone/histone.sock
{{- end }}

{{/* The ports that callers use, by name. */}}
{{- define "histone.callerPorts" -}}
grpc: {{ int .Values.ports.grpc }}
{{- if .Values.sda.enabled }}
{{- $plaintext := not (empty .Values.callers.insecurePlaintextRole) }}
grpc-sda: {{ ternary 50051 50443 $plaintext }}
sda-health: {{ ternary 50052 50444 $plaintext }}
{{- end }}
{{- end }}

{{- define "histone.ports" -}}
{{ include "histone.callerPorts" . }}
health: {{ int .Values.ports.health }}
{{- if .Values.metrics.enabled }}
metrics: {{ int .Values.ports.metrics }}
{{- end }}
{{- end }}

{{/* The HOST[:PORT] list of the database's URL. */}}
{{- define "histone.databaseHosts" -}}
{{ regexReplaceAll "^[a-z]+://(?:[^/?]*@)?([^/?]*).*$" .Values.storage.postgresql.url "${1}" }}
{{- end }}
