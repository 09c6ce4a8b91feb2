---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: hooks.microview.io
spec:
  group: microview.io
  names:
    categories:
    - microview
    kind: Hook
    listKind: HookList
    plural: hooks
    singular: hook
  scope: Cluster
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.type
      name: Type
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].reason
      name: Reason
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.conditions[?(@.type=="Ready")].message
      name: Message
      priority: 1
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: |-
          Hook is a destination that monitors can name. It is cluster-scoped, because it
          holds addresses and references to Secrets that tenants must not choose.
        properties:
          apiVersion:
            description: |-
              APIVersion defines the versioned schema of this representation of an object.
              Servers should convert recognized schemas to the latest internal value, and
              may reject unrecognized values.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#resources
            type: string
          kind:
            description: |-
              Kind is a string value representing the REST resource this object represents.
              Servers may infer this from the endpoint the client submits requests to.
              Cannot be updated.
              In CamelCase.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#types-kinds
            type: string
          metadata:
            type: object
          spec:
            description: Spec sets exactly one destination.
            properties:
              alertmanager:
                description: Alertmanager fires an alert for each incident, or for
                  each anomaly.
                properties:
                  basicAuth:
                    description: BasicAuth is sent in the Authorization header.
                    properties:
                      password:
                        description: Password is used without any white space around
                          it, as every entry is.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      username:
                        description: Username must not contain a colon.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                    required:
                    - password
                    - username
                    type: object
                  bearerToken:
                    description: BearerToken is sent in the Authorization header.
                    properties:
                      key:
                        description: Key is the entry's.
                        maxLength: 253
                        pattern: ^[-._a-zA-Z0-9]+$
                        type: string
                      name:
                        description: Name is the Secret's.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                    required:
                    - key
                    - name
                    type: object
                  groupInterval:
                    description: |-
                      GroupInterval is the longest group_interval of the routes that incidents take, up to 1h. When unset,
                      it is 5m, as in Alertmanager. An incident's alert fires for at least this and a twentieth more,
                      because Alertmanager looks at a group that it has notified only that often.
                    type: string
                    x-kubernetes-validations:
                    - message: must be a time from 0s to 1h
                      rule: duration(self) >= duration('0s') && duration(self) <=
                        duration('1h')
                  headers:
                    description: 'Headers are added to each request: a tenant ID or
                      an API key, say.'
                    items:
                      description: Header is an HTTP header, or an entry of gRPC metadata.
                      properties:
                        name:
                          description: |-
                            Name is the header's, such as X-Scope-OrgID. Those that the protocol sets,
                            such as Content-Type, are refused.
                          maxLength: 128
                          pattern: ^[-_.a-zA-Z0-9]+$
                          type: string
                        value:
                          description: Value is one that anyone who can read the Hook
                            may see.
                          maxLength: 4096
                          minLength: 1
                          type: string
                        valueFrom:
                          description: ValueFrom takes the value from a Secret.
                          properties:
                            key:
                              description: Key is the entry's.
                              maxLength: 253
                              pattern: ^[-._a-zA-Z0-9]+$
                              type: string
                            name:
                              description: Name is the Secret's.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              type: string
                          required:
                          - key
                          - name
                          type: object
                      required:
                      - name
                      type: object
                      x-kubernetes-validations:
                      - message: set exactly one of value and valueFrom
                        rule: has(self.value) != has(self.valueFrom)
                    maxItems: 16
                    type: array
                    x-kubernetes-list-map-keys:
                    - name
                    x-kubernetes-list-type: map
                  impactsOnly:
                    description: |-
                      ImpactsOnly leaves out the anomalies that do no harm. An alert then fires when an impact is found.
                      Every incident has one.
                    type: boolean
                  incidents:
                    description: |-
                      Incidents makes the hub fire an alert for each incident. When unset, each agent fires one
                      for each of its anomalies.
                    type: boolean
                  labels:
                    additionalProperties:
                      type: string
                    description: |-
                      Labels are added to each alert, for routing: severity, say. They may replace
                      alertname, but not service, namespace, workload, node, category or an incident's
                      incident. One called impact takes the place of the alert's own, which is then only an annotation.
                    maxProperties: 16
                    type: object
                    x-kubernetes-validations:
                    - message: names must be letters, digits and underscores, and
                        not service, namespace, workload, node or category
                      rule: self.all(name, name.matches('^[a-zA-Z][a-zA-Z0-9_]*$')
                        && !(name in ['service', 'namespace', 'workload', 'node',
                        'category']))
                  minDuration:
                    default: 45s
                    description: |-
                      MinDuration is the least time that an alert fires, up to 1h. Alertmanager tells
                      nobody of one that resolves within its group_wait, which is 30s by default.
                    type: string
                    x-kubernetes-validations:
                    - message: must be a time from 0s to 1h
                      rule: duration(self) >= duration('0s') && duration(self) <=
                        duration('1h')
                  refreshInterval:
                    default: 30s
                    description: |-
                      RefreshInterval is how often a firing alert is sent again, from 1s to 10m. If
                      its agent stops, an anomaly's alert resolves after four of these.
                    type: string
                    x-kubernetes-validations:
                    - message: must be a time from 1s to 10m
                      rule: duration(self) >= duration('1s') && duration(self) <=
                        duration('10m')
                  tls:
                    description: |-
                      TLS says whom to trust, and which certificate to show. When unset, an https
                      destination is checked against the system's authorities.
                    properties:
                      ca:
                        description: CA holds the authorities to trust, as PEM. When
                          unset, they are the system's.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      cert:
                        description: Cert is a client certificate, as PEM.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      insecureSkipVerify:
                        description: |-
                          InsecureSkipVerify accepts any certificate, so that anyone on the path can
                          read the credentials.
                        type: boolean
                      key:
                        description: Key is that certificate's private key, as PEM.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      serverName:
                        description: |-
                          ServerName is the name that the destination's certificate must have. When
                          unset, it is the host of the address.
                        maxLength: 253
                        type: string
                    type: object
                    x-kubernetes-validations:
                    - message: set both of cert and key, or neither
                      rule: has(self.cert) == has(self.key)
                  urls:
                    description: URLs has one address for each replica, such as http://alertmanager:9093.
                    items:
                      maxLength: 2048
                      pattern: ^https?://[^/?#@\s]+([/?]\S*)?$
                      type: string
                    maxItems: 8
                    minItems: 1
                    type: array
                    x-kubernetes-list-type: set
                required:
                - urls
                type: object
                x-kubernetes-validations:
                - message: 'groupInterval applies only with incidents: true'
                  rule: '!has(self.groupInterval) || has(self.incidents) && self.incidents'
                - message: the label incident is the incident's ID, and cannot be
                    replaced
                  rule: '!has(self.incidents) || !self.incidents || !has(self.labels)
                    || !(''incident'' in self.labels)'
                - message: set at most one of bearerToken and basicAuth
                  rule: '!(has(self.bearerToken) && has(self.basicAuth))'
              namespaces:
                description: |-
                  Namespaces lists those whose monitors may name this hook. When unset, any may.
                  A NetworkMonitor always may. An incident is sent without the names and values of other namespaces.
                items:
                  maxLength: 63
                  type: string
                maxItems: 1024
                type: array
                x-kubernetes-list-type: set
              otlp:
                description: OTLP sends samples, and incidents or anomalies, to an
                  OpenTelemetry receiver.
                properties:
                  basicAuth:
                    description: BasicAuth is sent in the Authorization header.
                    properties:
                      password:
                        description: Password is used without any white space around
                          it, as every entry is.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      username:
                        description: Username must not contain a colon.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                    required:
                    - password
                    - username
                    type: object
                  bearerToken:
                    description: BearerToken is sent in the Authorization header.
                    properties:
                      key:
                        description: Key is the entry's.
                        maxLength: 253
                        pattern: ^[-._a-zA-Z0-9]+$
                        type: string
                      name:
                        description: Name is the Secret's.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                    required:
                    - key
                    - name
                    type: object
                  headers:
                    description: 'Headers are added to each request: a tenant ID or
                      an API key, say.'
                    items:
                      description: Header is an HTTP header, or an entry of gRPC metadata.
                      properties:
                        name:
                          description: |-
                            Name is the header's, such as X-Scope-OrgID. Those that the protocol sets,
                            such as Content-Type, are refused.
                          maxLength: 128
                          pattern: ^[-_.a-zA-Z0-9]+$
                          type: string
                        value:
                          description: Value is one that anyone who can read the Hook
                            may see.
                          maxLength: 4096
                          minLength: 1
                          type: string
                        valueFrom:
                          description: ValueFrom takes the value from a Secret.
                          properties:
                            key:
                              description: Key is the entry's.
                              maxLength: 253
                              pattern: ^[-._a-zA-Z0-9]+$
                              type: string
                            name:
                              description: Name is the Secret's.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              type: string
                          required:
                          - key
                          - name
                          type: object
                      required:
                      - name
                      type: object
                      x-kubernetes-validations:
                      - message: set exactly one of value and valueFrom
                        rule: has(self.value) != has(self.valueFrom)
                    maxItems: 16
                    type: array
                    x-kubernetes-list-map-keys:
                    - name
                    x-kubernetes-list-type: map
                  incidents:
                    description: |-
                      Incidents makes the log events those of incidents, which the hub sends. When unset, each
                      agent sends those of its anomalies and sources. Samples come from the agents either way.
                    type: boolean
                  protocol:
                    default: grpc
                    description: Protocol is grpc, usually on port 4317, or http/protobuf,
                      usually on 4318.
                    enum:
                    - grpc
                    - http/protobuf
                    type: string
                  sampling:
                    default: {}
                    description: Sampling says which samples are sent.
                    properties:
                      baselineInterval:
                        default: 15s
                        description: |-
                          BaselineInterval is the time between a calm series' samples, from 100ms to 1h.
                          Above 5m, Prometheus shows gaps.
                        type: string
                        x-kubernetes-validations:
                        - message: must be a time from 100ms to 1h
                          rule: duration(self) >= duration('100ms') && duration(self)
                            <= duration('1h')
                      detail:
                        default: blamed
                        description: |-
                          Detail chooses what an anomaly sends at full resolution: every series of the
                          metrics that it blames, or all of the service's.
                        enum:
                        - blamed
                        - all
                        type: string
                      extremes:
                        default: true
                        description: |-
                          Extremes adds each baseline window's minimum and maximum, as NAME:min and
                          NAME:max for a gauge, NAME:rate_min and NAME:rate_max for a counter, and
                          NAME:mean_min and NAME:mean_max for a histogram or summary. A series that has
                          never varied has none.
                        type: boolean
                      hold:
                        default: 3s
                        description: Hold is how long after an anomaly full resolution
                          goes on, up to 1h.
                        type: string
                        x-kubernetes-validations:
                        - message: must be a time from 0s to 1h
                          rule: duration(self) >= duration('0s') && duration(self)
                            <= duration('1h')
                      lookBack:
                        default: 5s
                        description: |-
                          LookBack is how long before an anomaly full resolution begins, up to 30m. Every
                          sample is held this long before it is sent, because Prometheus takes a series
                          only in order. It costs 8 bytes a series for each tick that it spans.
                        type: string
                        x-kubernetes-validations:
                        - message: must be a time from 0s to 30m
                          rule: duration(self) >= duration('0s') && duration(self)
                            <= duration('30m')
                      maxQueuedSamples:
                        default: 1000000
                        description: |-
                          MaxQueuedSamples bounds what each node keeps while the destination is down. The
                          baseline is given up before an anomaly's detail.
                        format: int32
                        maximum: 100000000
                        minimum: 10000
                        type: integer
                      maxSamplesPerSecond:
                        default: 50000
                        description: |-
                          MaxSamplesPerSecond is each node's budget, of which ten seconds' worth can be
                          saved up. The baseline is cut before an anomaly's detail, and each cut is counted.
                        format: int32
                        minimum: 1
                        type: integer
                    type: object
                  signals:
                    description: Signals lists what the receiver takes. When unset,
                      it is both metrics and logs.
                    items:
                      enum:
                      - metrics
                      - logs
                      type: string
                    maxItems: 2
                    type: array
                    x-kubernetes-list-type: set
                  tls:
                    description: |-
                      TLS says whom to trust, and which certificate to show. When unset, an https
                      destination is checked against the system's authorities.
                    properties:
                      ca:
                        description: CA holds the authorities to trust, as PEM. When
                          unset, they are the system's.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      cert:
                        description: Cert is a client certificate, as PEM.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      insecureSkipVerify:
                        description: |-
                          InsecureSkipVerify accepts any certificate, so that anyone on the path can
                          read the credentials.
                        type: boolean
                      key:
                        description: Key is that certificate's private key, as PEM.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      serverName:
                        description: |-
                          ServerName is the name that the destination's certificate must have. When
                          unset, it is the host of the address.
                        maxLength: 253
                        type: string
                    type: object
                    x-kubernetes-validations:
                    - message: set both of cert and key, or neither
                      rule: has(self.cert) == has(self.key)
                  url:
                    description: |-
                      URL is the receiver's, such as http://collector:4317; https turns TLS on. Over
                      HTTP, /v1/metrics and /v1/logs are added to its path.
                    maxLength: 2048
                    pattern: ^https?://[^/?#@\s]+([/?]\S*)?$
                    type: string
                required:
                - url
                type: object
                x-kubernetes-validations:
                - message: incidents are log events, so signals must have logs
                  rule: '!has(self.incidents) || !self.incidents || !has(self.signals)
                    || size(self.signals) == 0 || ''logs'' in self.signals'
                - message: set at most one of bearerToken and basicAuth
                  rule: '!(has(self.bearerToken) && has(self.basicAuth))'
              pull:
                description: Pull adds each feature's extremes to the agent's /metrics.
                properties:
                  basicAuth:
                    description: BasicAuth is a name and password that scrapers must
                      send.
                    properties:
                      password:
                        description: Password is used without any white space around
                          it, as every entry is.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      username:
                        description: Username must not contain a colon.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                    required:
                    - password
                    - username
                    type: object
                  bearerToken:
                    description: BearerToken is one that scrapers must send.
                    properties:
                      key:
                        description: Key is the entry's.
                        maxLength: 253
                        pattern: ^[-._a-zA-Z0-9]+$
                        type: string
                      name:
                        description: Name is the Secret's.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                    required:
                    - key
                    - name
                    type: object
                  listen:
                    description: |-
                      Listen is a HOST:PORT at which each agent also serves its /metrics, with the
                      protection below. A bare :PORT is on loopback, and 0.0.0.0:PORT on every address.
                    maxLength: 260
                    pattern: ^\S*:[0-9]{1,5}$
                    type: string
                  maxFeatures:
                    default: 5000
                    description: |-
                      MaxFeatures bounds the features shown on each node, at two series each. Those
                      past it are counted.
                    format: int32
                    maximum: 1000000
                    minimum: 1
                    type: integer
                  tls:
                    description: TLS makes that address https.
                    properties:
                      cert:
                        description: Cert is the server's certificate, as PEM.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      clientCA:
                        description: ClientCA holds authorities, as PEM. When set,
                          a client must show a certificate from one.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      key:
                        description: Key is that certificate's private key, as PEM.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                    required:
                    - cert
                    - key
                    type: object
                  window:
                    default: 30s
                    description: |-
                      Window is the least time that the extremes cover, from 1s to 1h. With scrapes
                      at least this often, no peak is missed.
                    type: string
                    x-kubernetes-validations:
                    - message: must be a time from 1s to 1h
                      rule: duration(self) >= duration('1s') && duration(self) <=
                        duration('1h')
                type: object
                x-kubernetes-validations:
                - message: tls, bearerToken and basicAuth protect listen, which is
                    not set
                  rule: has(self.listen) || !(has(self.tls) || has(self.bearerToken)
                    || has(self.basicAuth))
                - message: set at most one of bearerToken and basicAuth
                  rule: '!(has(self.bearerToken) && has(self.basicAuth))'
              remoteWrite:
                description: RemoteWrite sends samples to Prometheus, or to anything
                  that takes its remote write.
                properties:
                  basicAuth:
                    description: BasicAuth is sent in the Authorization header.
                    properties:
                      password:
                        description: Password is used without any white space around
                          it, as every entry is.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      username:
                        description: Username must not contain a colon.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                    required:
                    - password
                    - username
                    type: object
                  bearerToken:
                    description: BearerToken is sent in the Authorization header.
                    properties:
                      key:
                        description: Key is the entry's.
                        maxLength: 253
                        pattern: ^[-._a-zA-Z0-9]+$
                        type: string
                      name:
                        description: Name is the Secret's.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                    required:
                    - key
                    - name
                    type: object
                  headers:
                    description: 'Headers are added to each request: a tenant ID or
                      an API key, say.'
                    items:
                      description: Header is an HTTP header, or an entry of gRPC metadata.
                      properties:
                        name:
                          description: |-
                            Name is the header's, such as X-Scope-OrgID. Those that the protocol sets,
                            such as Content-Type, are refused.
                          maxLength: 128
                          pattern: ^[-_.a-zA-Z0-9]+$
                          type: string
                        value:
                          description: Value is one that anyone who can read the Hook
                            may see.
                          maxLength: 4096
                          minLength: 1
                          type: string
                        valueFrom:
                          description: ValueFrom takes the value from a Secret.
                          properties:
                            key:
                              description: Key is the entry's.
                              maxLength: 253
                              pattern: ^[-._a-zA-Z0-9]+$
                              type: string
                            name:
                              description: Name is the Secret's.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              type: string
                          required:
                          - key
                          - name
                          type: object
                      required:
                      - name
                      type: object
                      x-kubernetes-validations:
                      - message: set exactly one of value and valueFrom
                        rule: has(self.value) != has(self.valueFrom)
                    maxItems: 16
                    type: array
                    x-kubernetes-list-map-keys:
                    - name
                    x-kubernetes-list-type: map
                  messageVersion:
                    default: V1.0
                    description: MessageVersion is the protocol's. V2.0 falls back
                      to V1.0 if the receiver does not know it.
                    enum:
                    - V1.0
                    - V2.0
                    type: string
                  sampling:
                    default: {}
                    description: Sampling says which samples are sent.
                    properties:
                      baselineInterval:
                        default: 15s
                        description: |-
                          BaselineInterval is the time between a calm series' samples, from 100ms to 1h.
                          Above 5m, Prometheus shows gaps.
                        type: string
                        x-kubernetes-validations:
                        - message: must be a time from 100ms to 1h
                          rule: duration(self) >= duration('100ms') && duration(self)
                            <= duration('1h')
                      detail:
                        default: blamed
                        description: |-
                          Detail chooses what an anomaly sends at full resolution: every series of the
                          metrics that it blames, or all of the service's.
                        enum:
                        - blamed
                        - all
                        type: string
                      extremes:
                        default: true
                        description: |-
                          Extremes adds each baseline window's minimum and maximum, as NAME:min and
                          NAME:max for a gauge, NAME:rate_min and NAME:rate_max for a counter, and
                          NAME:mean_min and NAME:mean_max for a histogram or summary. A series that has
                          never varied has none.
                        type: boolean
                      hold:
                        default: 3s
                        description: Hold is how long after an anomaly full resolution
                          goes on, up to 1h.
                        type: string
                        x-kubernetes-validations:
                        - message: must be a time from 0s to 1h
                          rule: duration(self) >= duration('0s') && duration(self)
                            <= duration('1h')
                      lookBack:
                        default: 5s
                        description: |-
                          LookBack is how long before an anomaly full resolution begins, up to 30m. Every
                          sample is held this long before it is sent, because Prometheus takes a series
                          only in order. It costs 8 bytes a series for each tick that it spans.
                        type: string
                        x-kubernetes-validations:
                        - message: must be a time from 0s to 30m
                          rule: duration(self) >= duration('0s') && duration(self)
                            <= duration('30m')
                      maxQueuedSamples:
                        default: 1000000
                        description: |-
                          MaxQueuedSamples bounds what each node keeps while the destination is down. The
                          baseline is given up before an anomaly's detail.
                        format: int32
                        maximum: 100000000
                        minimum: 10000
                        type: integer
                      maxSamplesPerSecond:
                        default: 50000
                        description: |-
                          MaxSamplesPerSecond is each node's budget, of which ten seconds' worth can be
                          saved up. The baseline is cut before an anomaly's detail, and each cut is counted.
                        format: int32
                        minimum: 1
                        type: integer
                    type: object
                  tls:
                    description: |-
                      TLS says whom to trust, and which certificate to show. When unset, an https
                      destination is checked against the system's authorities.
                    properties:
                      ca:
                        description: CA holds the authorities to trust, as PEM. When
                          unset, they are the system's.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      cert:
                        description: Cert is a client certificate, as PEM.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      insecureSkipVerify:
                        description: |-
                          InsecureSkipVerify accepts any certificate, so that anyone on the path can
                          read the credentials.
                        type: boolean
                      key:
                        description: Key is that certificate's private key, as PEM.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      serverName:
                        description: |-
                          ServerName is the name that the destination's certificate must have. When
                          unset, it is the host of the address.
                        maxLength: 253
                        type: string
                    type: object
                    x-kubernetes-validations:
                    - message: set both of cert and key, or neither
                      rule: has(self.cert) == has(self.key)
                  url:
                    description: |-
                      URL is the receiver's, such as http://prometheus:9090/api/v1/write. Prometheus
                      serves it when started with --web.enable-remote-write-receiver.
                    maxLength: 2048
                    pattern: ^https?://[^/?#@\s]+([/?]\S*)?$
                    type: string
                required:
                - url
                type: object
                x-kubernetes-validations:
                - message: set at most one of bearerToken and basicAuth
                  rule: '!(has(self.bearerToken) && has(self.basicAuth))'
              slack:
                description: Slack posts a message to a chat when an incident starts,
                  and when it ends.
                properties:
                  basicAuth:
                    description: BasicAuth is sent in the Authorization header.
                    properties:
                      password:
                        description: Password is used without any white space around
                          it, as every entry is.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      username:
                        description: Username must not contain a colon.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                    required:
                    - password
                    - username
                    type: object
                  bearerToken:
                    description: BearerToken is sent in the Authorization header.
                    properties:
                      key:
                        description: Key is the entry's.
                        maxLength: 253
                        pattern: ^[-._a-zA-Z0-9]+$
                        type: string
                      name:
                        description: Name is the Secret's.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                    required:
                    - key
                    - name
                    type: object
                  headers:
                    description: 'Headers are added to each request: a tenant ID or
                      an API key, say.'
                    items:
                      description: Header is an HTTP header, or an entry of gRPC metadata.
                      properties:
                        name:
                          description: |-
                            Name is the header's, such as X-Scope-OrgID. Those that the protocol sets,
                            such as Content-Type, are refused.
                          maxLength: 128
                          pattern: ^[-_.a-zA-Z0-9]+$
                          type: string
                        value:
                          description: Value is one that anyone who can read the Hook
                            may see.
                          maxLength: 4096
                          minLength: 1
                          type: string
                        valueFrom:
                          description: ValueFrom takes the value from a Secret.
                          properties:
                            key:
                              description: Key is the entry's.
                              maxLength: 253
                              pattern: ^[-._a-zA-Z0-9]+$
                              type: string
                            name:
                              description: Name is the Secret's.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              type: string
                          required:
                          - key
                          - name
                          type: object
                      required:
                      - name
                      type: object
                      x-kubernetes-validations:
                      - message: set exactly one of value and valueFrom
                        rule: has(self.value) != has(self.valueFrom)
                    maxItems: 16
                    type: array
                    x-kubernetes-list-map-keys:
                    - name
                    x-kubernetes-list-type: map
                  tls:
                    description: |-
                      TLS says whom to trust, and which certificate to show. When unset, an https
                      destination is checked against the system's authorities.
                    properties:
                      ca:
                        description: CA holds the authorities to trust, as PEM. When
                          unset, they are the system's.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      cert:
                        description: Cert is a client certificate, as PEM.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      insecureSkipVerify:
                        description: |-
                          InsecureSkipVerify accepts any certificate, so that anyone on the path can
                          read the credentials.
                        type: boolean
                      key:
                        description: Key is that certificate's private key, as PEM.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      serverName:
                        description: |-
                          ServerName is the name that the destination's certificate must have. When
                          unset, it is the host of the address.
                        maxLength: 253
                        type: string
                    type: object
                    x-kubernetes-validations:
                    - message: set both of cert and key, or neither
                      rule: has(self.cert) == has(self.key)
                  url:
                    description: URL is an address that anyone who can read the Hook
                      may see.
                    maxLength: 2048
                    pattern: ^https?://[^/?#@\s]+([/?]\S*)?$
                    type: string
                  urlFrom:
                    description: URLFrom takes the incoming webhook's address from
                      a Secret. Whoever knows that address can post to the channel.
                    properties:
                      key:
                        description: Key is the entry's.
                        maxLength: 253
                        pattern: ^[-._a-zA-Z0-9]+$
                        type: string
                      name:
                        description: Name is the Secret's.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                    required:
                    - key
                    - name
                    type: object
                type: object
                x-kubernetes-validations:
                - message: set exactly one of url and urlFrom
                  rule: has(self.url) != has(self.urlFrom)
                - message: set at most one of bearerToken and basicAuth
                  rule: '!(has(self.bearerToken) && has(self.basicAuth))'
              traces:
                description: Traces sends anomaly windows to microview-collector,
                  which samples traces by them.
                properties:
                  basicAuth:
                    description: BasicAuth is sent in the Authorization header.
                    properties:
                      password:
                        description: Password is used without any white space around
                          it, as every entry is.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      username:
                        description: Username must not contain a colon.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                    required:
                    - password
                    - username
                    type: object
                  bearerToken:
                    description: BearerToken is sent in the Authorization header.
                    properties:
                      key:
                        description: Key is the entry's.
                        maxLength: 253
                        pattern: ^[-._a-zA-Z0-9]+$
                        type: string
                      name:
                        description: Name is the Secret's.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                    required:
                    - key
                    - name
                    type: object
                  endpoint:
                    description: |-
                      Endpoint is the HOST:PORT of the collector's windows server. Every address
                      that HOST resolves to is taken to be a replica, so name a headless Service.
                      The connection is encrypted only if tls is set, which may be empty.
                    maxLength: 260
                    pattern: ^([-._a-zA-Z0-9]+|\[[:.a-fA-F0-9]+\]):[0-9]{1,5}$
                    type: string
                  headers:
                    description: 'Headers are added to each request: a tenant ID or
                      an API key, say.'
                    items:
                      description: Header is an HTTP header, or an entry of gRPC metadata.
                      properties:
                        name:
                          description: |-
                            Name is the header's, such as X-Scope-OrgID. Those that the protocol sets,
                            such as Content-Type, are refused.
                          maxLength: 128
                          pattern: ^[-_.a-zA-Z0-9]+$
                          type: string
                        value:
                          description: Value is one that anyone who can read the Hook
                            may see.
                          maxLength: 4096
                          minLength: 1
                          type: string
                        valueFrom:
                          description: ValueFrom takes the value from a Secret.
                          properties:
                            key:
                              description: Key is the entry's.
                              maxLength: 253
                              pattern: ^[-._a-zA-Z0-9]+$
                              type: string
                            name:
                              description: Name is the Secret's.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              type: string
                          required:
                          - key
                          - name
                          type: object
                      required:
                      - name
                      type: object
                      x-kubernetes-validations:
                      - message: set exactly one of value and valueFrom
                        rule: has(self.value) != has(self.valueFrom)
                    maxItems: 16
                    type: array
                    x-kubernetes-list-map-keys:
                    - name
                    x-kubernetes-list-type: map
                  tls:
                    description: |-
                      TLS says whom to trust, and which certificate to show. When unset, an https
                      destination is checked against the system's authorities.
                    properties:
                      ca:
                        description: CA holds the authorities to trust, as PEM. When
                          unset, they are the system's.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      cert:
                        description: Cert is a client certificate, as PEM.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      insecureSkipVerify:
                        description: |-
                          InsecureSkipVerify accepts any certificate, so that anyone on the path can
                          read the credentials.
                        type: boolean
                      key:
                        description: Key is that certificate's private key, as PEM.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      serverName:
                        description: |-
                          ServerName is the name that the destination's certificate must have. When
                          unset, it is the host of the address.
                        maxLength: 253
                        type: string
                    type: object
                    x-kubernetes-validations:
                    - message: set both of cert and key, or neither
                      rule: has(self.cert) == has(self.key)
                required:
                - endpoint
                type: object
                x-kubernetes-validations:
                - message: set at most one of bearerToken and basicAuth
                  rule: '!(has(self.bearerToken) && has(self.basicAuth))'
              webhook:
                description: Webhook posts the start and end of each incident, or
                  of each anomaly, as JSON.
                properties:
                  basicAuth:
                    description: BasicAuth is sent in the Authorization header.
                    properties:
                      password:
                        description: Password is used without any white space around
                          it, as every entry is.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      username:
                        description: Username must not contain a colon.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                    required:
                    - password
                    - username
                    type: object
                  bearerToken:
                    description: BearerToken is sent in the Authorization header.
                    properties:
                      key:
                        description: Key is the entry's.
                        maxLength: 253
                        pattern: ^[-._a-zA-Z0-9]+$
                        type: string
                      name:
                        description: Name is the Secret's.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                    required:
                    - key
                    - name
                    type: object
                  headers:
                    description: 'Headers are added to each request: a tenant ID or
                      an API key, say.'
                    items:
                      description: Header is an HTTP header, or an entry of gRPC metadata.
                      properties:
                        name:
                          description: |-
                            Name is the header's, such as X-Scope-OrgID. Those that the protocol sets,
                            such as Content-Type, are refused.
                          maxLength: 128
                          pattern: ^[-_.a-zA-Z0-9]+$
                          type: string
                        value:
                          description: Value is one that anyone who can read the Hook
                            may see.
                          maxLength: 4096
                          minLength: 1
                          type: string
                        valueFrom:
                          description: ValueFrom takes the value from a Secret.
                          properties:
                            key:
                              description: Key is the entry's.
                              maxLength: 253
                              pattern: ^[-._a-zA-Z0-9]+$
                              type: string
                            name:
                              description: Name is the Secret's.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              type: string
                          required:
                          - key
                          - name
                          type: object
                      required:
                      - name
                      type: object
                      x-kubernetes-validations:
                      - message: set exactly one of value and valueFrom
                        rule: has(self.value) != has(self.valueFrom)
                    maxItems: 16
                    type: array
                    x-kubernetes-list-map-keys:
                    - name
                    x-kubernetes-list-type: map
                  impactsOnly:
                    description: |-
                      ImpactsOnly leaves out the anomalies that do no harm, and the events of sources. An anomaly's
                      start is then posted when its impact is found. Every incident has one.
                    type: boolean
                  incidents:
                    description: |-
                      Incidents makes the hub post incidents. When unset, each agent posts the events of its
                      anomalies and sources.
                    type: boolean
                  signingKey:
                    description: |-
                      SigningKey signs each request by the Standard Webhooks scheme. A value that
                      starts with whsec_ is read as base64. When unset, requests are not signed.
                    properties:
                      key:
                        description: Key is the entry's.
                        maxLength: 253
                        pattern: ^[-._a-zA-Z0-9]+$
                        type: string
                      name:
                        description: Name is the Secret's.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                    required:
                    - key
                    - name
                    type: object
                  tls:
                    description: |-
                      TLS says whom to trust, and which certificate to show. When unset, an https
                      destination is checked against the system's authorities.
                    properties:
                      ca:
                        description: CA holds the authorities to trust, as PEM. When
                          unset, they are the system's.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      cert:
                        description: Cert is a client certificate, as PEM.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      insecureSkipVerify:
                        description: |-
                          InsecureSkipVerify accepts any certificate, so that anyone on the path can
                          read the credentials.
                        type: boolean
                      key:
                        description: Key is that certificate's private key, as PEM.
                        properties:
                          key:
                            description: Key is the entry's.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: Name is the Secret's.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      serverName:
                        description: |-
                          ServerName is the name that the destination's certificate must have. When
                          unset, it is the host of the address.
                        maxLength: 253
                        type: string
                    type: object
                    x-kubernetes-validations:
                    - message: set both of cert and key, or neither
                      rule: has(self.cert) == has(self.key)
                  url:
                    description: URL is an http or https address. Redirects are not
                      followed.
                    maxLength: 2048
                    pattern: ^https?://[^/?#@\s]+([/?]\S*)?$
                    type: string
                required:
                - url
                type: object
                x-kubernetes-validations:
                - message: set at most one of bearerToken and basicAuth
                  rule: '!(has(self.bearerToken) && has(self.basicAuth))'
            type: object
            x-kubernetes-validations:
            - message: exactly one of the fields in [remoteWrite otlp pull alertmanager
                webhook slack traces] must be set
              rule: (has(self.remoteWrite)?1:0)+(has(self.otlp)?1:0)+(has(self.pull)?1:0)+(has(self.alertmanager)?1:0)+(has(self.webhook)?1:0)+(has(self.slack)?1:0)+(has(self.traces)?1:0)
                == 1
          status:
            description: Status says whether agents can be given the hook.
            properties:
              conditions:
                description: Conditions has Ready, which is true when the spec is
                  valid and its Secrets are there.
                items:
                  description: Condition contains details for one aspect of the current
                    state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: |-
                        lastTransitionTime is the last time the condition transitioned from one status to another.
                        This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: |-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      maxLength: 32768
                      type: string
                    observedGeneration:
                      description: |-
                        observedGeneration represents the .metadata.generation that the condition was set based upon.
                        For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date
                        with respect to the current state of the instance.
                      format: int64
                      minimum: 0
                      type: integer
                    reason:
                      description: |-
                        reason contains a programmatic identifier indicating the reason for the condition's last transition.
                        Producers of specific condition types may define expected values and meanings for this field,
                        and whether the values are considered a guaranteed API.
                        The value should be a CamelCase string.
                        This field may not be empty.
                      maxLength: 1024
                      minLength: 1
                      pattern: ^[A-Za-z]([A-Za-z0-9_,:]*[A-Za-z0-9_])?$
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      enum:
                      - "True"
                      - "False"
                      - Unknown
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      maxLength: 316
                      pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?(([A-Za-z0-9][-A-Za-z0-9_.]*)?[A-Za-z0-9])$
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              observedGeneration:
                description: ObservedGeneration is the generation that this status
                  describes.
                format: int64
                type: integer
              type:
                description: Type is the name of the destination's field, such as
                  webhook.
                type: string
            type: object
        required:
        - spec
        type: object
    served: true
    storage: true
    subresources:
      status: {}
