# host installs the operator, the hub, and a shim on each node. dpu installs only agents, in
# the DPUs' own cluster.
role: host

image:
  # No registry holds the image yet: build it with make image.
  repository: microview
  # Defaults to the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  # Names of Secrets for the registry.
  pullSecrets: []

crds:
  # Install and upgrade the CRDs. They, and so your resources, outlive an uninstall.
  install: true

# Bounds on what a tenant's monitor may cost a node. A monitor that asks for more gets
# these, and the condition Limited.
ceilings:
  # The shortest interval.
  minInterval: 10ms
  # The most features of one service.
  maxFeatures: 4096

# The namespaces in which shims may read ConfigMaps, for monitors that name a model.
modelNamespaces: []

operator:
  # More than one elect a leader. Detection goes on with none.
  replicas: 1
  resources:
    requests: {cpu: 20m, memory: 64Mi}
    limits: {memory: 512Mi}
  # This and the next two also place the uninstall's jobs.
  nodeSelector: {kubernetes.io/os: linux}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  podAnnotations: {}

# The hub joins the nodes' anomalies into incidents, keeps them, and serves the cluster's page. See docs/hub.md.
hub:
  enabled: true
  # The page's address as your browser reaches it, for the links in alerts. The default is that of
  # kubectl port-forward service/microview-hub 9467.
  url: http://localhost:9467/
  # The address of Jaeger's page, for the links to an incident's traces. Defaults to agent.page.jaegerURL.
  jaegerURL: ""
  # How long incidents are kept.
  retention: 720h
  # The most MiB that they may take, beyond which the oldest go.
  retentionMiB: 1024
  # Where SQLite keeps them. See docs/install.md.
  storage:
    # volume: a PersistentVolumeClaim, which outlives an uninstall. none: the pod, with which they are lost.
    # auto: a volume if one of the values below names it, or if Helm finds a default StorageClass.
    type: auto
    # The claim's size. Give it at least twice retentionMiB.
    size: 4Gi
    # Defaults to the cluster's default.
    storageClass: ""
    # A claim of your own, in place of the chart's.
    existingClaim: ""
  # PostgreSQL, in place of SQLite.
  postgres:
    # A Secret with a URL like postgres://USER:PASSWORD@HOST/DATABASE.
    secretName: ""
    # The Secret's entry that has it.
    key: uri
  # More than one need PostgreSQL.
  replicas: 1
  # The page is always there by port-forward, with every namespace.
  page:
    # Serves it on the Service's port 9468 too, where a reader's Kubernetes token decides which
    # namespaces they see. Set one of the next two.
    exposed: false
    # A Secret with tls.crt and tls.key, for HTTPS on that port.
    tlsSecret: ""
    # Says that an Ingress or the like ends TLS, and that you trust the network from there to the hub.
    behindTLSProxy: false
    # Names by which it is reached, beside that in url, localhost and IP addresses.
    hosts: []
  # A Secret with tls.crt for the name microview-hub, tls.key and ca.crt. Without it the operator
  # issues one. With agent.mode dpu, the hub admits the DPUs whose certificate ca.crt has signed.
  tlsSecret: ""
  # HOST:PORT at which agents find it. Defaults to its Service. With role dpu there is no default,
  # and agents report to no hub without it.
  address: ""
  resources:
    requests: {cpu: 50m, memory: 128Mi}
    limits: {memory: 1Gi}
  nodeSelector: {kubernetes.io/os: linux}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  podAnnotations: {}

# The pod on each node, or on each DPU.
node:
  nodeSelector: {kubernetes.io/os: linux}
  tolerations: [{operator: Exists}]
  affinity: {}
  priorityClassName: system-node-critical
  podAnnotations: {}
  # How many an upgrade replaces at once.
  maxUnavailable: 10%
  # The kubelet's --root-dir.
  kubeletDir: /var/lib/kubelet

shim:
  # Serves /metrics and the probes.
  port: 9465
  resources:
    requests: {cpu: 50m, memory: 64Mi}
    limits: {memory: 512Mi}

agent:
  # mmap: on the host, by shared memory. rdma: on the host, by RDMA READ.
  # dpu: on DPUs, so that this release runs none.
  mode: mmap
  # Threads that judge services. 0 is one a core.
  workers: 2
  # A folder of the node for what has been learned, so that a new pod needs no warm-up.
  # It outlives an uninstall. With "", only a restart of the container keeps that.
  stateDir: /var/lib/microview
  # A raw recording of each node's services, as run.mvr in stateDir. See docs/recordings.md.
  record:
    # Whether to make one.
    enabled: false
    # The MiB at which a file is rotated.
    sizeMiB: 64
    # How many files are kept.
    files: 16
  # Serves /metrics, the probes and the live page.
  port: 9464
  # The live page has no login, and shows every namespace of its node. See docs/page.md.
  page:
    # local: by port-forward only, as microview top --open NODE does. all: to whoever
    # reaches the port. none: no page, and no history kept for it.
    access: local
    # The most MiB that its history may take.
    memoryMiB: 64
    # Names by which it is reached, beside localhost and IP addresses.
    hosts: []
    # The address of Jaeger's page, as your browser reaches it. Incidents link to their traces there.
    jaegerURL: ""
  resources:
    requests: {cpu: 50m, memory: 64Mi}
    limits: {memory: 1Gi}

sdk:
  # Offer the CSI driver microview.io, by which pods reach the shim.
  enabled: true

# Requests, calls and run-queue waits of any pod, counted by eBPF. See docs/kernel.md.
kernel:
  # Gives the shim the capabilities below, and lets it read Services and EndpointSlices.
  # A node that cannot run the programs goes on without them.
  enabled: false
  # Use [SYS_ADMIN, NET_ADMIN] where the runtime cannot give the first two, or where its
  # seccomp profile allows the bpf call only with SYS_ADMIN.
  capabilities: [BPF, PERFMON, NET_ADMIN]

# NetworkMonitors, and the fabric that finds loss between nodes. See docs/network.md.
network:
  # Puts the node pods in the node's network, and gives the shim CAP_NET_RAW.
  enabled: false
  # A Secret with tls.crt, tls.key and ca.crt, for both ends of the fabric's mutual TLS.
  # The certificate needs the name microview-fabric, and both server and client use.
  # Without it the chart makes one, which helm upgrade keeps and helm template does not.
  tlsSecret: ""
  fabric:
    # HOST:PORT at which agents find it. Defaults to its Service, which DPUs cannot reach.
    address: ""
    resources:
      requests: {cpu: 50m, memory: 64Mi}
      limits: {memory: 1Gi}
    nodeSelector: {kubernetes.io/os: linux}
    tolerations: []
    affinity: {}
    priorityClassName: ""
    podAnnotations: {}

# microview-collector, which samples traces by the agents' anomalies. See docs/traces.md.
collector:
  enabled: false
  # More than one pass each trace's spans to one of them.
  replicas: 1
  # Where traces go: the settings of the stock otlp_grpc exporter.
  exporter:
    # Such as jaeger.tracing:4317. Required.
    endpoint: ""
    # As for that exporter.
    tls: {insecure: true}
  # Keep only marked traces, and baseProbability of the rest. Turn this off if
  # applications sample at the head, or if the destination does the tail sampling.
  tailSampling: true
  # Which of an anomaly's traces are marked: all, or symptoms for those that failed or
  # were slow, and a few others. Spans then wait 3 s, for the hub to name their incident.
  keep: all
  # The share of traces that is kept when nothing is wrong.
  baseProbability: 0.01
  # The budget of all replicas together, for marked traces and for boosted ones.
  maxTracesPerSecond: 500
  # A Secret with tls.crt, tls.key and ca.crt. With it, only agents with a
  # certificate from that authority may send windows.
  windowsTLSSecret: ""
  # Laid over the collector's configuration. Lists are replaced whole.
  config: {}
  # For ${env:NAME} in exporter and config.
  env: []
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 1Gi}
  nodeSelector: {kubernetes.io/os: linux}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  podAnnotations: {}

# For agent.mode rdma and dpu, and for role dpu. These pods use the node's network,
# which has the device's addresses.
rdma:
  # DEVICE[:PORT[:GID_INDEX]], where DEVICE may be an interface, or auto.
  device: auto
  # A device plugin's resource, such as rdma/hca_shared_devices_a. Without one, the
  # containers are privileged.
  resource: ""

dpu:
  # The port on which each host's shim serves its DPU.
  port: 7420
  # For role dpu: the shim's host name or IP address. {host} stands for the value of
  # hostLabel on the DPU's Node. The annotation microview.io/shim-address there overrides it.
  host: "{host}"
  # The label of a DPU's Node that names its host.
  hostLabel: provisioning.dpu.nvidia.com/dpunode-name
  # Mutual TLS is required. Set one of hostPath, secretName and issuerRef.
  tls:
    # A folder of each node with its own tls.crt, tls.key and ca.crt.
    hostPath: ""
    # A Secret with those, which all the release's pods share.
    secretName: ""
    # A cert-manager issuer, such as {kind: ClusterIssuer, name: microview}. Both
    # clusters' issuers must sign with the same authority.
    issuerRef: {}
    # The name in the shims' certificate.
    serverName: microview-shim
    # The DNS name that a shim asks of its agent's certificate. {node} stands for the name of
    # the host's Node. Without it, any DPU can read every host, and all may share a certificate.
    agentName: "{node}"

# Limits what may connect to the release's pods, but for those in their node's network. Each
# list holds a NetworkPolicy's peers, and an empty one admits nobody. See SECURITY.md.
networkPolicy:
  enabled: false
  # Who may read /metrics, and the live page if it is not kept to loopback.
  metricsFrom: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}}]
  # Who may send spans to the collector, and ask it how to sample.
  spansFrom: [{namespaceSelector: {}}]
  # The addresses of agents in their node's network, or on DPUs, as ipBlocks.
  agentsFrom: []
  # Who may reach the hub's exposed page, such as your ingress controller.
  pageFrom: []

# Objects for your Prometheus and Grafana, which find each by its labels.
monitoring:
  # A PodMonitor for microview's own pods. It needs the Prometheus Operator's CRDs.
  podMonitor:
    enabled: false
    # The time between scrapes.
    interval: 15s
    labels: {}
  # A PrometheusRule for anomalies and for microview's health. It needs them too.
  rules:
    enabled: false
    labels: {}
  # A ConfigMap for Grafana's dashboard sidecar.
  dashboard:
    enabled: false
    # Defaults to the release's.
    namespace: ""
    labels: {grafana_dashboard: "1"}
