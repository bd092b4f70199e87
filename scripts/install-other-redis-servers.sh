#!/usr/bin/env bash
# Puts the servers that Debian lacks in target/redis-servers, for the tests. They are conda-forge's builds.
set -euo pipefail
cd "$(dirname "$0")/.."

install_server() {
  local name=$1 program=$2 version=$3 folder=$PWD/target/redis-servers
  [[ -x $folder/$name ]] && return
  if ! command -v micromamba >/dev/null; then
    echo "Installing $program $version needs micromamba on the PATH" >&2
    exit 1
  fi
  micromamba create --yes --quiet --override-channels --channel conda-forge --prefix "$folder/$name.env" "$program=$version"
  ln -sf "$name.env/bin/$program" "$folder/$name"
}

install_server redis-6.2 redis-server 6.2.6
install_server redis-8 redis-server 8.8.0
install_server valkey valkey-server 9.1.0
