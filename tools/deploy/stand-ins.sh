#!/usr/bin/env bash
# Makes stand-ins for the Dockerfile's base images, for a machine that cannot pull images: localhost/stand-in-debian,
# -rust and -node. They are built from this machine's apt sources, Rust and Node.js. They hold no more than the real
# images, so a package that the Dockerfile forgets is missing here too. This script needs root, buildah and mmdebstrap.
set -euo pipefail

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

exists() {
  buildah inspect --type image "localhost/stand-in-$1" >/dev/null 2>&1
}

# The downloads of a build have to trust what this machine trusts.
add_certificates() {
  buildah copy --quiet "$1" "${SSL_CERT_FILE:-/etc/ssl/certs/ca-certificates.crt}" /etc/stand-in.pem
  buildah config --env CARGO_HTTP_CAINFO=/etc/stand-in.pem --env NODE_EXTRA_CA_CERTS=/etc/stand-in.pem "$1"
}

debian() {
  local sources=/etc/apt/sources.list.d/debian.sources
  [[ -f $sources ]] || sources=/etc/apt/sources.list
  mmdebstrap --quiet --variant=apt --dpkgopt='path-exclude=/usr/share/doc/*' \
    --dpkgopt='path-exclude=/usr/share/locale/*' --dpkgopt='path-exclude=/usr/share/man/*' \
    bookworm "$work/debian.tar" "$sources"
  container=$(buildah from scratch)
  buildah add --quiet "$container" "$work/debian.tar" /
  buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$container"
}

rust() {
  local sysroot host
  sysroot=$(rustc --print sysroot)
  host=$(rustc --print host-tuple)
  container=$(buildah from --pull-never localhost/stand-in-debian)
  buildah run "$container" -- sh -c \
    'apt-get update -qq && apt-get install -qq --no-install-recommends gcc libc6-dev && rm -rf /var/lib/apt/lists/*' \
    >/dev/null
  (cd "$sysroot" && tar -cf "$work/rust.tar" bin/cargo bin/rustc lib/lib* "lib/rustlib/$host")
  buildah add --quiet "$container" "$work/rust.tar" /usr/local
  add_certificates "$container"
}

node() {
  local prefix
  prefix=$(command node --print 'path.resolve(process.execPath, "../..")')
  container=$(buildah from --pull-never localhost/stand-in-debian)
  tar -C "$prefix" -cf "$work/node.tar" bin/node bin/npm lib/node_modules/npm
  buildah add --quiet "$container" "$work/node.tar" /usr/local
  add_certificates "$container"
}

for name in debian rust node; do
  exists $name && continue
  echo "Making localhost/stand-in-$name" >&2
  $name
  buildah commit --quiet --rm --format docker "$container" "localhost/stand-in-$name" >/dev/null
done
