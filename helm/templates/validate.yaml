{{- /* Helm renders in reverse order of name, so a refusal comes before any other error. */}}
{{- include "histone.check" . }}
