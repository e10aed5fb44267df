{{- $jobs := include "histone.clientRoles" . | fromYaml }}
{{- if $jobs.backup }}
{{- with .Values.backup }}
{{- $mount := dict "name" "backups" "mountPath" "/var/backups/histone" }}
{{- $args := list "--into" .url }}
{{- if .existingClaim }}
  {{- $args = list "--into" (printf "%s/" $mount.mountPath) "--keep" (int .keep | toString) }}
{{- end }}
{{- /* Each try may add a backup, so there are few. */}}
---
{{- include "histone.job" (dict "root" $ "client" "backup" "backoffLimit" 1 "command" (list "histone" "backup") "args" (dict "backup" $args) "mount" $mount) }}
{{- end }}
{{- end }}
{{- if $jobs.check }}
{{- with .Values.check }}
{{- $mount := include "histone.bodiesMount" . | fromYaml }}
{{- $flags := list "--bodies" (.url | default $mount.mountPath) "--quiet" }}
{{- /* Side by side, so that no dataset's failure or size keeps another from being checked. */}}
{{- $args := dict }}
{{- range $index, $dataset := .datasets }}
  {{- $_ := set $args (printf "check-%d" $index) (concat $flags (list "--" $dataset)) }}
{{- end }}
{{- /* One bad body fails the job, and another try would read all the rest again. */}}
---
{{- include "histone.job" (dict "root" $ "client" "check" "backoffLimit" 0 "command" (list "histone" "dataset" "check") "args" ($args | default (dict "check" $flags)) "mount" $mount) }}
{{- end }}
{{- end }}
