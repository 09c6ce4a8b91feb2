#!/usr/bin/env bash
# Runs the verbs tests: on this machine's RDMA device if it has one, and otherwise on
# soft-RoCE in two emulated guests, an x86 host and an arm64 "DPU". The guests are
# wired only to each other. Arguments go to each test binary, such as -test.run=Stale.
set -euo pipefail
cd "$(dirname "$0")/../.."
PATH=$PATH:/usr/sbin:/sbin
scripts/need-packages gcc libc6-dev libibverbs-dev ibverbs-providers

if compgen -G '/sys/class/infiniband/*' >/dev/null; then
  # These are about the guests themselves.
  go test -tags rdma -count=1 -p 1 -skip BareReadsTear ./internal/transport/... "$@"
  exec go -C e2e test -tags rdma -count=1 -skip 'ArmAgent|Guests' ./rdma "$@"
fi
scripts/need-packages qemu-system-x86 qemu-system-arm busybox-static cpio kmod iproute2

work=$(mktemp -d)
guests=()
trap 'kill "${guests[@]}" 2>/dev/null || true; wait; rm -rf "$work"' EXIT
shared=$work/shared
mkdir -p "$shared/dpu"

go build -tags rdma -o "$shared/microview" ./cmd/microview
go test -c -tags rdma -o "$shared/transport.test" ./internal/transport/rdma
go -C e2e test -c -tags rdma -o "$shared/daemons.test" ./rdma
go -C e2e test -c -tags rdma,peers -o "$shared/peers.test" ./peers
go -C e2e test -c -tags rdma,kernel -o "$shared/kernel.test" ./kernel
scripts/go-arm64 -C e2e test -c -tags rdma,kernel -o "$shared/dpu/kernel.test" ./kernel
scripts/go-arm64 build -tags rdma -o "$shared/dpu/microview" ./cmd/microview
scripts/go-arm64 test -c -o "$shared/dpu/simd.test" ./lmap/internal/simd
arm_root=$(scripts/go-arm64)
mkdir -p "$arm_root"/{dev,mnt,proc,sys,tmp}
redis=$(scripts/debian-tree amd64 redis redis-server)

cat >"$shared/host" <<EOF
cp /mnt/microview /mnt/*.test /tmp
cd /tmp
export CI=true MICROVIEW_BINARY=/tmp/microview MICROVIEW_READS_TEAR=1 MICROVIEW_DPU_FOLDER=/mnt/dpu MICROVIEW_HOST_IP=192.0.2.1
export PATH=\$PATH:${redis@Q}/usr/bin
./transport.test -test.v ${*@Q}
./daemons.test -test.v ${*@Q}
# The guest has cgroup v2 with pressure files, which the machine may lack.
./peers.test -test.v -test.run Cgroup
# Its kernel is the oldest that the eBPF programs support. It lacks nftables, and is too slow for many shims at once.
if [ $# = 0 ]; then
  ./kernel.test -test.v -test.parallel 12 -test.run 'TestRequests'
  ./kernel.test -test.v -test.parallel 4 -test.run 'RunQueue|TestCalls|Halted|Crashes|KilledShim|Older' -test.skip TestCalls/Retransmitted
else
  ./kernel.test -test.v -test.parallel 4 -test.skip 'Databases|TestCalls/Retransmitted' ${*@Q}
fi
EOF
cat >"$shared/dpu-loop" <<EOF
cd /mnt/dpu
CI=true ./simd.test && touch simd.passed # the NEON kernels
# The eBPF programs load and count on this architecture too.
mkdir /tmp/bin && busybox --install -s /tmp/bin
CI=true PATH=/tmp/bin MICROVIEW_BINARY=\$PWD/microview ./kernel.test -test.v -test.run 'Innermost|Crashes' && touch kernel.passed
touch ready
while sleep 1; do
  for job in */job; do
    [ -e "\$job" ] || continue
    mv "\$job" "\$job.taken"
    (cd "\${job%/*}" && . ./job.taken) &
  done
done
EOF

# boot ARCH ROOT ADDRESS SCRIPT SERVER QEMU...
boot() {
  local arch=$1 root=$2 address=$3 script=$4 server=$5
  shift 5
  local kernel version image=$work/$arch
  kernel=$(scripts/debian-tree "$arch" kernel "linux-image-$arch")
  version=$(ls "$kernel/lib/modules")
  [ -e "$kernel/lib/modules/$version/modules.dep" ] || depmod -b "$kernel" "$version"

  mkdir -p "$image"/{bin,dev,modules,proc,root,sys}
  cp "$root/bin/busybox" "$image/bin"
  cp e2e/rdma/init "$image"
  # Soft-RoCE needs crc32_generic, and does not say so.
  modprobe -d "$kernel" -S "$version" --show-depends -a virtio_pci 9pnet_virtio 9p virtio_net crc32_generic rdma_rxe |
    awk '$1 == "insmod" && !seen[$2]++ { print $2 }' | while read -r module; do
    cp "$module" "$image/modules"
    basename "$module" >>"$image/modules/order"
  done
  (cd "$image" && find . | cpio --quiet -o -H newc) >"$image.cpio"

  local console=ttyS0
  [ "$arch" = amd64 ] || console=ttyAMA0
  timeout 20m "$@" -accel tcg,thread=multi -m 1024 -nodefaults -display none -no-reboot -serial stdio \
    -kernel "$kernel/boot/vmlinuz-$version" -initrd "$image.cpio" \
    -append "console=$console quiet loglevel=1 panic=-1 mitigations=off address=$address script=$script" \
    -virtfs "local,path=$root,mount_tag=root,security_model=none,readonly=on,multidevs=remap" \
    -virtfs "local,path=$shared,mount_tag=shared,security_model=none" \
    -netdev "stream,id=wire,server=$server,addr.type=unix,addr.path=$work/wire" \
    -device "virtio-net-pci,netdev=wire,romfile=,mac=52:54:00:00:00:0${address##*.}" </dev/null &
  guests+=($!)
}

boot arm64 "$arm_root" 192.0.2.2 dpu-loop on qemu-system-aarch64 -M virt -cpu cortex-a72 >"$work/dpu.log" 2>&1
until [ -S "$work/wire" ]; do
  kill -0 "${guests[0]}"
  sleep 0.1
done
# With this CPU and two cores, READs tear slots.
boot amd64 / 192.0.2.1 host off qemu-system-x86_64 -M q35 -cpu max -smp 2
wait "${guests[1]}" || true
# With few tests chosen, the host may finish first.
until [ -e "$shared/dpu/ready" ] || ! kill -0 "${guests[0]}"; do sleep 1; done

if [ "$(cat "$shared/host.status" 2>/dev/null)" != 0 ] || [ ! -e "$shared/dpu/simd.passed" ] || [ ! -e "$shared/dpu/kernel.passed" ]; then
  echo "FAIL: the RDMA tests. The DPU's console:" >&2
  cat "$work/dpu.log" >&2
  exit 1
fi
echo "ok: the RDMA tests, on soft-RoCE"
