#!/usr/bin/env bash
# Installs Debian's redis-server, if it is missing, without starting its service: the tests start their own.
set -euo pipefail
command -v redis-server >/dev/null && exit

as_root() { if ((EUID == 0)); then "$@"; else sudo "$@"; fi; }

# Debian starts a new package's service unless this file forbids it. One that is there already is the owner's.
policy=/usr/sbin/policy-rc.d
if [[ ! -e $policy ]]; then
  trap 'as_root rm -f "$policy"' EXIT
  printf '#!/bin/sh\nexit 101\n' | as_root tee "$policy" >/dev/null
  as_root chmod +x "$policy"
fi

as_root apt-get update
as_root env DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends redis-server

# Nor should it start at the next boot.
if [[ -d /run/systemd/system ]]; then as_root systemctl disable --now redis-server; fi
