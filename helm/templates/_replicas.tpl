{{/* What the servers and the gateways share. */}}

{{/* Takes the pods' labels, as YAML. */}}
{{- define "histone.spread" -}}
topologySpreadConstraints:
  {{- range list "kubernetes.io/hostname" "topology.kubernetes.io/zone" }}
  - topologyKey: {{ . }}
    maxSkew: 1
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels:
        {{- $ | nindent 8 }}
  {{- end }}
{{- end }}

{{/* This and the next take `root`, the name's `suffix`, and the pods' labels as `selector`. */}}
{{- define "histone.disruptionBudget" -}}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "histone.metadata" . | nindent 2 }}
spec:
  maxUnavailable: {{ .root.Values.podDisruptionBudget.maxUnavailable }}
  # While the database is away no pod is ready, which should not hold up a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- .selector | nindent 6 }}
{{- end }}

{{- define "histone.metricsService" -}}
# Apart from the others, so that a load balancer never exposes it.
apiVersion: v1
kind: Service
metadata:
  {{- include "histone.metadata" (set . "labels" (dict "app.kubernetes.io/component" "metrics")) | nindent 2 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- .selector | nindent 4 }}
  ports:
    - {name: metrics, port: {{ int .root.Values.ports.metrics }}, targetPort: metrics}
{{- end }}
