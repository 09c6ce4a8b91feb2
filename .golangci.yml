version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - intrange
    - misspell
    - nilerr
    - revive
    - unconvert
    - unparam
    - usetesting
    - wastedassign
  settings:
    errcheck:
      # Closing what was only read, or is being abandoned, has nothing to report.
      exclude-functions:
        - (io.ReadCloser).Close
        - (io.Closer).Close
        - (net.Conn).Close
        - (net.Listener).Close
        - (*net.conn).Close
        - (*os.File).Close
        - (*net/http.Server).Close
        - (*google.golang.org/grpc.ClientConn).Close
        - os.RemoveAll
    # The layers of docs/architecture.md. Each rule denies the whole project and lists what lies
    # below, so that a new package is refused until it has been given a layer.
    depguard:
      rules:
        api:
          list-mode: lax
          files: ["${config-path}/api/**"]
          deny: [{ pkg: github.com/microview-io/microview/, desc: "api imports nothing else of the project" }]
          allow:
            - github.com/microview-io/microview/api
        lmap:
          list-mode: lax
          files: ["${config-path}/lmap/**"]
          deny: [{ pkg: github.com/microview-io/microview/, desc: "lmap imports nothing else of the project" }]
          allow:
            - github.com/microview-io/microview/lmap
            - github.com/microview-io/microview/internal/testkit
        shared:
          list-mode: lax
          files: ["${config-path}/internal/**"]
          deny: [{ pkg: github.com/microview-io/microview/, desc: "internal imports only api and lmap" }]
          allow:
            - github.com/microview-io/microview/api
            - github.com/microview-io/microview/lmap
            - github.com/microview-io/microview/internal
        hooks:
          list-mode: lax
          files: ["${config-path}/hooks/**"]
          deny: [{ pkg: github.com/microview-io/microview/, desc: "a library imports only the shared and pure layers" }]
          allow:
            - github.com/microview-io/microview/api
            - github.com/microview-io/microview/lmap
            - github.com/microview-io/microview/internal
            - github.com/microview-io/microview/hooks
        sdk:
          list-mode: lax
          files: ["${config-path}/sdk/**"]
          deny: [{ pkg: github.com/microview-io/microview/, desc: "applications link the SDK, so it imports only internal and lmap/metric" }]
          allow:
            - github.com/microview-io/microview/lmap/metric
            - github.com/microview-io/microview/internal
            - github.com/microview-io/microview/sdk
        hostshim:
          list-mode: lax
          files: ["${config-path}/hostshim/**"]
          deny: [{ pkg: github.com/microview-io/microview/, desc: "a daemon imports no program and no other daemon" }]
          allow:
            - github.com/microview-io/microview/api
            - github.com/microview-io/microview/lmap
            - github.com/microview-io/microview/internal
            - github.com/microview-io/microview/hooks
            - github.com/microview-io/microview/hostshim
        nicagent:
          list-mode: lax
          files: ["${config-path}/nicagent/**"]
          deny: [{ pkg: github.com/microview-io/microview/, desc: "a daemon imports no program and no other daemon" }]
          allow:
            - github.com/microview-io/microview/api
            - github.com/microview-io/microview/lmap
            - github.com/microview-io/microview/internal
            - github.com/microview-io/microview/hooks
            - github.com/microview-io/microview/nicagent
        fabric:
          list-mode: lax
          files: ["${config-path}/fabric/**"]
          deny: [{ pkg: github.com/microview-io/microview/, desc: "a daemon imports no program and no other daemon" }]
          allow:
            - github.com/microview-io/microview/api
            - github.com/microview-io/microview/lmap
            - github.com/microview-io/microview/internal
            - github.com/microview-io/microview/hooks
            - github.com/microview-io/microview/fabric
        hub:
          list-mode: lax
          files: ["${config-path}/hub/**"]
          deny: [{ pkg: github.com/microview-io/microview/, desc: "a daemon imports no program, and the hub no daemon but its fabric" }]
          allow:
            - github.com/microview-io/microview/api
            - github.com/microview-io/microview/lmap
            - github.com/microview-io/microview/internal
            - github.com/microview-io/microview/hooks
            - github.com/microview-io/microview/fabric
            - github.com/microview-io/microview/hub
        operator:
          list-mode: lax
          files: ["${config-path}/operator/**"]
          deny: [{ pkg: github.com/microview-io/microview/, desc: "the operator imports only api" }]
          allow:
            - github.com/microview-io/microview/api
            - github.com/microview-io/microview/operator
        collector:
          list-mode: lax
          files: ["${config-path}/collector/**"]
          deny: [{ pkg: github.com/microview-io/microview/, desc: "the collector is a module of its own" }]
          allow:
            - github.com/microview-io/microview/collector
        pure:
          files: ["${config-path}/api/**", "${config-path}/lmap/**", "!$test"]
          deny: [{ pkg: os$, desc: these packages do no I/O }]
        agent-without-cluster:
          files: ["${config-path}/nicagent/**"]
          deny: [{ pkg: k8s.io/client-go, desc: all that the agent needs comes on the control stream }]
        test-support:
          files: ["!$test", "!${config-path}/e2e/**", "!${config-path}/internal/testkit/**", "!**/storetest/**"]
          deny: [{ pkg: github.com/microview-io/microview/internal/testkit, desc: only tests use it }]
  exclusions:
    rules:
      # It mirrors the documented names of verbs.go and queuepair.go.
      - { path: verbs/absent\.go, linters: [revive], text: "^exported:" }
      # Its aliases are documented in internal/anomaly/nodeapi.
      - { path: live/api\.go, linters: [revive], text: "^exported:" }
      # A body is read to its end, or its connection is closed. Closing the body would drain it.
      - { path: scrape/scrape\.go, linters: [bodyclose] }
      # cgo writes this comparison into each call that passes a pointer.
      - { path: verbs/queuepair\.go, linters: [gocritic], text: dupSubExpr }
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/microview-io/microview]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
