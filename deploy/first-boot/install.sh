#!/bin/sh
# Takes what `matlink provision` left in a folder, by default this script's own: it installs the package,
# moves the settings to /etc/matlink and restarts the gateway. It runs at every boot.
#
# A file leaves the folder only once it is safe on the root filesystem, so the next boot finishes whatever
# a power cut interrupts. With nothing to take, it writes nothing.
set -eu
export LC_ALL=C PATH=/usr/sbin:/usr/bin:/sbin:/bin

card=$(realpath "${1:-$(dirname "$0")}")
etc=/etc/matlink
report=$card/install-log.txt

# The report is for someone with no way in but the card itself.
say() {
  printf '%s\n' "$1"
  printf '%s\n' "$1" | sed 's/$/\r/' >>"$report"
}

fail() {
  say "FAILED: $1"
  sync
  exit 1
}

kind_of() {
  [ -f "$1" ] || return 0
  # FAT ignores case, and Notepad adds .txt to a name.
  case $(basename "$1" | tr '[:upper:]' '[:lower:]') in
  install.sh | install-log.txt) ;;
  *.deb) echo package ;;
  matlink.yaml | matlink.yml | matlink.yaml.txt | matlink.yml.txt) echo configuration ;;
  *) echo other ;;
  esac
}

for_each() {
  for file in "$card"/*; do
    if [ "$(kind_of "$file")" = "$1" ]; then "$2" "$file"; fi
  done
}

wipe_taken() {
  if [ -f "$card/.taken" ]; then shred --iterations=0 --zero --remove=unlink "$card/.taken"; fi
}

move_in() {
  name=${2:-$(basename "$1")}
  [ -d $etc ] || install -d -m 750 $etc
  install -m 640 -g "$(stat -c %g $etc)" "$1" $etc/.incoming
  sync $etc/.incoming
  mv $etc/.incoming "$etc/$name"
  sync $etc
  # Renamed first, so that a half-wiped file is never taken for a new one.
  mv "$1" "$card/.taken"
  sync "$card"
  wipe_taken
  say "Moved $name to $etc."
}

# cloud-init may be using dpkg for packages of its own.
run_dpkg() {
  for _ in $(seq 120); do
    if output=$(dpkg "$@" 2>&1); then return 0; fi
    case $output in
    *"locked by"*) sleep 5 ;;
    *) return 1 ;;
    esac
  done
  return 1
}

# Only the armhf package needs anything that a stock card lacks.
install_with_nodejs() {
  say "This package needs nodejs, which needs the network."
  for _ in $(seq 20); do
    if apt-get -qq --error-on=any update; then
      output=$(DEBIAN_FRONTEND=noninteractive apt-get -qq -y -o DPkg::Lock::Timeout=600 \
        --no-install-recommends --allow-downgrades --reinstall install "$1" 2>&1)
      return
    fi
    sleep 30
  done
  output="No package lists could be fetched. The next boot tries again."
  return 1
}

install_package() {
  name=$(basename "$1")
  architecture=$(dpkg-deb --field "$1" Architecture) || fail "$name is damaged. Run matlink provision again."
  [ "$architecture" = "$(dpkg --print-architecture)" ] ||
    fail "$name is for $architecture, and this system is $(dpkg --print-architecture)."
  if dpkg-deb --field "$1" Depends | grep -q nodejs && ! has_nodejs; then
    install_with_nodejs "$1" || fail "$name was not installed. $output"
  else
    run_dpkg --install "$1" || fail "$name was not installed. $output"
  fi
  sync
  rm "$1"
  say "Installed $name."
}

has_nodejs() {
  dpkg --compare-versions "$(dpkg-query --show --showformat='${Version}' nodejs 2>/dev/null)" ge 20.19
}

take_configuration() {
  output=$(cd $etc && matlink gateway --check --config "$1" 2>&1) ||
    fail "$(basename "$1") was not taken. Correct it, and boot again. $output"
  # It may hold a calibration that was made on this Pi.
  if [ -f $etc/matlink.yaml ]; then cp -p $etc/matlink.yaml $etc/matlink.yaml.previous; fi
  move_in "$1" matlink.yaml
}

[ "$(id -u)" = 0 ] || { echo "Run this with sudo." >&2; exit 1; }
# cloud-init and matlink-card.service both start this script.
exec 9>/run/matlink-card.lock
flock 9

wipe_taken
[ -n "$(for_each package echo; for_each configuration echo; for_each other echo)" ] || exit 0

: >"$report"
# Credentials go first, so that they leave the card even if the rest fails.
for_each other move_in
for_each package install_package
for_each configuration take_configuration
if [ -d /run/systemd/system ]; then
  systemctl restart matlink.service || fail "$(journalctl --unit matlink.service --lines 20 --output cat)"
fi
say "Done."
sync
