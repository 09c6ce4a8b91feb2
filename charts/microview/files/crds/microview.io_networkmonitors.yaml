---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: networkmonitors.microview.io
spec:
  group: microview.io
  names:
    categories:
    - microview
    kind: NetworkMonitor
    listKind: NetworkMonitorList
    plural: networkmonitors
    shortNames:
    - nmon
    singular: networkmonitor
  scope: Cluster
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].reason
      name: Reason
      type: string
    - jsonPath: .spec.epoch
      name: Epoch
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
          NetworkMonitor counts the packets of nodes' interfaces in sketches, and judges what
          those show. It is cluster-scoped, because it sees the traffic of every namespace.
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
            default: {}
            description: Spec says where to capture, and what to count.
            properties:
              detector:
                default: {}
                description: Detector tunes how an epoch's features are judged. It
                  takes no model.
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
                - message: a NetworkMonitor takes no model
                  rule: '!has(self.model)'
                - message: 'rank applies to classic only: remove it, or set algorithm:
                    classic'
                  rule: '!has(self.rank) || self.algorithm == ''classic'''
                - message: rank must not be above sketchSize
                  rule: '!has(self.rank) || self.rank <= (has(self.sketchSize) ? self.sketchSize
                    : 25)'
              epoch:
                default: 1s
                description: 'Epoch is the time that one sketch covers, and so that
                  between verdicts: from 50ms to 1m.'
                type: string
                x-kubernetes-validations:
                - message: must be a time from 50ms to 1m
                  rule: duration(self) >= duration('50ms') && duration(self) <= duration('1m')
              filter:
                description: Filter chooses packets. When unset, every IP packet is
                  counted.
                properties:
                  networks:
                    description: Networks, such as 10.244.0.0/16, match at either
                      end.
                    items:
                      maxLength: 49
                      type: string
                    maxItems: 8
                    type: array
                    x-kubernetes-list-type: set
                  ports:
                    description: Ports match at either end.
                    items:
                      format: int32
                      maximum: 65535
                      minimum: 1
                      type: integer
                    maxItems: 16
                    type: array
                    x-kubernetes-list-type: set
                  protocols:
                    description: Protocols are any of tcp, udp, sctp and icmp. The
                      last covers ICMPv6.
                    items:
                      enum:
                      - tcp
                      - udp
                      - sctp
                      - icmp
                      type: string
                    maxItems: 4
                    type: array
                    x-kubernetes-list-type: set
                type: object
              hooks:
                description: Hooks names the Hook resources that act on the verdicts.
                items:
                  maxLength: 253
                  minLength: 1
                  type: string
                maxItems: 16
                type: array
                x-kubernetes-list-type: set
              interfaces:
                description: |-
                  Interfaces are counted together, and each must exist. To find loss they must carry
                  all traffic between the nodes. When unset, they are those with a default route.
                items:
                  pattern: ^[^\s/:]{1,15}$
                  type: string
                maxItems: 8
                type: array
                x-kubernetes-list-type: set
              margin:
                description: |-
                  Margin must exceed a packet's time between two nodes plus the difference of their
                  clocks. Packets sent this close to an epoch's edge are not yet called lost. It
                  may be up to half the epoch, and defaults to 20ms, or a fifth of a shorter epoch than 100ms.
                type: string
                x-kubernetes-validations:
                - message: must be a time like 20ms
                  rule: duration(self) > duration('0s')
              memory:
                anyOf:
                - type: integer
                - type: string
                default: 128Ki
                description: 'Memory is that of each processor, and of the sketches
                  that the fabric joins: from 32Ki to 1Mi.'
                pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                x-kubernetes-int-or-string: true
              nodeSelector:
                description: |-
                  NodeSelector chooses nodes by their labels. When unset, it is every node.
                  Outside Kubernetes it is ignored.
                properties:
                  matchExpressions:
                    description: matchExpressions is a list of label selector requirements.
                      The requirements are ANDed.
                    items:
                      description: |-
                        A label selector requirement is a selector that contains values, a key, and an operator that
                        relates the key and values.
                      properties:
                        key:
                          description: key is the label key that the selector applies
                            to.
                          type: string
                        operator:
                          description: |-
                            operator represents a key's relationship to a set of values.
                            Valid operators are In, NotIn, Exists and DoesNotExist.
                          type: string
                        values:
                          description: |-
                            values is an array of string values. If the operator is In or NotIn,
                            the values array must be non-empty. If the operator is Exists or DoesNotExist,
                            the values array must be empty. This array is replaced during a strategic
                            merge patch.
                          items:
                            type: string
                          type: array
                          x-kubernetes-list-type: atomic
                      required:
                      - key
                      - operator
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  matchLabels:
                    additionalProperties:
                      type: string
                    description: |-
                      matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                      map is equivalent to an element of matchExpressions, whose key field is "key", the
                      operator is "In", and the values array contains only "value". The requirements are ANDed.
                    type: object
                type: object
                x-kubernetes-map-type: atomic
              processors:
                default:
                - flows
                - changes
                - spreaders
                - scanners
                - latency
                - sequence
                description: Processors name the sketches to keep.
                items:
                  description: ProcessorName is that of a packet processor.
                  enum:
                  - flows
                  - changes
                  - new-flows
                  - spreaders
                  - scanners
                  - interarrival
                  - latency
                  - sequence
                  - chamelemon
                  - countmin
                  - countsketch
                  - elastic
                  - hll
                  - pcsa
                  - ts-pcsa
                  - staggered
                  - sliding
                  type: string
                maxItems: 17
                type: array
                x-kubernetes-list-type: set
            type: object
          status:
            description: Status says whether nodes can run the monitor. What they
              find becomes its Events.
            properties:
              conditions:
                description: Conditions has Ready, which is true when capture is on,
                  the spec is valid and its hooks are ready.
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
            type: object
        type: object
    served: true
    storage: true
    subresources:
      status: {}
