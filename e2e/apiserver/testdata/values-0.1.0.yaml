# The defaults of release 0.1.0, which helm upgrade --reuse-values puts in place of the present ones.
role: host
image:
  repository: microview
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []
crds:
  install: true
ceilings:
  minInterval: 10ms
  maxFeatures: 4096
modelNamespaces: []
operator:
  replicas: 1
  resources:
    requests: {cpu: 20m, memory: 64Mi}
    limits: {memory: 512Mi}
  nodeSelector: {kubernetes.io/os: linux}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  podAnnotations: {}
node:
  nodeSelector: {kubernetes.io/os: linux}
  tolerations: [{operator: Exists}]
  affinity: {}
  priorityClassName: system-node-critical
  podAnnotations: {}
  maxUnavailable: 10%
  kubeletDir: /var/lib/kubelet
shim:
  port: 9465
  resources:
    requests: {cpu: 50m, memory: 64Mi}
    limits: {memory: 512Mi}
agent:
  mode: mmap
  workers: 2
  stateDir: /var/lib/microview
  port: 9464
  page:
    access: local
    memoryMiB: 64
    hosts: []
    jaegerURL: ""
  resources:
    requests: {cpu: 50m, memory: 64Mi}
    limits: {memory: 1Gi}
sdk:
  enabled: true
network:
  enabled: false
  tlsSecret: ""
  fabric:
    address: ""
    resources:
      requests: {cpu: 50m, memory: 64Mi}
      limits: {memory: 1Gi}
    nodeSelector: {kubernetes.io/os: linux}
    tolerations: []
    affinity: {}
    priorityClassName: ""
    podAnnotations: {}
collector:
  enabled: false
  replicas: 1
  exporter:
    endpoint: ""
    tls: {insecure: true}
  tailSampling: true
  baseProbability: 0.01
  maxTracesPerSecond: 500
  windowsTLSSecret: ""
  config: {}
  env: []
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 1Gi}
  nodeSelector: {kubernetes.io/os: linux}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  podAnnotations: {}
rdma:
  device: auto
  resource: ""
dpu:
  port: 7420
  host: "{host}"
  hostLabel: provisioning.dpu.nvidia.com/dpunode-name
  tls:
    hostPath: ""
    secretName: ""
    issuerRef: {}
    serverName: microview-shim
    agentName: "{node}"
networkPolicy:
  enabled: false
  metricsFrom: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}}]
  spansFrom: [{namespaceSelector: {}}]
  agentsFrom: []
monitoring:
  podMonitor:
    enabled: false
    interval: 15s
    labels: {}
  rules:
    enabled: false
    labels: {}
  dashboard:
    enabled: false
    namespace: ""
    labels: {grafana_dashboard: "1"}
