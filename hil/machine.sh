#!/bin/sh
# Boots systemd on a throw-away overlay of /. hil/machine.py runs this as PID 1 of new namespaces.
# usage: machine.sh EMPTY_FOLDER [NAME FOLDER]...   Each FOLDER appears read-only as /mnt/NAME.
set -eu
[ $$ = 1 ] || { echo "not in a PID namespace of its own" >&2; exit 1; }
umask 022
mount -t tmpfs tmpfs "$1"
cd "$1"
shift
mkdir upper work root
mount -t overlay overlay -o lowerdir=/,upperdir=upper,workdir=work root
cd root
for empty in dev run tmp mnt opt var/lib var/log var/tmp usr/local/bin etc/systemd; do
    mount -t tmpfs -o mode=755 tmpfs $empty
done
[ ! -d etc/plcrt ] || mount -t tmpfs -o mode=755 tmpfs etc/plcrt
chmod 1777 tmp var/tmp
while [ $# -gt 0 ]; do
    mkdir "mnt/$1"
    mount --bind -o ro "$2" "mnt/$1"
    shift 2
done

# The kernel's settings are the host's too, so they are read-only.
mount -t proc proc proc
mount --bind -o ro proc/sys proc/sys
mount -t sysfs -o ro sysfs sys
mount -t cgroup2 cgroup2 sys/fs/cgroup
for node in null zero full random urandom tty; do
    cp -a /dev/$node dev/
done
mkdir dev/pts dev/shm
mount -t devpts -o newinstance,ptmxmode=666 devpts dev/pts
ln -s pts/ptmx dev/ptmx

# The only units that it knows: empty targets, the journal, and what a test installs.
mkdir -p etc/systemd/system run/units run/no-generators run/host
for target in sysinit basic multi-user; do
    printf '[Unit]\nWants=systemd-journald.service\n' >run/units/$target.target
done
cp /lib/systemd/system/systemd-journald.socket run/units/
printf '%s\n' '[Unit]' DefaultDependencies=no Requires=systemd-journald.socket After=systemd-journald.socket \
    '[Service]' Type=notify ExecStart=/lib/systemd/systemd-journald StandardOutput=null FileDescriptorStoreMax=64 \
    >run/units/systemd-journald.service
printf '[Journal]\nReadKMsg=no\nAudit=\n' >etc/systemd/journald.conf

pivot_root . run/host
umount -l /run/host
rmdir /run/host
exec env -i container=other SYSTEMD_UNIT_PATH=/etc/systemd/system:/run/units \
    SYSTEMD_GENERATOR_PATH=/run/no-generators /lib/systemd/systemd --unit=multi-user.target --log-target=journal
