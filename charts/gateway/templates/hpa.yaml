{{- $scaling := .Values.autoscaling }}
{{- if $scaling.enabled }}
{{- if gt (int $scaling.minReplicas) (int $scaling.maxReplicas) }}
{{- fail "autoscaling.minReplicas: it is above autoscaling.maxReplicas" }}
{{- else if not (or ((.Values.resources).requests).cpu ((.Values.resources).limits).cpu) }}
{{- fail "resources.requests.cpu: autoscaling needs it, to measure utilization against" }}
{{- end -}}
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "gateway.metadata" . | nindent 2 }}
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: {{ include "gateway.fullname" . | quote }}
  {{- include "gateway.given" (list $scaling "minReplicas" "maxReplicas" "behavior") | nindent 2 }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target:
          type: Utilization
          averageUtilization: {{ $scaling.targetCPUUtilizationPercentage }}
{{- end }}
