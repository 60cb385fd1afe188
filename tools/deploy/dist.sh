#!/usr/bin/env bash
# Packs a release archive and its checksum, and prints the archive's path.
#
#   dist.sh BINARIES OUT
set -euo pipefail

if (($# != 2)); then
  sed -n '2,4s/^# \?//p' "$0" >&2
  exit 2
fi
root=$(cd "$(dirname "$0")/../.." && pwd)
binaries=$1
out=$2
version=$("$binaries/taxiflow" --version)
name=taxiflow-${version##* }-$(rustc --print host-tuple)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$out" "$work/$name"/{bin,completions}

for manifest in "$root"/services/*/Cargo.toml; do
  binary=taxiflow-$(basename "$(dirname "$manifest")")
  cp "$binaries/${binary%-standalone}" "$work/$name/bin/"
done
"$binaries/taxiflow" completions bash >"$work/$name/completions/taxiflow.bash"
"$binaries/taxiflow" completions fish >"$work/$name/completions/taxiflow.fish"
"$binaries/taxiflow" completions zsh >"$work/$name/completions/_taxiflow"
cp -R "$root"/{LICENSE,README.md,docs,systemd} "$work/$name/"

tar -C "$work" --owner=0 --group=0 --sort=name -czf "$out/$name.tar.gz" "$name"
(cd "$out" && sha256sum "$name.tar.gz" >"$name.tar.gz.sha256")
echo "$out/$name.tar.gz"
