#!/usr/bin/env bash
# Installs the programs that Debian 12 lacks into DIR/bin. Usage: install-programs.sh DIR
#
# With micromamba, they are conda-forge's builds. Without it, cargo-deny is compiled from its makers' crate, and the
# tests use the kubectl on the PATH.
set -euo pipefail

dir=${1:?name the folder to install into}
cargo_deny=0.19.0
kubectl=1.34.3

# micromamba refuses a folder that cargo has filled.
[[ ! -f $dir/.crates.toml ]] || rm -r "$dir"

if command -v micromamba >/dev/null; then
  micromamba create --quiet --yes --prefix "$(realpath -m "$dir")" --override-channels --channel conda-forge \
    "cargo-deny=$cargo_deny" "kubernetes-client=$kubectl" && exit
  echo "micromamba could not install cargo-deny and kubectl" >&2
fi

echo "Compiling cargo-deny, which takes several minutes" >&2
cargo install --quiet --locked --root "$dir" "cargo-deny@$cargo_deny"
command -v kubectl >/dev/null || echo "\`make test-deploy\` needs kubectl 1.27 or later: please install it" >&2
