---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: lmaps.microview.io
spec:
  group: microview.io
  names:
    categories:
    - microview
    kind: LMAP
    listKind: LMAPList
    plural: lmaps
    singular: lmap
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.workload.name
      name: Workload
      type: string
    - jsonPath: .spec.nodeName
      name: Node
      type: string
    - jsonPath: .status.replicas
      name: Replicas
      type: integer
    - jsonPath: .status.state
      name: State
      type: string
    - jsonPath: .status.lastAnomaly.start
      name: Last Anomaly
      type: date
    - jsonPath: .status.lastAnomaly.metrics[0].name
      name: Metric
      type: string
    - jsonPath: .status.lastAnomaly.impact
      name: Impact
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .spec.monitor
      name: Monitor
      priority: 1
      type: string
    - jsonPath: .status.features
      name: Features
      priority: 1
      type: integer
    - jsonPath: .status.lastAnomaly.adopted
      name: New Level
      priority: 1
      type: boolean
    - jsonPath: .status.conditions[?(@.type=="Degraded")].message
      name: Degraded
      priority: 1
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: |-
          LMAP is the analysis pipeline of one workload on one node, shared by its
          replicas there. The operator writes its spec and that node's shim its status:
          to change it, change its monitor.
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
            description: Spec is what the operator has made of a monitor, for one
              workload on one node.
            properties:
              cgroups:
                default: true
                description: |-
                  Cgroups adds each container's CPU, throttling, memory, I/O and pressure, which
                  the kernel counts for any pod.
                type: boolean
              detector:
                default: {}
                description: Detector tunes how features are judged.
                properties:
                  algorithm:
                    default: adaptive
                    description: Algorithm is adaptive, or classic for the thesis's
                      detector.
                    enum:
                    - adaptive
                    - classic
                    type: string
                  categories:
                    description: |-
                      Categories say what kind of failure a metric speaks of. The first that matches
                      applies, and then the built-in rules.
                    items:
                      description: CategoryRule gives a failure category to the features
                        that it matches.
                      properties:
                        category:
                          description: |-
                            Category is cpu, memory, io, network, errors, latency, load, or a word of your own.
                            A rise in a metric of errors is never adopted as normal.
                          pattern: ^[a-z][a-z0-9-]{0,62}$
                          type: string
                        metric:
                          description: Metric is a metric's or a feature's name, or
                            a pattern with * and ?.
                          maxLength: 253
                          minLength: 1
                          type: string
                      required:
                      - category
                      - metric
                      type: object
                    maxItems: 256
                    type: array
                    x-kubernetes-list-type: atomic
                  falseAlarmPeriod:
                    default: 1h
                    description: |-
                      FalseAlarmPeriod is the calm time that adaptive aims to leave between false
                      alarms. A longer one makes it less sensitive.
                    type: string
                    x-kubernetes-validations:
                    - message: must be a time like 1h
                      rule: duration(self) > duration('0s')
                  leastImpact:
                    description: LeastImpact is the smallest harm of each kind that
                      is reported as an anomaly's impact.
                    properties:
                      errorRatio:
                        description: ErrorRatio is the rise in the share of requests
                          that fail. It defaults to 0.01, which is one request in
                          a hundred.
                        exclusiveMinimum: true
                        maximum: 1
                        minimum: 0
                        type: number
                      latency:
                        description: Latency is the time that a request must take
                          before it counts as slow. It defaults to 50ms.
                        type: string
                        x-kubernetes-validations:
                        - message: must be a time like 50ms
                          rule: duration(self) > duration('0s')
                      outage:
                        description: Outage is the time for which the service must
                          not have answered. It defaults to 250ms.
                        type: string
                        x-kubernetes-validations:
                        - message: must be a time like 250ms
                          rule: duration(self) > duration('0s')
                      saturation:
                        description: Saturation is the rise in the share of the time
                          for which the service is denied a resource. It defaults
                          to 0.1.
                        exclusiveMinimum: true
                        maximum: 1
                        minimum: 0
                        type: number
                    type: object
                  model:
                    description: |-
                      Model names a model file to start from, so that no warm-up is needed. The ConfigMap is
                      not watched: give a new model a new name or key, and running LMAPs start again from it.
                      Its namespace must be in the chart's modelNamespaces. When unset, the detector learns from live data alone.
                    properties:
                      key:
                        description: Key is the entry's, in data or binaryData.
                        maxLength: 253
                        minLength: 1
                        type: string
                      name:
                        description: Name is the ConfigMap's.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                    required:
                    - key
                    - name
                    type: object
                  percentile:
                    description: Percentile of past scores that the threshold starts
                      from. It defaults to 99.
                    exclusiveMaximum: true
                    maximum: 100
                    minimum: 50
                    type: number
                  persistAfter:
                    description: |-
                      PersistAfter is how long an alarm lasts before it is called persistent. Set it above
                      the time that the autoscaler needs to add a replica. It defaults to 30s.
                    type: string
                    x-kubernetes-validations:
                    - message: must be a time like 30s
                      rule: duration(self) > duration('0s')
                  rank:
                    description: |-
                      Rank is the number of directions that classic projects on, up to sketchSize.
                      It defaults to 10.
                    format: int32
                    minimum: 1
                    type: integer
                  sketchSize:
                    description: |-
                      SketchSize is the number of directions learned. It defaults to 8 for adaptive
                      and 25 for classic.
                    format: int32
                    maximum: 128
                    minimum: 1
                    type: integer
                  warmup:
                    default: 30s
                    description: Warmup is how long to learn before judging.
                    type: string
                    x-kubernetes-validations:
                    - message: must be a time like 30s
                      rule: duration(self) >= duration('0s')
                type: object
                x-kubernetes-validations:
                - message: 'rank applies to classic only: remove it, or set algorithm:
                    classic'
                  rule: '!has(self.rank) || self.algorithm == ''classic'''
                - message: rank must not be above sketchSize
                  rule: '!has(self.rank) || self.rank <= (has(self.sketchSize) ? self.sketchSize
                    : 25)'
              disabledPresets:
                description: |-
                  DisabledPresets names the presets not to use, or all. When unset, each applies to
                  the sources that serve its metrics.
                items:
                  description: PresetName is that of a preset, or all.
                  enum:
                  - all
                  - cadvisor
                  - envoy
                  - exporter
                  - go
                  - haproxy
                  - istio
                  - jvm
                  - mysql
                  - nginx
                  - node-exporter
                  - nodejs
                  - opentelemetry
                  - postgresql
                  - process
                  - python
                  - redis
                  type: string
                maxItems: 32
                type: array
                x-kubernetes-list-type: set
              exclude:
                description: Exclude lists patterns of metric names to leave out.
                  It wins over metrics.
                items:
                  maxLength: 256
                  minLength: 1
                  type: string
                maxItems: 1024
                type: array
                x-kubernetes-list-type: atomic
              hooks:
                description: |-
                  Hooks names the Hook resources that act on these services' verdicts. Anomalies
                  become Events on the workload with or without any.
                items:
                  maxLength: 253
                  minLength: 1
                  type: string
                maxItems: 16
                type: array
                x-kubernetes-list-type: set
              interval:
                default: 100ms
                description: |-
                  Interval is the time between looks, from 10ms to 1h. The administrator may
                  set a longer minimum.
                type: string
                x-kubernetes-validations:
                - message: must be a time from 10ms to 1h
                  rule: duration(self) >= duration('10ms') && duration(self) <= duration('1h')
              kernel:
                default: true
                description: |-
                  Kernel adds each container's requests, calls and run-queue waits, which eBPF
                  programs count. In a cluster it needs the chart's kernel.enabled. It is counted
                  by cgroup, so cgroups: false turns it off too.
                type: boolean
              maxFeatures:
                default: 2048
                description: |-
                  MaxFeatures bounds a service's features. Those past it are reported and left
                  out. The administrator may set a lower maximum.
                format: int32
                maximum: 16384
                minimum: 1
                type: integer
              meanings:
                description: |-
                  Meanings say what metrics measure, where a preset or the guess is wrong or has no
                  answer. They do not change which metrics are chosen.
                items:
                  description: |-
                    MeaningRule says what the series that it matches measure. Each field that is unset comes from a
                    later rule, from a preset, or last from a guess. microview inspect shows the result.
                  properties:
                    category:
                      description: Category is cpu, memory, io, network, errors, latency,
                        load, or a word of your own.
                      pattern: ^[a-z][a-z0-9-]{0,62}$
                      type: string
                    failed:
                      description: |-
                        Failed says whether these series of requests or latency count requests that
                        the service failed. When unset, a status such as 503 says so.
                      type: boolean
                    group:
                      description: |-
                        Group joins requests with their failures, latency and waiting, or a resource
                        with its limit. A metric that has none is in the group of its own name.
                      maxLength: 256
                      type: string
                    labels:
                      additionalProperties:
                        description: LabelValues are values of a label, or patterns
                          with * and ?. A series that lacks the label has the value
                          "".
                        items:
                          maxLength: 256
                          type: string
                        maxItems: 64
                        minItems: 1
                        type: array
                        x-kubernetes-list-type: atomic
                      description: Labels narrows the rule to the series in which
                        each of these labels has one of its values.
                      maxProperties: 8
                      type: object
                    metrics:
                      description: |-
                        Metrics are names, or patterns with * and ?. A histogram or summary goes by
                        its name without _bucket, _sum or _count.
                      items:
                        maxLength: 256
                        minLength: 1
                        type: string
                      maxItems: 64
                      minItems: 1
                      type: array
                      x-kubernetes-list-type: atomic
                    signal:
                      description: |-
                        Signal is the part that the series play in the service's health. Those of
                        clock, peak and exporter are not judged.
                      enum:
                      - requests
                      - failures
                      - latency
                      - waiting
                      - saturation
                      - resource
                      - heap
                      - limit
                      - housekeeping
                      - up
                      - flag
                      - startTime
                      - uptime
                      - clock
                      - peak
                      - exporter
                      - other
                      type: string
                    type:
                      description: |-
                        Type corrects a counter that is served as a gauge, or the reverse. It does
                        nothing to a histogram or summary.
                      enum:
                      - counter
                      - gauge
                      type: string
                    unit:
                      description: Unit is that of the values. A plain number has
                        none.
                      enum:
                      - seconds
                      - milliseconds
                      - microseconds
                      - nanoseconds
                      - bytes
                      - none
                      type: string
                  required:
                  - metrics
                  type: object
                  x-kubernetes-validations:
                  - message: 'says nothing: set signal, type, unit, group, category
                      or failed'
                    rule: has(self.signal) || has(self.type) || has(self.unit) ||
                      has(self.group) || has(self.category) || has(self.failed)
                  - message: failed applies to the signals requests and latency only
                    rule: '!has(self.failed) || !has(self.signal) || self.signal in
                      [''requests'', ''latency'']'
                maxItems: 256
                type: array
                x-kubernetes-list-type: atomic
              metrics:
                description: |-
                  Metrics chooses the metrics to judge. The first rule that matches a name
                  applies. When unset, every metric is judged.
                items:
                  description: MetricRule says how the metrics that it matches become
                    features.
                  properties:
                    aggregation:
                      description: |-
                        Aggregation combines replicas: mean, sum, max, min, or the name of a function
                        registered in the agent. It defaults to mean.
                      maxLength: 64
                      type: string
                    by:
                      description: |-
                        By lists the labels that keep series apart; all others are summed over.
                        When unset, those that hold a status or change a series' meaning are kept.
                        An empty list keeps none.
                      items:
                        maxLength: 256
                        type: string
                      maxItems: 32
                      type: array
                      x-kubernetes-list-type: atomic
                    name:
                      description: |-
                        Name is a metric's name, or a pattern with * and ?. A histogram or summary
                        goes by its name without _bucket, _sum or _count.
                      maxLength: 256
                      minLength: 1
                      type: string
                  required:
                  - name
                  type: object
                maxItems: 1024
                type: array
                x-kubernetes-list-type: atomic
              monitor:
                description: Monitor names the MetricMonitor that its settings come
                  from.
                type: string
              monitorGeneration:
                description: MonitorGeneration is the generation of the monitor that
                  they come from.
                format: int64
                type: integer
              nodeName:
                description: NodeName is the node whose shim runs it.
                maxLength: 253
                type: string
                x-kubernetes-validations:
                - message: an LMAP stays on its node
                  rule: self == oldSelf
              overrides:
                description: Overrides names the other monitors that select the workload,
                  and give way.
                items:
                  type: string
                type: array
                x-kubernetes-list-type: set
              podMetricsEndpoints:
                description: |-
                  PodMetricsEndpoints are the ports to scrape on each pod. When unset, they are
                  the one in a pod's prometheus.io annotations, or else its ports named metrics
                  or *-metrics. An empty list scrapes nothing.
                items:
                  description: PodMetricsEndpoint is where a pod serves Prometheus
                    metrics.
                  properties:
                    path:
                      default: /metrics
                      description: Path is the URL's path, with any query.
                      maxLength: 1024
                      pattern: ^/\S*$
                      type: string
                    port:
                      description: Port is the name of a container's port.
                      maxLength: 15
                      minLength: 1
                      type: string
                    portNumber:
                      description: PortNumber is a port that the pod need not declare.
                      format: int32
                      maximum: 65535
                      minimum: 1
                      type: integer
                    scheme:
                      default: http
                      description: |-
                        Scheme is http or https. The certificate is not checked, as the scrape goes to
                        the pod's own address, stays on its node and carries no credential.
                      enum:
                      - http
                      - https
                      type: string
                    scrape:
                      description: Scrape replaces the monitor's for this endpoint.
                      properties:
                        budgetPercent:
                          description: |-
                            BudgetPercent is the share of its time that an exporter may spend answering, going by
                            its usual answer. One that would need more is read less often. It defaults to 3.
                          maximum: 100
                          minimum: 0.01
                          type: number
                        period:
                          description: |-
                            Period is a fixed time between scrapes, from 10ms to 1h. It is rounded up to whole
                            intervals, and replaces the budget and the least period of the exporter's preset.
                          type: string
                          x-kubernetes-validations:
                          - message: must be a time from 10ms to 1h
                            rule: duration(self) >= duration('10ms') && duration(self)
                              <= duration('1h')
                      type: object
                      x-kubernetes-validations:
                      - message: set at most one of period and budgetPercent
                        rule: '!has(self.period) || !has(self.budgetPercent)'
                  type: object
                  x-kubernetes-validations:
                  - message: set exactly one of port and portNumber
                    rule: has(self.port) != has(self.portNumber)
                maxItems: 8
                type: array
                x-kubernetes-list-type: atomic
              pods:
                description: Pods names the workload's selected replicas on the node.
                items:
                  type: string
                type: array
                x-kubernetes-list-type: set
              scrape:
                description: Scrape says how often exporters are read. When unset,
                  each gets 3% of its time.
                properties:
                  budgetPercent:
                    description: |-
                      BudgetPercent is the share of its time that an exporter may spend answering, going by
                      its usual answer. One that would need more is read less often. It defaults to 3.
                    maximum: 100
                    minimum: 0.01
                    type: number
                  period:
                    description: |-
                      Period is a fixed time between scrapes, from 10ms to 1h. It is rounded up to whole
                      intervals, and replaces the budget and the least period of the exporter's preset.
                    type: string
                    x-kubernetes-validations:
                    - message: must be a time from 10ms to 1h
                      rule: duration(self) >= duration('10ms') && duration(self) <=
                        duration('1h')
                type: object
                x-kubernetes-validations:
                - message: set at most one of period and budgetPercent
                  rule: '!has(self.period) || !has(self.budgetPercent)'
              sdk:
                default: true
                description: SDK adds the metrics of applications that mount the microview.io
                  CSI volume.
                type: boolean
              serviceName:
                description: |-
                  ServiceName is the service.name on these services' spans. When unset, it comes
                  from serviceNameLabel, a container's OTEL_SERVICE_NAME, the pod's annotation
                  resource.opentelemetry.io/service.name, or the workload's name, in that order.
                maxLength: 253
                type: string
              serviceNameLabel:
                description: ServiceNameLabel is a pod label whose value is the service.name
                  on its spans.
                maxLength: 317
                type: string
              workload:
                description: Workload is the service that it judges, and the object
                  that gets its Events.
                properties:
                  apiVersion:
                    description: APIVersion is such as apps/v1.
                    type: string
                  kind:
                    description: Kind is such as Deployment.
                    type: string
                  name:
                    description: Name is the object's, in the LMAP's namespace.
                    type: string
                  uid:
                    description: UID is the object's.
                    type: string
                required:
                - apiVersion
                - kind
                - name
                type: object
            required:
            - monitor
            - nodeName
            - workload
            type: object
          status:
            description: Status is written when it changes, and never for a tick.
            properties:
              conditions:
                description: Conditions are Ready, Degraded and, where its metrics
                  are on, Kernel.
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
              features:
                description: Features counts the values that are judged at each tick.
                format: int32
                type: integer
              lastAnomaly:
                description: LastAnomaly is the latest anomaly, open or ended.
                properties:
                  adopted:
                    description: Adopted is set if it did not recover, and ended because
                      it became the new level.
                    type: boolean
                  aftermath:
                    description: |-
                      Aftermath is what stood out later, the oldest first: at each new impact and each second fault, when another
                      metric led the highest score, and when it became persistent. At most four are kept.
                    items:
                      description: Evidence is what stood out at one moment of an
                        anomaly.
                      properties:
                        category:
                          description: Category is the kind of failure that these
                            metrics suggest.
                          type: string
                        impact:
                          description: Impact is set if that harm was found at this
                            moment. The metrics then show the harm.
                          type: string
                        metrics:
                          description: Metrics are the most blamed at that moment,
                            worst first.
                          items:
                            description: BlamedMetric is one feature's part in an
                              anomaly.
                            properties:
                              expected:
                                description: Expected is the value that had been learned
                                  as normal.
                                type: number
                              name:
                                description: 'Name is the feature''s: a metric with
                                  the labels that were kept.'
                                type: string
                              observed:
                                description: Observed is its value when it stood out.
                                  It is unset if that is not known.
                                type: number
                              percent:
                                description: Percent is its share of the blame.
                                format: int32
                                type: integer
                              unit:
                                description: Unit is s, B, cores, 1/s, s/s or B/s.
                                  It is empty for a plain number, or if it is not
                                  known.
                                type: string
                            required:
                            - name
                            - percent
                            type: object
                          type: array
                          x-kubernetes-list-type: atomic
                        secondFault:
                          description: SecondFault is set if metrics that had been
                            calm passed the threshold by themselves.
                          type: boolean
                        time:
                          description: Time is that moment.
                          format: date-time
                          type: string
                      required:
                      - time
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  category:
                    description: Category is the kind of failure that the blamed metrics
                      suggest.
                    type: string
                  course:
                    description: |-
                      Course is transient if it has passed, and persistent if it has stayed. It is
                      empty until that is known.
                    type: string
                  end:
                    description: End is unset while it is open.
                    format: date-time
                    type: string
                  id:
                    description: ID is the same in the agent's hooks, output and page.
                    type: string
                  impact:
                    description: 'Impact is the harm that was found last: errors,
                      latency, outage or saturation. Most anomalies have none.'
                    type: string
                  metrics:
                    description: Metrics are the most blamed at its onset, worst first.
                    items:
                      description: BlamedMetric is one feature's part in an anomaly.
                      properties:
                        expected:
                          description: Expected is the value that had been learned
                            as normal.
                          type: number
                        name:
                          description: 'Name is the feature''s: a metric with the
                            labels that were kept.'
                          type: string
                        observed:
                          description: Observed is its value when it stood out. It
                            is unset if that is not known.
                          type: number
                        percent:
                          description: Percent is its share of the blame.
                          format: int32
                          type: integer
                        unit:
                          description: Unit is s, B, cores, 1/s, s/s or B/s. It is
                            empty for a plain number, or if it is not known.
                          type: string
                      required:
                      - name
                      - percent
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  start:
                    description: Start is when the alarm was raised.
                    format: date-time
                    type: string
                required:
                - start
                type: object
              observedGeneration:
                description: ObservedGeneration is the generation that this status
                  describes.
                format: int64
                type: integer
              paced:
                description: Paced lists the sources that are read less often than
                  the interval, 16 at most.
                items:
                  description: PacedSource is a source that is read less often than
                    the interval.
                  properties:
                    period:
                      description: Period is the time between its scrapes.
                      type: string
                    source:
                      description: Source is a pod's name, with the port and path
                        of its exporter.
                      type: string
                  required:
                  - period
                  - source
                  type: object
                type: array
                x-kubernetes-list-type: atomic
              replicas:
                description: |-
                  Replicas counts the pods being read. A new pod joins once it is ready, or a
                  minute old, so that its start is not taken for a fault.
                format: int32
                type: integer
              state:
                description: State is Pending, WarmingUp, Calm or Anomalous.
                type: string
            type: object
        required:
        - spec
        type: object
    selectableFields:
    - jsonPath: .spec.nodeName
    - jsonPath: .spec.monitor
    - jsonPath: .spec.workload.name
    - jsonPath: .status.state
    served: true
    storage: true
    subresources:
      status: {}
