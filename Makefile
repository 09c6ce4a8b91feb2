# Each target installs what it lacks. Built tools and test beds are kept outside the checkout.
export MICROVIEW_CACHE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/microview
SHELL := bash
.SHELLFLAGS := -euo pipefail -c

# Tools are built once for each version of their module.
tool-folder = $(MICROVIEW_CACHE)/$(1)-$(firstword $(shell cat tools/$(1)/go.* | cksum))
LINT := $(call tool-folder,lint)
PROTO := $(call tool-folder,proto)
CRD := $(call tool-folder,crd)
KUBERNETES := $(call tool-folder,kubernetes)
JAEGER := $(call tool-folder,jaeger)
PROMETHEUS := $(call tool-folder,prometheus)
HELM := $(KUBERNETES)-helm
HOOK_PEERS := scripts/debian-tree $$(dpkg --print-architecture) hookpeers prometheus prometheus-alertmanager redis-server prometheus-redis-exporter
TSHARK := scripts/need-packages tshark time
TAGS := page,peers,accuracy,apiserver,kind,bench,network,native,install,faults,ground,kernel
LIBRARIES := e2e/bench/libraries
# The collector's own packages. Its command links some 1,300 others, and is built in one configuration only.
COMPONENTS := ./internal/... ./microview...
FUZZTIME ?= 30s
PLATFORMS ?= linux/amd64 linux/arm64
REDIS := scripts/debian-tree $$(dpkg --print-architecture) redis redis-server

.PHONY: tools test-exporters test-tshark test-libraries accuracy-constants accuracy-sketches bench-table
.PHONY: test bench-operator test-hooks accuracy-detector accuracy-sampling test-operator e2e e2e-rdma image test-rdma test-peers lint generate build collector test-traces bench accuracy fuzz
.PHONY: test-native test-install test-dist bench-native dist

# Compilers and linters spend much of their time collecting garbage. What tests run must not inherit this.
lint tools: export GOGC := 400
lint tools: export GOMEMLIMIT := 4GiB

test: ## Every test that needs no root, emulator or cluster. RACE=1 adds the race detector.
	MICROVIEW_DATABASES=$(DATABASES_IF_ANY) go test $(if $(RACE),-race) -count=1 -p 1 -timeout 20m ./...
	MICROVIEW_DATABASES=$(DATABASES_IF_ANY) go -C e2e test $(if $(RACE),-race) -count=1 -p 1 -timeout 20m ./...
	go -C collector test $(if $(RACE),-race) -count=1 $(COMPONENTS)

test-rdma: ## The verbs tests, on a real device or in emulated guests.
	e2e/rdma/run.sh

.PHONY: test-net
test-net: ## Live network sketches, across network namespaces. Needs root. FLAGS go to the tests.
	scripts/need-packages iproute2 nftables ethtool
	PATH=$$PATH:/usr/sbin:/sbin go -C e2e test -tags network -count=1 -parallel 3 -v ./network $(FLAGS)

.PHONY: test-kernel bench-kernel accuracy-tiers
DATABASES := scripts/debian-tree $$(dpkg --print-architecture) databases redis-server redis-tools postgresql mariadb-server
# Without Debian's tools or a network, the tests that need PostgreSQL skip, except under CI=true.
DATABASES_IF_ANY = $$(command -v apt-get >/dev/null && $(DATABASES) || true)
test-kernel: ## What the kernel counts by eBPF, against what real clients did. Needs root. FLAGS go to the tests.
	scripts/need-packages iproute2 nftables util-linux python3
	go test -tags kernel -count=1 ./hostshim
	databases=$$($(DATABASES)); MICROVIEW_DATABASES=$$databases PATH=$$PATH:/usr/sbin:/sbin \
	  go -C e2e test -tags kernel -count=1 -parallel 16 -v ./kernel $(FLAGS)

accuracy-tiers: ## Break each service of a stack four deep, and count how often the cause is named. Needs root; 15 minutes.
	databases=$$($(DATABASES)); MICROVIEW_DATABASES=$$databases \
	  go -C e2e test -tags kernel,accuracy -count=1 -timeout 1h -v -run CausesInTiers ./kernel $(FLAGS)

bench-kernel: ## What the eBPF programs cost a request, a context switch and a saturated Redis; 4 minutes, as root.
	databases=$$($(DATABASES)); MICROVIEW_DATABASES=$$databases \
	  go -C e2e test -tags kernel -run '^$$' -bench . -benchtime 1x -timeout 30m ./kernel $(FLAGS)

.PHONY: bench-hub bench-store
bench-hub: ## A hub under 1,000 simulated agents and a storm of anomalies, with each database; 8 minutes and 8 GB of disk. FLAGS go to the benchmark.
	databases=$$($(DATABASES)); MICROVIEW_DATABASES=$$databases go -C e2e test -run '^$$' -bench Storm -benchtime 1x -timeout 60m -v ./hub $(FLAGS)

bench-store: ## Lists and incidents among 100,000 stored, with each database; 5 minutes.
	databases=$$($(DATABASES)); MICROVIEW_DATABASES=$$databases go test -run '^$$' -bench Reading -benchtime 20x -timeout 60m ./hub/internal/store $(FLAGS)

.PHONY: test-page
test-page: ## The live page in Chromium, and top in tmux. FLAGS=-screenshots=FOLDER keeps pictures.
	scripts/need-packages chromium chromium-driver fonts-dejavu-core tmux
	go -C e2e test -tags page -count=1 -timeout 15m ./page $(FLAGS)

.PHONY: pictures
pictures: ## Take the pictures in docs/images from the demo. It needs a quiet machine.
	scripts/need-packages chromium chromium-driver fonts-dejavu-core
	go -C e2e test -tags page,accuracy -count=1 -run TestPictures ./page -pictures=$(CURDIR)/docs/images

.PHONY: test-faults soak
test-faults: collector ## Crashes, partitions and bad input, with what was lost. Needs root. FLAGS go to the tests.
	scripts/need-packages iproute2 util-linux mount strace
	peers=$$($(HOOK_PEERS)); PATH=$(CURDIR)/bin:$$PATH:/usr/sbin:/sbin:$$peers/usr/bin \
	  go -C e2e test -tags faults -count=1 -parallel 20 -timeout 20m -v ./faults $(FLAGS)

DURATION ?= 1h
soak: ## 100 services that come and go, with faults, for DURATION.
	go -C e2e test -tags faults -count=1 -timeout 0 -v -run '^TestSoak$$' ./faults -soak $(DURATION)

test-operator: $(KUBERNETES)/version ## The operator, the shim and the chart against a real API server and etcd.
	KUBEBUILDER_ASSETS=$(KUBERNETES) go -C e2e test $(if $(RACE),-race) -tags apiserver -count=1 -timeout 15m ./apiserver
	KUBEBUILDER_ASSETS=$(KUBERNETES) go test $(if $(RACE),-race) -tags apiserver -count=1 -run APIServer ./hostshim/internal/cluster

e2e: $(KUBERNETES)/version $(JAEGER)/jaeger ## The chart on kind. NODE_IMAGE=kindest/node:VERSION uses that, and the machine's Docker.
	JAEGER=$(JAEGER)/jaeger e2e/kind/run.sh $(KUBERNETES)

e2e-rdma: $(KUBERNETES)/version ## The chart on kind, with a soft-RoCE worker.
	e2e/kind/run.sh $(KUBERNETES) rdma

.PHONY: e2e-postgres
e2e-postgres: $(KUBERNETES)/version ## The chart on kind, with replicas of the hub on PostgreSQL, and its page exposed.
	databases=$$($(DATABASES)); MICROVIEW_DATABASES=$$databases e2e/kind/run.sh $(KUBERNETES) postgres

image: ## The image microview:VERSION, for this machine's architecture.
	DOCKER_BUILDKIT=1 docker build -t microview:$$(sed -n 's/^appVersion: //p' charts/microview/Chart.yaml) .

test-peers: test-exporters test-hooks test-traces test-tshark test-libraries ## The next five.

test-exporters: ## Real node_exporter and Prometheus, and a real cgroup (as root). Installing them would start them.
	peers=$$(scripts/debian-tree $$(dpkg --print-architecture) peers prometheus prometheus-node-exporter); \
	  PATH=$$PATH:$$peers/usr/bin go -C e2e test -tags peers -count=1 -v ./peers

test-hooks: $(PROMETHEUS)/prometheus3 $(HELM)/helm collector ## The hooks against real Prometheus, Alertmanager, Redis and Collector.
	peers=$$($(HOOK_PEERS)); PATH=$(CURDIR)/bin:$(PROMETHEUS):$(HELM):$$PATH:$$peers/usr/bin \
	  go -C e2e test -tags peers -count=1 -parallel 12 -v ./peers/hooks $(FLAGS)

.PHONY: test-alert-timers bench-alerts
test-alert-timers: ## That a second fault reaches a real Alertmanager's receiver as firing, at its default timers; 6 minutes.
	peers=$$($(HOOK_PEERS)); PATH=$$PATH:$$peers/usr/bin go -C e2e test -tags peers -count=1 -v -run SecondFault ./peers/hooks -default-timers

bench-alerts: ## From an impact to its alert, and a storm of incidents at a destination that is down; 8 minutes.
	peers=$$($(HOOK_PEERS)); PATH=$$PATH:$$peers/usr/bin go -C e2e test -tags peers -run '^$$' -bench AlertDelay -benchtime 20x ./peers/hooks
	go test -run '^$$' -bench Storm -benchtime 1x ./hub/internal/alerts

test-traces: $(JAEGER)/jaeger collector ## The collector between real SDKs and a real Jaeger. FLAGS go to the tests.
	PATH=$(CURDIR)/bin:$(JAEGER):$$PATH go -C e2e test -tags peers -count=1 -parallel 8 -timeout 60m -v ./peers/traces $(FLAGS)

test-tshark: ## The network commands against tshark.
	$(TSHARK)
	go -C e2e test -tags peers -count=1 -v ./peers/tshark

test-libraries: ## The parser against Prometheus's own.
	go -C $(LIBRARIES) test -count=1

tools: $(PROMETHEUS)/prometheus3 $(JAEGER)/jaeger $(KUBERNETES)/version $(HELM)/helm ## The programs that take longest to build.

test-native: ## The C library under sanitizers and from Python, and the preload library on Redis.
	scripts/need-packages make gcc g++ libc6-dev musl-tools pkg-config python3 locales
	redis=$$($(REDIS)); PATH=$$PATH:$$redis/usr/bin go -C e2e test -tags native -count=1 -parallel 8 ./native $(FLAGS)

test-install: ## go install of the last commit, and a module that imports the SDK.
	go -C e2e test -tags install -count=1 -timeout 30m -skip Dist ./install

test-dist: dist $(KUBERNETES)/version ## Runs each archive, the other architecture's emulated, installs the packaged chart, and builds for macOS.
	qemu=$$(scripts/debian-tree $$(dpkg --print-architecture) qemu-user qemu-user-static); \
	  KUBEBUILDER_ASSETS=$(KUBERNETES) PATH=$$PATH:$$qemu/usr/bin go -C e2e test -tags install -count=1 -timeout 30m -v -run Dist ./install
	GOOS=darwin GOARCH=arm64 go build ./cmd/microview ./sdk/...

dist: $(HELM)/helm ## An archive for each of PLATFORMS, and the packaged chart, in dist/.
	PATH=$(HELM):$$PATH scripts/dist $(PLATFORMS)

lint: $(LINT)/golangci-lint $(PROTO)/protoc-gen-go $(CRD)/controller-gen $(HELM)/helm
	scripts/need-packages gcc libc6-dev libibverbs-dev
	for module in . e2e; do ( \
	  cd $$module; \
	  $(LINT)/golangci-lint run --build-tags $(TAGS),rdma; \
	  go vet -tags $(TAGS) ./...; \
	  go vet -tags $(TAGS),rdma ./...; \
	  go mod tidy -diff; \
	  $(CURDIR)/scripts/go-arm64 vet ./...; \
	  $(CURDIR)/scripts/go-arm64 vet -tags rdma ./... ); done
	$(LINT)/golangci-lint run ./internal/transport/rdma/internal/verbs
	cd collector && $(LINT)/golangci-lint run $(COMPONENTS) && $(LINT)/golangci-lint run --fast-only ./cmd/... && go mod tidy -diff
	cd $(LIBRARIES) && $(LINT)/golangci-lint run && go mod tidy -diff
	PATH=$(PROTO):$(CRD):$(HELM):$$PATH scripts/generate --check

generate: $(PROTO)/protoc-gen-go $(CRD)/controller-gen $(HELM)/helm ## Rewrites every generated file.
	PATH=$(PROTO):$(CRD):$(HELM):$$PATH scripts/generate

build: ## bin/microview, with RDMA.
	scripts/need-packages gcc libc6-dev libibverbs-dev ibverbs-providers
	go build -tags rdma -o bin/microview ./cmd/microview

collector: ## bin/microview-collector.
	go -C collector build -o ../bin/ ./cmd/...

bench-operator: $(KUBERNETES)/version ## The operator beside 500 simulated nodes and 5,000 pods; 4 minutes.
	KUBEBUILDER_ASSETS=$(KUBERNETES) go -C e2e test -tags apiserver -run '^$$' -bench Scale -benchtime 1x -timeout 30m -v ./apiserver

bench: bench-operator bench-table bench-kernel bench-native ## Every published ratio.

BENCH := -run '^$$' -count 5 -timeout 30m -bench
bench-table: ## The tables of docs/performance.md, and their chart as bin/performance.svg; 20 minutes, as root.
	$(TSHARK); mkdir -p bin; peers=$$($(HOOK_PEERS)); { \
	  go test $(BENCH) ^BenchmarkStep ./lmap; \
	  go test $(BENCH) ^BenchmarkTick -benchtime 2048x ./nicagent; \
	  go -C $(LIBRARIES) test $(BENCH) .; \
	  go -C e2e test -tags peers $(BENCH) . -benchtime 1x ./peers/tshark; \
	  PATH=$$PATH:$$peers/usr/bin go -C e2e test -tags bench $(BENCH) . -benchtime 1x ./bench; \
	} | tee bin/bench.txt
	go -C e2e run ./bench/table ../bin/performance.svg <bin/bench.txt

bench-native: ## What the preload library costs Redis, and a bridge beside a scrape; 10 minutes.
	redis=$$($(REDIS)); PATH=$$PATH:$$redis/usr/bin go -C e2e test -tags native -run '^$$' -bench . -benchtime 20x -timeout 60m ./native
	go test -run '^$$' -bench . -count 5 ./sdk/internal/snapshot

accuracy-sampling: ## Data saved against fidelity, drawn in bin/; 7 minutes.
	peers=$$($(HOOK_PEERS)); PATH=$$PATH:$$peers/usr/bin go -C e2e test -tags accuracy -count=1 -timeout 30m -v ./accuracy/sampling

accuracy-detector: ## The detector beside its baselines, and live on real programs; 40 minutes, of which 30 are calm.
	peers=$$($(HOOK_PEERS)); PATH=$$PATH:$$peers/usr/bin go -C e2e test -tags accuracy -count=1 -timeout 60m -v ./accuracy $(FLAGS)

accuracy-constants: ## Choose the constants for rows that span days, leaving each labelled file out; 4 minutes.
	go test -tags accuracy -count=1 -timeout 30m -v -run LeavingEachFileOut ./lmap/internal/tuning

accuracy-sketches: ## Each paper's figure beside ours.
	go -C e2e test -tags accuracy -count=1 -timeout 30m -v ./accuracy/sketches

.PHONY: accuracy-causes
accuracy-causes: ## How often explain names the cause in PetShop's train- files. FLAGS=-list shows the misses, and -held-out takes the test- files.
	go -C e2e test -tags accuracy -count=1 -v -run PetShop ./accuracy/causes -args $(FLAGS)

.PHONY: accuracy-demo
accuracy-demo: ## How often an incident names the demo's broken service, in 27 faults; 3 minutes. FLAGS=-keep=FOLDER keeps the run, and -pause=D sets the time between faults.
	go -C e2e test -tags accuracy -count=1 -timeout 60m -v -run Demo ./accuracy/causes $(FLAGS)

accuracy: accuracy-detector accuracy-constants accuracy-sampling accuracy-sketches accuracy-causes accuracy-demo ## Every published accuracy figure; about 55 minutes.

.PHONY: ground ground-binaries ground-record ground-score ground-cost test-ground
GROUND_RUNS ?= bin/ground-runs
SOURCES ?= exporters
GROUND_LIVE = -sources $(SOURCES) -programs $$(e2e/ground/install) -microview $(CURDIR)/bin/ground/microview
ground: ## Records a test run of the proving ground, and scores all in GROUND_RUNS; 30 minutes, as root. SOURCES may be kernel or all.
	seed=$$(date +%s); $(MAKE) ground-record RUN=$(GROUND_RUNS)/test-$$seed FLAGS="-held-out -length 25m -seed $$seed"
	$(MAKE) ground-score RUNS=$(GROUND_RUNS)

ground-record: ground-binaries ## Records one run into the new folder RUN. FLAGS go to the ground.
	bin/ground/ground record $(GROUND_LIVE) $(FLAGS) $(RUN)

RUNS ?= e2e/ground/testdata
ground-score: ground-binaries ## Replays RUNS with microview and with what it is compared to. FLAGS=-v lists each fault.
	peers=$$(scripts/debian-tree $$(dpkg --print-architecture) peers prometheus prometheus-node-exporter); \
	  first=$$(e2e/ground/detector/firstrelease/build); \
	  bin/ground/ground score -microview bin/ground/microview -first-release $$first -classic -prometheus $$peers/usr/bin $(FLAGS) $(RUNS)

ground-cost: ground-binaries ## The CPU of the ground's services, alone and watched; 6 minutes, as root.
	bin/ground/ground cost $(GROUND_LIVE) -held-out $(FLAGS)

test-ground: ## That each of the ground's faults hurts its clients, and ends; about 15 minutes, as root.
	GROUND_PROGRAMS=$$(e2e/ground/install) go -C e2e test -tags ground -count=1 -p 1 -parallel 3 -timeout 30m ./ground/cgroup ./ground/fault $(FLAGS)

ground-binaries:
	go build -o bin/ground/ ./cmd/microview
	go -C e2e build -o ../bin/ground/ ./ground

# By default, shrinking one large input that adds coverage would take a minute of it.
fuzz: ## Each fuzz target, for FUZZTIME.
	git grep -oE '^func Fuzz\w+' -- '*_test.go' | while IFS=' :' read -r file _ name; do \
	  go -C "$${file%/*}" test -run '^$$' -fuzz "^$$name$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 20x; done

$(LINT)/golangci-lint:
	GOBIN=$(@D) go -C tools/lint install tool

$(PROTO)/protoc-gen-go:
	GOBIN=$(@D) go -C tools/proto install tool

$(CRD)/controller-gen:
	GOBIN=$(@D) go -C tools/crd install tool

$(JAEGER)/jaeger:
	tools/jaeger/build $(@D)

$(PROMETHEUS)/prometheus3:
	tools/prometheus/build $(@D)

$(KUBERNETES)/version:
	tools/kubernetes/build $(@D)

$(HELM)/helm:
	tools/kubernetes/build $(@D) helm.sh/helm/v4/cmd/helm
