---
# Source: microview/templates/hub-rbac.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  namespace: "microview"
  name: microview-hub
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: hub
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"

---
# Source: microview/templates/node-rbac.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  namespace: "microview"
  name: microview-node
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: node
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"

---
# Source: microview/templates/operator-rbac.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  namespace: "microview"
  name: microview-operator
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"

---
# Source: microview/templates/hub.yaml
# The operator fills it.
apiVersion: v1
kind: Secret
metadata:
  namespace: "microview"
  name: microview-hub-ca
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: hub-ca
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"

---
# Source: microview/templates/hub.yaml
# The operator fills it.
apiVersion: v1
kind: Secret
metadata:
  namespace: "microview"
  name: microview-hub-tls
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: hub-tls
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"

---
# Source: microview/templates/operator.yaml
# The operator fills these two. The chart makes them, so that the operator may write no
# others, and so that they go with the release.
apiVersion: v1
kind: Secret
metadata:
  namespace: "microview"
  name: microview-hooks
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: hooks
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"

---
# Source: microview/templates/hub-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: microview-hub
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: hub
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
rules:
  - {apiGroups: [authentication.k8s.io], resources: [tokenreviews], verbs: [create]}
  - {apiGroups: [apps], resources: [deployments, controllerrevisions], verbs: [list, watch]}

---
# Source: microview/templates/hub-rbac.yaml
# The exposed page shows a reader the namespaces in which they have this, as whoever may view one does.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: microview-incident-reader
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: incident-reader
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - {apiGroups: [microview.io], resources: [incidents], verbs: [list]}

---
# Source: microview/templates/node-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: microview-node
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: node
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
rules:
  - {apiGroups: [microview.io], resources: [lmaps], verbs: [list, watch]}
  - {apiGroups: [microview.io], resources: [lmaps/status], verbs: [update]}
  - {apiGroups: [""], resources: [pods], verbs: [list, watch]}
  - {apiGroups: [""], resources: [events], verbs: [create]}

---
# Source: microview/templates/node-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: microview-model-reader
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: model-reader
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
rules:
  - {apiGroups: [""], resources: [configmaps], verbs: [get]}

---
# Source: microview/templates/operator-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: microview-operator
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
rules:
  - {apiGroups: [microview.io], resources: [metricmonitors, networkmonitors, hooks], verbs: [list, watch]}
  - {apiGroups: [microview.io], resources: [metricmonitors/status, networkmonitors/status, hooks/status], verbs: [update]}
  - {apiGroups: [microview.io], resources: [lmaps], verbs: [list, watch, create, update, delete]}
  - {apiGroups: [""], resources: [pods], verbs: [list, watch]}
  - {apiGroups: [apps], resources: [replicasets], verbs: [get]}

---
# Source: microview/templates/operator-rbac.yaml
# Whoever may view or edit a namespace may do the same to its monitors.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: microview-view
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: view
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - {apiGroups: [microview.io], resources: [metricmonitors, lmaps], verbs: [get, list, watch]}

---
# Source: microview/templates/operator-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: microview-edit
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: edit
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
rules:
  - {apiGroups: [microview.io], resources: [metricmonitors], verbs: [create, update, patch, delete, deletecollection]}

---
# Source: microview/templates/hub-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: microview-hub
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: hub
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: microview-hub}
subjects: [{kind: ServiceAccount, namespace: "microview", name: microview-hub}]

---
# Source: microview/templates/node-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: microview-node
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: node
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: microview-node}
subjects: [{kind: ServiceAccount, namespace: "microview", name: microview-node}]

---
# Source: microview/templates/operator-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: microview-operator
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: microview-operator}
subjects: [{kind: ServiceAccount, namespace: "microview", name: microview-operator}]

---
# Source: microview/templates/hub-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  namespace: "microview"
  name: microview-hub
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: hub
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
rules:
  - {apiGroups: [""], resources: [secrets], resourceNames: [microview-hooks], verbs: [list, watch]}

---
# Source: microview/templates/node-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  namespace: "microview"
  name: microview-node
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: node
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
rules:
  - {apiGroups: [""], resources: [secrets], resourceNames: [microview-hooks], verbs: [list, watch]}

---
# Source: microview/templates/operator-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  namespace: "microview"
  name: microview-operator
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
rules:
  - {apiGroups: [""], resources: [secrets], verbs: [list, watch]}
  - {apiGroups: [""], resources: [secrets], resourceNames: [microview-hooks, microview-hub-tls, microview-hub-ca], verbs: [update]}
  - {apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [microview-operator], verbs: [get, update]}
  - {apiGroups: ["", events.k8s.io], resources: [events], verbs: [create, patch]}

---
# Source: microview/templates/hub-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  namespace: "microview"
  name: microview-hub
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: hub
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: microview-hub}
subjects: [{kind: ServiceAccount, namespace: "microview", name: microview-hub}]

---
# Source: microview/templates/node-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  namespace: "microview"
  name: microview-node
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: node
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: microview-node}
subjects: [{kind: ServiceAccount, namespace: "microview", name: microview-node}]

---
# Source: microview/templates/operator-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  namespace: "microview"
  name: microview-operator
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: microview-operator}
subjects: [{kind: ServiceAccount, namespace: "microview", name: microview-operator}]

---
# Source: microview/templates/hub.yaml
apiVersion: v1
kind: Service
metadata:
  namespace: "microview"
  name: microview-hub
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: hub
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
spec:
  selector:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: hub
  ports:
    - {name: control, port: 7421}
    # For kubectl port-forward. The page at this port answers only on loopback.
    - {name: local, port: 9467}

---
# Source: microview/templates/node.yaml
apiVersion: apps/v1
kind: DaemonSet
metadata:
  namespace: "microview"
  name: microview-node
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: node
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: microview
      app.kubernetes.io/component: node
  updateStrategy:
    rollingUpdate: {maxUnavailable: "10%"}
  template:
    metadata:
      labels:
        app.kubernetes.io/name: microview
        app.kubernetes.io/component: node
        app.kubernetes.io/instance: "microview"
        app.kubernetes.io/version: "0.1.0"
    spec:
      serviceAccountName: microview-node
      # The API server's token goes to one container, and never to the agent.
      automountServiceAccountToken: false
      enableServiceLinks: false
      nodeSelector: {"kubernetes.io/os":"linux"}
      tolerations: [{"operator":"Exists"}]
      priorityClassName: "system-node-critical"
      containers:
        - name: shim
          command: [microview, shim]
          args:
            - --node=$(NODE)
            - --hook-secret=microview/microview-hooks
            - --cgroup-root=/host/sys/fs/cgroup
            - --kernel=off
            - --sdk-socket=
            - --listen=0.0.0.0:9465
            - "--kubelet-dir=/var/lib/kubelet"
          env:
            - name: NODE
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
          ports:
            - {name: shim-metrics, containerPort: 9465}
          image: "microview:0.1.0"
          imagePullPolicy: IfNotPresent
          terminationMessagePolicy: FallbackToLogsOnError
          resources: {"limits":{"memory":"512Mi"},"requests":{"cpu":"50m","memory":"64Mi"}}
          securityContext:
            runAsUser: 0
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
          livenessProbe:
            httpGet: {path: /healthz, port: shim-metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: shim-metrics}
            timeoutSeconds: 5
            periodSeconds: 5
          volumeMounts:
            - {name: run, mountPath: /run/microview}
            - {name: account, mountPath: /var/run/secrets/kubernetes.io/serviceaccount, readOnly: true}
            - {name: cgroups, mountPath: /host/sys/fs/cgroup, readOnly: true, recursiveReadOnly: IfPossible}
            - {name: pods, mountPath: "/var/lib/kubelet/pods", mountPropagation: HostToContainer}
            - {name: plugin, mountPath: "/var/lib/kubelet/plugins/microview.io"}
            - {name: registry, mountPath: "/var/lib/kubelet/plugins_registry"}
        - name: agent
          command: [microview, agent]
          args:
            - --listen=0.0.0.0:9464
            - --page=local
            - --page-memory=64
            - --workers=2
            - --state-dir=/var/lib/microview
            - --output=jsonl
            - "--hub=microview-hub.microview.svc:7421"
            - --hub-tls-server-name=microview-hub
            - --hub-node=$(NODE)
            - --hub-tls-ca=/etc/microview/hub/ca.crt
            - --hub-token-file=/etc/microview/hub/token
          env:
            - name: NODE
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
          ports:
            - {name: agent-metrics, containerPort: 9464}
          image: "microview:0.1.0"
          imagePullPolicy: IfNotPresent
          terminationMessagePolicy: FallbackToLogsOnError
          resources: {"limits":{"memory":"1Gi"},"requests":{"cpu":"50m","memory":"64Mi"}}
          securityContext:
            runAsUser: 0
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
          livenessProbe:
            httpGet: {path: /healthz, port: agent-metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: agent-metrics}
            timeoutSeconds: 5
            periodSeconds: 5
          volumeMounts:
            - {name: state, mountPath: /var/lib/microview}
            - {name: hub, mountPath: /etc/microview/hub, readOnly: true}
            - {name: run, mountPath: /run/microview}
      volumes:
        - {name: run, emptyDir: {sizeLimit: 1Mi}}
        - {name: state, hostPath: {path: "/var/lib/microview", type: DirectoryOrCreate}}
        - name: account
          projected:
            sources:
              - serviceAccountToken: {path: token}
              - configMap: {name: kube-root-ca.crt, items: [{key: ca.crt, path: ca.crt}]}
        - name: hub
          projected:
            sources:
              # The hub learns the agent's node from this token, which the API server takes for no login.
              - serviceAccountToken: {path: token, audience: microview-hub, expirationSeconds: 3600}
              - secret: {name: microview-hub-ca, items: [{key: ca.crt, path: ca.crt}]}
        - {name: cgroups, hostPath: {path: /sys/fs/cgroup, type: Directory}}
        - {name: pods, hostPath: {path: "/var/lib/kubelet/pods", type: Directory}}
        - {name: plugin, hostPath: {path: "/var/lib/kubelet/plugins/microview.io", type: DirectoryOrCreate}}
        - {name: registry, hostPath: {path: "/var/lib/kubelet/plugins_registry", type: Directory}}

---
# Source: microview/templates/hub.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  namespace: "microview"
  name: microview-hub
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: hub
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
spec:
  replicas: 1
  # One process has the database at a time. Agents keep their reports meanwhile.
  strategy: {type: Recreate}
  selector:
    matchLabels:
      app.kubernetes.io/name: microview
      app.kubernetes.io/component: hub
  template:
    metadata:
      labels:
        app.kubernetes.io/name: microview
        app.kubernetes.io/component: hub
        app.kubernetes.io/instance: "microview"
        app.kubernetes.io/version: "0.1.0"
    spec:
      serviceAccountName: microview-hub
      securityContext: {fsGroup: 65532, fsGroupChangePolicy: OnRootMismatch}
      enableServiceLinks: false
      nodeSelector: {"kubernetes.io/os":"linux"}
      containers:
        - name: hub
          command: [microview, hub]
          args:
            - --namespace=microview
            - --control=0.0.0.0:7421
            - --tls-cert=/etc/microview/tls/tls.crt
            - --tls-key=/etc/microview/tls/tls.key
            - --listen=0.0.0.0:9467
            - --page=local
            - "--url=http://localhost:9467/"
            - --state-dir=/var/lib/microview
            - --retention=720h
            - --retention-size=1024
            - --output=jsonl
          ports:
            - {name: control, containerPort: 7421}
            - {name: hub-metrics, containerPort: 9467}
          resources: {"limits":{"memory":"1Gi"},"requests":{"cpu":"50m","memory":"128Mi"}}
          volumeMounts:
            - {name: tls, mountPath: /etc/microview/tls, readOnly: true}
            - {name: state, mountPath: /var/lib/microview}
            - {name: tmp, mountPath: /tmp}
          image: "microview:0.1.0"
          imagePullPolicy: IfNotPresent
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            runAsNonRoot: true
            runAsUser: 65532
            runAsGroup: 65532
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
          livenessProbe:
            httpGet: {path: /healthz, port: hub-metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: hub-metrics}
            timeoutSeconds: 5
            periodSeconds: 5
          # The hub may have to wait for its store, and is ready sooner if it is asked often.
          startupProbe:
            httpGet: {path: /healthz, port: hub-metrics}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 300
      volumes:
        - name: tls
          secret:
            secretName: "microview-hub-tls"
            # With the entries named, the pod waits until they are there.
            items: [{key: tls.crt, path: tls.crt}, {key: tls.key, path: tls.key}, {key: ca.crt, path: ca.crt}]
        - {name: tmp, emptyDir: {}}
        - {name: state, emptyDir: {}}

---
# Source: microview/templates/operator.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  namespace: "microview"
  name: microview-operator
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: microview
      app.kubernetes.io/component: operator
  template:
    metadata:
      labels:
        app.kubernetes.io/name: microview
        app.kubernetes.io/component: operator
        app.kubernetes.io/instance: "microview"
        app.kubernetes.io/version: "0.1.0"
    spec:
      serviceAccountName: microview-operator
      enableServiceLinks: false
      nodeSelector: {"kubernetes.io/os":"linux"}
      containers:
        - name: operator
          command: [microview-operator]
          args:
            - --namespace=microview
            - --min-interval=10ms
            - --max-features=4096
            - "--hub-secret=microview-hub-tls"
            - --listen=:8080
            - --probe-listen=:8081
          ports:
            - {name: metrics, containerPort: 8080}
            - {name: probes, containerPort: 8081}
          resources: {"limits":{"memory":"512Mi"},"requests":{"cpu":"20m","memory":"64Mi"}}
          image: "microview:0.1.0"
          imagePullPolicy: IfNotPresent
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            runAsNonRoot: true
            runAsUser: 65532
            runAsGroup: 65532
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
          livenessProbe:
            httpGet: {path: /healthz, port: probes}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: probes}
            timeoutSeconds: 5
            periodSeconds: 5

---
# Source: microview/templates/node.yaml
apiVersion: storage.k8s.io/v1
kind: CSIDriver
metadata:
  name: microview.io
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: node
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
spec:
  attachRequired: false
  fsGroupPolicy: None
  volumeLifecycleModes: [Ephemeral]

---
# Source: microview/templates/operator.yaml
apiVersion: coordination.k8s.io/v1
kind: Lease
metadata:
  namespace: "microview"
  name: microview-operator
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"

---
# Source: microview/templates/node-rbac.yaml
# RBAC cannot say "its own node". This does, by the node that a pod's token is bound to.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: microview-node
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: node
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
spec:
  matchConstraints:
    resourceRules:
      - {apiGroups: [microview.io], apiVersions: ["*"], resources: [lmaps/status], operations: [UPDATE]}
  matchConditions:
    - name: is-a-shim
      expression: request.userInfo.username == 'system:serviceaccount:microview:microview-node'
  validations:
    - expression: request.userInfo.extra[?'authentication.kubernetes.io/node-name'].orValue([]) == [oldObject.spec.nodeName]
      message: a shim may write the status of its own node's LMAPs only

---
# Source: microview/templates/node-rbac.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: microview-node
  labels:
    app.kubernetes.io/name: microview
    app.kubernetes.io/component: node
    app.kubernetes.io/instance: "microview"
    app.kubernetes.io/version: "0.1.0"
spec:
  policyName: microview-node
  validationActions: [Deny]
