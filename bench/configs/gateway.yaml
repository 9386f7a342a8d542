listeners: [{address: "{{.Listen}}"}]
admin: {address: "off"}
routes: [{pool: app}]
pools: [{name: app, backends: ["{{.Backend}}"]{{with .Workload.Pipeline}}, pipeline: {{.}}{{end}}}]
