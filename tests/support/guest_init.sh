#!/bin/busybox sh
# The guest's first process: builds a root in memory around the host's read-only folders, starts
# the loop that runs the host's commands, and hands over to systemd if it was asked for.
set -e
/bin/busybox --install -s /bin
mkdir -p /dev /proc /sys /lower /scratch /new
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys
for module in /modules/*; do insmod "$module"; done

mount_host() { # tag, cache, place
  mkdir -p "$3"
  mount -t 9p -o "trans=virtio,version=9p2000.L,msize=512000,cache=$2" "$1" "$3"
}
mount_writable() { # tag, place: changes stay in the guest's memory
  mount_host "$1" loose "/lower/$1"
  mkdir -p "/scratch/$1/upper" "/scratch/$1/work" "$2"
  mount -t overlay -o "lowerdir=/lower/$1,upperdir=/scratch/$1/upper,workdir=/scratch/$1/work" \
    overlay "$2"
}
mount -t tmpfs -o mode=755 root /new
mount -t tmpfs scratch /scratch
mount_writable usr /new/usr
mount_host python loose /new/opt/python
mount_host packages loose /new/opt/packages
mount_host project loose /new/opt/project
mount_host share none /new/share

cd /new
mkdir -p dev proc sys run tmp root boot home var/lib var/log var/tmp usr/lib/x86_64-linux-gnu
chmod 1777 tmp var/tmp
ln -s usr/bin usr/sbin usr/lib usr/lib64 .
ln -s ../run var/run
tar -xof share/.guest/files.tar
for library in opt/python/lib/libpython3*.so.*; do
  if [ -e "$library" ]; then ln -sf "/$library" usr/lib/x86_64-linux-gnu; fi
done
cp /bin/busybox usr/bin/busybox
ip link set lo up

cat > /new/.start <<'END'
export PATH=/opt/pixelport/bin:/usr/sbin:/usr/bin HOME=/root LANG=C.UTF-8
port=/dev/$(ls /sys/class/virtio-ports)
(
  cd /share
  echo ready
  while read -r job; do
    sh ".guest/$job.sh" < /dev/null > ".guest/$job.out" 2> ".guest/$job.err"
    echo $?
  done
) <> "$port" >&0 &
if grep -qw with_systemd /proc/cmdline; then exec /lib/systemd/systemd; fi
while :; do wait; sleep 1000; done
END
for place in dev proc sys; do mount --move "/$place" "/new/$place"; done
exec switch_root /new /bin/sh /.start
