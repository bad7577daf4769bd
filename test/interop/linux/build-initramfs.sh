#!/usr/bin/env bash
# build-initramfs.sh KERNEL-VERSION FOLDER [PROGRAM...]
# Makes FOLDER/initramfs, a Linux that runs a shell on its serial console. Each PROGRAM is added with its libraries.
set -euo pipefail
version=$1 folder=$2 here=$(dirname "$(realpath "$0")")
root=$folder/root
mkdir -p "$root"/{bin,proc,sys,dev,modules} "$folder/card"

cp "$here/udp_hdlc.c" "$folder/card"
echo 'obj-m := udp_hdlc.o' >"$folder/card/Makefile"
make -s -C "/usr/src/linux-headers-$version" M="$folder/card" modules >/dev/null
cp "$folder/card/udp_hdlc.ko" "$root"
gcc -static -o "$root/bin/frame_relay" "$here/frame_relay.c"
cp "$(command -v busybox)" "$root/bin"
# Busybox's own ip has no l2tp.
cp "$(command -v ip)" "$root/bin/iproute2"
for program in "${@:3}"; do cp "$program" "$root/bin"; done
# Debian's ip also brings libbpf, which the loader of the fast path opens.
for program in "$(command -v ip)" "${@:3}"; do ldd "$program"; done | grep -o '/[^ ]*' | sort -u | xargs cp --parents -Lt "$root"

{
  echo '#!/bin/busybox sh'
  echo '/bin/busybox --install /bin; mount -t proc proc /proc; mount -t sysfs sys /sys; mount -t devtmpfs dev /dev'
  echo 'mkdir /real; mv /bin/iproute2 /real/ip'
  modprobe -aS "$version" --show-depends virtio_pci virtio_net hdlc_fr bridge l2tp_ip l2tp_eth | awk '$1 == "insmod" && !seen[$2]++ { print $2 }' |
    while read -r module; do
      cp "$module" "$root/modules"
      echo "insmod /modules/$(basename "$module")"
    done
  echo 'stty -echo; echo guest ready; while read -r line; do (eval "$line") 2>&1; echo "[exit $?]"; done'
} >"$root/init"
chmod +x "$root/init"
(cd "$root" && find . | cpio --quiet -o -H newc) >"$folder/initramfs"
