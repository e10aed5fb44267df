{{- if (include "histone.clientRoles" . | fromYaml).gateway }}
{{- $v := .Values }}
{{- with $v.gateway }}
{{- $mount := include "histone.bodiesMount" . | fromYaml }}
{{- $client := dict "root" $ "client" "gateway" "mount" $mount }}
{{- $labels := include "histone.clientLabels" $client }}
{{- $port := int $v.ports.gateway }}
{{- $metrics := int $v.ports.metrics }}
{{- $scheme := ternary "http" "https" (empty .tlsSecret) }}
{{- $args := list "--bodies" (.url | default $mount.mountPath) }}
{{- $args = concat $args (list "--listen" (printf "%s:%d" $v.listenAddress $port)) }}
{{- $args = concat $args (list "--metrics-listen" (printf "%s:%d" $v.listenAddress $metrics)) }}
{{- /* Spool files have no names, so the kubelet does not see them and cannot enforce the sizeLimit. */}}
{{- $args = concat $args (list "--spool-size" (include "histone.bytes" .spoolSize)) }}
{{- if .tlsSecret }}
  {{- $args = concat $args (list "--https-cert" "/etc/histone/https/tls.crt" "--https-key" "/etc/histone/https/tls.key") }}
{{- end }}
{{- if .behindProxy }}{{ $args = append $args "--behind-proxy" }}{{ end }}
{{- $_ := set $client "command" (list "histone-gateway") }}
{{- $_ := set $client "args" $args }}
{{- $_ := set $client "env" (list (dict "name" "TMPDIR" "value" "/tmp")) }}
{{ include "histone.clientAccount" $client }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "histone.metadata" (dict "root" $ "suffix" "gateway") | nindent 2 }}
spec:
  replicas: {{ int .replicaCount }}
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels:
      {{- $labels | nindent 6 }}
  template:
    metadata:
      labels:
        {{- $labels | nindent 8 }}
    spec:
      {{- include "histone.clientPodSpec" $client | nindent 6 }}
        - name: spool
          emptyDir: {sizeLimit: {{ .spoolSize }}}
      # After the delay, downloads have 20 seconds to finish.
      terminationGracePeriodSeconds: {{ add $v.shutdown.delaySeconds 25 }}
      {{- include "histone.spread" $labels | nindent 6 }}
      containers:
        - name: gateway
          {{- include "histone.clientContainer" $client | nindent 10 }}
            - {name: spool, mountPath: /tmp}
          ports:
            - {name: {{ $scheme }}, containerPort: {{ $port }}}
            - {name: metrics, containerPort: {{ $metrics }}}
          lifecycle:
            # It refuses connections as soon as it is told to stop, so the Service must forget it first.
            preStop:
              exec: {command: [sleep, "{{ int $v.shutdown.delaySeconds }}"]}
          # Only readiness follows the server: a restart would not bring it back.
          startupProbe:
            httpGet: {port: metrics, path: /health/live}
            periodSeconds: 1
            timeoutSeconds: {{ $v.probes.timeoutSeconds }}
            failureThreshold: {{ $v.probes.startupSeconds }}
          livenessProbe:
            httpGet: {port: metrics, path: /health/live}
            periodSeconds: {{ $v.probes.periodSeconds }}
            timeoutSeconds: {{ $v.probes.timeoutSeconds }}
            failureThreshold: 6
          readinessProbe:
            httpGet: {port: metrics, path: /health/ready}
            periodSeconds: {{ $v.probes.periodSeconds }}
            timeoutSeconds: {{ $v.probes.timeoutSeconds }}
            failureThreshold: 2
---
apiVersion: v1
kind: Service
metadata:
  {{- include "histone.metadata" (dict "root" $ "suffix" "gateway") | nindent 2 }}
  {{- with .service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .service.type }}
  {{- if ne .service.type "ClusterIP" }}
  # The gateway limits each client's address, which another node would replace with its own.
  externalTrafficPolicy: Local
  {{- end }}
  selector:
    {{- $labels | nindent 4 }}
  ports:
    - {name: {{ $scheme }}, port: {{ ternary 80 443 (empty .tlsSecret) }}, targetPort: {{ $scheme }}, appProtocol: {{ $scheme }}}
{{- if $v.metrics.enabled }}
---
{{ include "histone.metricsService" (dict "root" $ "suffix" "gw-metrics" "selector" $labels) }}
{{- end }}
{{- if $v.podDisruptionBudget.enabled }}
---
{{ include "histone.disruptionBudget" (dict "root" $ "suffix" "gateway" "selector" $labels) }}
{{- end }}
{{- $public := dict "ports" (list (dict "port" $port)) }}
{{- with $v.networkPolicy.gatewayFrom }}{{ $_ := set $public "from" . }}{{ end }}
{{- $ingress := list $public }}
{{- if and $v.networkPolicy.metricsFrom $v.metrics.enabled }}
  {{- $ingress = append $ingress (dict "from" $v.networkPolicy.metricsFrom "ports" (list (dict "port" $metrics))) }}
{{- end }}
{{- include "histone.clientPolicy" (set $client "ingress" $ingress) }}
{{- end }}
{{- end }}
