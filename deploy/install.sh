#!/usr/bin/env bash
# Each version gets its own environment in /opt/plcrt/releases; the link /opt/plcrt/current picks one.
set -euo pipefail
umask 022

clone=$(dirname "$(dirname "$(readlink -f "$0")")")
home=/opt/plcrt
config=/etc/plcrt/plcrt.toml
unit=/etc/systemd/system/plcrt.service
launcher=/usr/local/bin/plcrt
python=/usr/bin/python3  # the service cannot see one under a home directory

usage() {
    cat <<END
usage: install.sh [--yes] [CONFIG]     install or upgrade the plcrt service from this clone
       install.sh [--yes] --uninstall  remove it, but keep its configuration and state

CONFIG becomes $config, which is never overwritten. The default is the example "rig".
--yes goes ahead without asking, although starting and stopping move the pump.
END
}

fail() {
    echo "install.sh: $1" >&2
    exit "${2:-1}"
}

confirm() {
    echo "$1"
    [ -z "$yes" ] || return 0
    [ -t 0 ] || fail "there is no terminal to ask on; add --yes to go ahead" 2
    read -r -p "Go ahead? [y/N] " answer || true
    [[ $answer == [yY]* ]] || fail "the service is left as it was"
}

is_running() {
    [[ $(systemctl show plcrt --property=ActiveState --value) =~ ^(active|activating|reloading)$ ]]
}

need_python() {
    if ! $python -c 'import ensurepip' 2>/dev/null; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq python3-venv
    fi
    $python -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "$python is older than 3.11; plcrt needs Debian 12 or newer"
}

# Changes with the source, the unit and the system's minor version of Python.
fingerprint() {
    cd "$clone"
    {
        $python -c 'import sys; print(sys.version_info[:2])'
        find pyproject.toml plcrt config deploy/plcrt.service -type f -not -name '*.pyc' -print0 |
            LC_ALL=C sort -z | xargs -0 sha256sum
    } | sha256sum | cut -c 1-12
}

build() {
    [ ! -e "$release/plcrt.service" ] || return 0  # copied last, so it marks a whole build
    echo "Building $release"
    rm -rf "$release"
    $python -m venv "$release"
    "$release/bin/pip" install --quiet --disable-pip-version-check "$clone" ||
        fail "the build failed; the service is left as it was"
    install -m 644 "$clone/deploy/plcrt.service" "$release/"
}

validate() {
    if [ ! -e "$config" ]; then
        "$release/bin/plcrt" check "$given" >/dev/null || fail "$given is refused; no service is installed" 2
        return
    fi
    # Without privileges, as the service reads it.
    setpriv --reuid=nobody --regid=nogroup --clear-groups "$release/bin/plcrt" check "$config" >/dev/null ||
        fail "this version refuses $config; the service is left as it was" 2
}

switch_to() {
    ln -sfn "$1" "$home/next"
    mv -T "$home/next" "$home/current"
    install -m 644 "$1/plcrt.service" "$unit"
    ln -sfn "$home/current/bin/plcrt" "$launcher"
    sync -f "$home" "$unit"
    systemctl daemon-reload
}

# It must scan, stay up, and answer an operator.
starts() {
    systemctl start plcrt || return 1
    local pid
    pid=$(systemctl show plcrt --property=MainPID --value)
    sleep 3
    "$launcher" status "$config" >/dev/null && [ "$(systemctl show plcrt --property=MainPID --value)" = "$pid" ]
}

remove_service() {
    if [ -e "$unit" ]; then
        systemctl disable --quiet --now plcrt
    fi
    [ "$(readlink "$launcher")" != "$home/current/bin/plcrt" ] || rm "$launcher"
    rm -f "$unit" "$home/current"
    systemctl daemon-reload
}

go_back() {
    set +e  # the terminal may be gone
    systemctl stop plcrt
    journalctl --unit=plcrt --lines=20 --no-pager >&2
    if [ -z "$old" ]; then
        remove_service
        fail "plcrt did not start, so no service is installed; $config is kept"
    fi
    switch_to "$old"
    [ -n "$start" ] || fail "the upgrade failed; the old version is back"
    starts || fail "neither the new nor the old version starts: NOTHING CONTROLS THE PUMP"
    fail "the new version did not start; the old one is running again"
}

install_or_upgrade() {
    need_python
    release=$home/releases/$(fingerprint)
    old=$(readlink -e "$home/current" || true)
    build
    if [ "$old" = "$(readlink -e "$release")" ] && cmp -s "$release/plcrt.service" "$unit"; then
        echo "This version is installed already; the service is $(systemctl is-active plcrt)."
        return
    fi
    validate
    start=yes
    if is_running; then
        confirm "The upgrade restarts the service. Every output goes to its safe value, heartbeat or not, so a pump
with safe = 0 stops. Some seconds later a loop in auto resumes from there; one in manual stays there."
    elif [ -z "$old" ]; then
        confirm "The service starts now and at every boot. A loop in auto drives its pump at once."
    else
        start=  # somebody may have stopped it to work on the pump
    fi
    [ -e "$config" ] || install -D -m 644 "$given" "$config"

    trap '' HUP INT PIPE  # a dropped connection must not leave the pump without control
    trap go_back EXIT
    [ ! -e "$unit" ] || systemctl stop plcrt
    switch_to "$release"
    [ -n "$old" ] || systemctl enable --quiet plcrt
    [ -z "$start" ] || starts
    trap - EXIT

    for other in "$home"/releases/*; do
        [[ $other -ef $release || $other -ef $old ]] || rm -rf "$other"
    done
    if [ -n "$start" ]; then
        echo "$("$launcher" --version) is running. Look at it with: plcrt status $config"
    else
        echo "$("$launcher" --version) is installed. The service was not running; start it with: systemctl start plcrt"
    fi
}

uninstall() {
    confirm "The service is stopped and removed. Every output goes to its safe value and stays there."
    remove_service
    rm -rf "$home/releases"
    rmdir --ignore-fail-on-non-empty "$home"
    echo "Removed. /etc/plcrt and /var/lib/plcrt are kept."
}

yes='' given='' job=install_or_upgrade
for word in "$@"; do
    case $word in
    --yes) yes=yes ;;
    --uninstall) job=uninstall ;;
    -h | --help) usage && exit ;;
    -*) usage >&2 && fail "there is no option $word" 2 ;;
    *)
        [ -z "$given" ] || fail "give one CONFIG at most" 2
        [ -f "$word" ] || fail "$word: no such file" 2
        given=$(readlink -f "$word")
        ;;
    esac
done
[ "$(id -u)" = 0 ] || fail "run it as root: sudo $0" 2
[ -d /run/systemd/system ] || fail "systemd is not running on this machine"
if [ -n "$given" ] && [ -e "$config" ] && ! cmp -s "$given" "$config"; then
    fail "$config exists and is never overwritten; run this again without CONFIG, or edit that file" 2
fi
given=${given:-$clone/config/rig.toml}
mkdir -p "$home"
exec 9<"$home"
flock --nonblock 9 || fail "another install.sh is at work"
$job
