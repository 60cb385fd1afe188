#!/usr/bin/env bash
# Runs Kafka, Redis, InfluxDB and every service as separate processes, until Ctrl-C.
#
#   run-stack.sh BINARIES DIR [PRODUCER_ARGUMENT…]
#
# Data and logs stay in DIR. The servers use five ports from STACK_PORT (19092), and the gateway listens at
# STACK_LISTEN (127.0.0.1:8000). TAXIFLOW_* settings reach every service.
set -euo pipefail

if (($# < 2)); then
  sed -n '2,7s/^# \?//p' "$0" >&2
  exit 2
fi
binaries=$1
dir=$2
shift 2
stack=$(dirname "$0")/stack/stack.sh
listen=${STACK_LISTEN:-127.0.0.1:8000}
declare -A services=()

start() {
  "$binaries/taxiflow-$1" "${@:2}" >>"$dir/$1.log" 2>&1 &
  services[$!]=$1
}

# The services stop first, because they need their servers to finish their work.
stop() {
  trap '' INT TERM
  echo "Stopping" >&2
  kill "${!services[@]}" 2>/dev/null || true
  wait
  "$stack" down "$dir"
}

addresses=$("$stack" up "$dir" "${STACK_PORT:-19092}")
trap stop EXIT
trap 'exit 0' INT TERM
while read -r setting; do
  export "${setting?}"
done <<<"$addresses"

start processor
start redis-sink
start influx-sink
start geo
start notifier
start gateway --listen "$listen"
start producer "$@"
echo "$addresses"
echo "Dashboard: http://$listen   Logs: $dir/*.log   Ctrl-C stops everything."

while true; do
  status=0
  wait -n -p ended "${!services[@]}" || status=$?
  name=${services[${ended:?}]}
  unset "services[$ended]"
  # A producer ends when its files are sent.
  [[ $name == producer && $status == 0 ]] && continue
  echo "taxiflow-$name ended with status $status; the end of $dir/$name.log:" >&2
  tail -n 20 "$dir/$name.log" >&2
  exit 1
done
