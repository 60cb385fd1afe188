# One image with `taxiflow` and every service's binary. Build it from the root of the repository:
#
#   docker build --file docker/Dockerfile --tag taxiflow:0.1.0 .
#
# The binaries link the system's OpenSSL and C library, so RUST_IMAGE and RUNTIME_IMAGE must be the same Debian release.
ARG NODE_IMAGE=docker.io/library/node:22.23.2-bookworm-slim
ARG RUST_IMAGE=docker.io/library/rust:1.95.0-slim-bookworm
ARG RUNTIME_IMAGE=docker.io/library/debian:12.15-slim

FROM ${NODE_IMAGE} AS dashboard
WORKDIR /gateway/dashboard
COPY services/gateway/dashboard/package.json services/gateway/dashboard/package-lock.json ./
RUN npm ci --no-audit --no-fund
COPY services/gateway/openapi.json /gateway/
COPY services/gateway/dashboard/ ./
RUN npm run build

# This stage holds the manifests and an empty program for each target, so that the dependencies are built in a cached
# layer. It changes only when a manifest changes or a target is added.
FROM ${RUNTIME_IMAGE} AS skeleton
WORKDIR /src
COPY . .
RUN echo 'fn main() {}' >/empty.rs \
    && find . -type f ! -name Cargo.toml ! -name Cargo.lock ! -name lib.rs ! -name main.rs ! -name build.rs \
        ! -regex '.*/\(benches\|bin\|examples\)/[^/]*\.rs' -delete \
    && find . -type d -empty -delete \
    && find . -name '*.rs' -exec cp /empty.rs {} \;

FROM ${RUST_IMAGE} AS build
RUN apt-get update \
    && apt-get install --yes --no-install-recommends g++ libcurl4-openssl-dev libssl-dev make pkg-config zlib1g-dev \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /src
COPY --from=skeleton /src/ ./
RUN cargo build --locked --release
COPY --from=dashboard /gateway/dashboard/dist/ /dashboard/
COPY . .
# Cargo compares file times, and the real sources may be older than the empty programs that it has just built.
RUN find . -path ./target -prune -o -name '*.rs' -exec touch {} + \
    && TAXIFLOW_DASHBOARD_DIST=/dashboard cargo build --locked --release \
    && mkdir /binaries \
    && find target/release -maxdepth 1 -type f -executable -name 'taxiflow*' -exec cp {} /binaries/ \;

FROM ${RUNTIME_IMAGE}
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates curl libcurl4 libssl3 zlib1g \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin taxiflow \
    && install --directory --owner taxiflow --group taxiflow /var/lib/taxiflow
COPY LICENSE /usr/share/doc/taxiflow/
COPY --from=build /binaries/ /usr/local/bin/
USER 10001:10001
# Whichever binary runs, its probes and metrics are on port 8000.
ENV TAXIFLOW_GATEWAY__LISTEN=0.0.0.0:8000 \
    TAXIFLOW_SERVICE__LISTEN=0.0.0.0:8000 \
    HEALTHCHECK_PORT=8000
EXPOSE 8000
HEALTHCHECK --interval=5s --timeout=4s --start-period=2m --retries=6 \
    CMD ["sh", "-c", "curl --silent --show-error --fail-with-body --noproxy '*' http://127.0.0.1:$HEALTHCHECK_PORT/readyz"]
CMD ["taxiflow"]
