# Both of these would send requests beyond loopback.
global:
  checkNewVersion: false
  sendAnonymousUsage: false
entryPoints:
  web:
    address: "{{.Address}}"
  metrics:
    address: "{{.Metrics}}"
metrics:
  prometheus:
    entryPoint: metrics
providers:
  file:
    filename: "{{.Folder}}/traefik-routes.yml"
    watch: false
