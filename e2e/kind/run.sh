#!/usr/bin/env bash
# run.sh KUBERNETES [rdma|postgres]
# Installs the chart on a new kind cluster, and runs this folder's tests. KUBERNETES holds
# what tools/kubernetes builds. With NODE_IMAGE set, such as to kindest/node:v1.37.0, it uses that
# and the machine's Docker; otherwise it makes its own of both, and needs root.
# JAEGER is the program that tools/jaeger builds, which the test of traces needs. FLAGS go to the tests,
# such as -test.run=Upgrade. The mode postgres needs MICROVIEW_DATABASES, a tree of Debian's PostgreSQL.
set -euo pipefail
kubernetes=$1 mode=${2:-}
cd "$(dirname "$0")/../.."
testbed=$PWD/e2e/kind/testbed
PATH=$kubernetes:$PATH:/usr/sbin:/sbin
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

scripts/image-root "$(go env GOARCH)" "$work/images/microview"
CGO_ENABLED=0 go -C e2e build -ldflags='-s -w' -o "$work/images/subject/usr/local/bin/" ./kind/subject
[ -z "${JAEGER:-}" ] || install -D "$JAEGER" "$work/images/jaeger/usr/local/bin/jaeger"
[ "$mode" = rdma ] || cp -a "$(scripts/debian-tree "$(go env GOARCH)" redis redis-server)" "$work/images/redis"
if [ "$mode" = postgres ]; then
  image=$work/images/postgres
  mkdir -p "$image/etc"
  (cd "$MICROVIEW_DATABASES" && cp -a --parents -t "$image" lib* usr/lib/{*-linux-gnu,postgresql} usr/share/{postgresql,zoneinfo})
  # initdb needs a shell, and a name for its user.
  install -D /bin/dash "$image/bin/sh"
  echo 'test:x:65532:65532::/:/bin/sh' >"$image/etc/passwd"
  mkdir -p "$image/usr/local"
  ln -s "../lib/postgresql/$(ls "$image/usr/lib/postgresql")/bin" "$image/usr/local/bin"
fi
# The tests install the chart as it is packaged.
helm package --destination "$work" charts/microview >/dev/null
CHART=$(echo "$work"/microview-*.tgz)
export CHART MICROVIEW=$work/images/microview/usr/local/bin/microview
go -C e2e test -c -tags kind -o "$work/kind.test" ./kind
read -ra flags <<<"${FLAGS:-}"
case $mode in
  rdma) select=(-test.run RDMA) ;;
  postgres) select=(-test.run PostgreSQL) ;;
  *) select=(-test.skip 'RDMA|PostgreSQL') ;;
esac
cd e2e/kind
run=("$testbed/with-cluster" "$work" "$work/kind.test" -test.v -test.timeout 30m "${select[@]}" "${flags[@]}")

if [ -n "${NODE_IMAGE:-}" ] && [ "$mode" != rdma ]; then
  "${run[@]}"
  exit
fi
[ "$(id -u)" = 0 ] || { echo "This needs root, to run a Docker of its own. For make e2e, NODE_IMAGE=kindest/node:VERSION does without." >&2; exit 1; }
command -v dockerd >/dev/null || ../../scripts/need-packages docker.io
../../scripts/need-packages iproute2 iptables
roots=$kubernetes-node-$(cat "$testbed"/{node-root,private-docker} | cksum | cut -d' ' -f1)
[ -d "$roots" ] || "$testbed/node-root" "$kubernetes" "$roots"
if [ "$mode" = rdma ]; then
  ../../scripts/need-packages qemu-system-x86
  GUEST=$roots/guest-$(cat "$testbed"/guest-* | cksum | cut -d' ' -f1)
  [ -d "$GUEST" ] || "$testbed/guest-node" build "$roots" "$GUEST"
  export GUEST
fi
"$testbed/private-docker" "$roots" "${run[@]}"
