# Jaeger 2 on loopback, with traces in memory: jaeger --config monitoring/jaeger.yaml
receivers:
  otlp:
    protocols:
      http:
        endpoint: 127.0.0.1:4318
      grpc:
        endpoint: 127.0.0.1:4317
exporters:
  jaeger_storage_exporter:
    trace_storage: recent
extensions:
  jaeger_query:
    http:
      endpoint: 127.0.0.1:16686
    grpc:
      endpoint: 127.0.0.1:16685
    storage:
      traces: recent
  jaeger_storage:
    backends:
      recent:
        memory:
          max_traces: 50000
service:
  extensions: [jaeger_storage, jaeger_query]
  pipelines:
    traces:
      receivers: [otlp]
      exporters: [jaeger_storage_exporter]
  telemetry:
    metrics:
      level: none
