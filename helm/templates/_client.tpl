{{/*
The server's own clients: the scheduled jobs and the gateway. This gives the roles of each that is
on, by the name of its values. The other templates here take `root`, and that name as `client`.
*/}}
{{- define "histone.clientRoles" -}}
{{- if dig "backup" "enabled" false .Values.AsMap }}
backup: [backup]
{{- end }}
{{- with .Values.check }}
{{- if or .existingClaim .url }}
check: [checker]
{{- end }}
{{- end }}
{{- if dig "gateway" "enabled" false .Values.AsMap }}
gateway: [download, passport]
{{- end }}
{{- end }}

{{/* Under another name, so that the servers' NetworkPolicy does not take it. */}}
{{- define "histone.clientLabels" -}}
app.kubernetes.io/name: {{ printf "%s-%s" (include "histone.name" .root) .client | quote }}
app.kubernetes.io/instance: {{ .root.Release.Name | quote }}
{{- end }}

{{- define "histone.clientAccount" -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "histone.metadata" (dict "root" .root "suffix" .client) | nindent 2 }}
  {{- with (get .root.Values .client).serviceAccountAnnotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
automountServiceAccountToken: false
{{- end }}

{{/* As "histone.files". */}}
{{- define "histone.clientFiles" -}}
{{- with get .root.Values .client }}
server-ca:
  secret: {{ .serverCA.name | default (include "histone.tlsSecret" $.root) | quote }}
  keys: [{{ quote .serverCA.key }}]
{{- with .clientCertSecret }}
login: {secret: {{ quote . }}, keys: [tls.crt, tls.key]}
{{- else }}
login: {tokenFor: {{ quote .audience }}}
{{- end }}
{{- with .tlsSecret }}
https: {secret: {{ quote . }}, keys: [tls.crt, tls.key]}
{{- end }}
{{- end }}
{{- end }}

{{/* Takes the values of a client that reads the bodies, and gives the `mount` of its claim. */}}
{{- define "histone.bodiesMount" -}}
name: bodies
mountPath: /srv/bodies
readOnly: true
{{- with .subPath }}
subPath: {{ quote . }}
{{- end }}
{{- end }}

{{/* A pod's spec, but for its containers. It ends in the volumes. Also takes the claim's `mount`. */}}
{{- define "histone.clientPodSpec" -}}
serviceAccountName: {{ include "histone.fullname" .root }}-{{ .client }}
{{ include "histone.placement" .root }}
volumes:
  {{- include "histone.fileVolumes" (include "histone.clientFiles" . | fromYaml) | nindent 2 }}
  {{- with (get .root.Values .client).existingClaim }}
  - name: {{ $.mount.name }}
    persistentVolumeClaim: {{ pick $.mount "readOnly" | merge (dict "claimName" .) | toJson }}
  {{- end }}
{{- end }}

{{/* A container, but for its name. It ends in the mounts. Also takes `mount`, `command`, `args`
and any more `env`. */}}
{{- define "histone.clientContainer" -}}
{{- $root := .root }}
{{- with get $root.Values .client -}}
command: {{ toJson $.command }}
{{- /* Or Kubernetes would expand $(NAME). */}}
args: {{ toJson $.args | replace "$" "$$" }}
{{ include "histone.program" $root }}
resources:
  {{- toYaml .resources | nindent 2 }}
env:
  - {name: HISTONE_SERVER, value: "{{ include "histone.fullname" $root }}.{{ $root.Release.Namespace }}.svc:{{ int $root.Values.ports.grpc }}"}
  - {name: HISTONE_TLS_CA, value: /etc/histone/server-ca/{{ .serverCA.key }}}
  {{- if .clientCertSecret }}
  - {name: HISTONE_TLS_CERT, value: /etc/histone/login/tls.crt}
  - {name: HISTONE_TLS_KEY, value: /etc/histone/login/tls.key}
  {{- else }}
  - {name: HISTONE_TOKEN_FILE, value: /etc/histone/login/token}
  {{- end }}
  {{- with concat ($.env | default list) .env }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
volumeMounts:
  {{- range $name, $_ := include "histone.clientFiles" $ | fromYaml }}
  - {name: {{ $name }}, mountPath: /etc/histone/{{ $name }}, readOnly: true}
  {{- end }}
  {{- if .existingClaim }}
  - {{ toJson $.mount }}
  {{- end }}
{{- end }}
{{- end }}

{{/* Also takes any `ingress` rules. */}}
{{- define "histone.clientPolicy" -}}
{{- if .root.Values.networkPolicy.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "histone.metadata" (dict "root" .root "suffix" .client) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "histone.clientLabels" . | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress: {{ .ingress | default list | toJson }}
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    - ports: [{port: {{ int .root.Values.ports.grpc }}}]
      to:
        - podSelector:
            matchLabels:
              {{- include "histone.serverLabels" .root | nindent 14 }}
    {{- with (get .root.Values .client).egress }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
{{- end }}
{{- end }}
