http:
  routers:
    api:
      entryPoints: [web]
      rule: PathPrefix(`/`)
      service: api
  services:
    api:
      loadBalancer:
        servers:
          - url: "http://{{.Dependency}}"
