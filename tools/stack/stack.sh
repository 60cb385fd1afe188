#!/usr/bin/env bash
# Runs real Kafka, Redis and InfluxDB on loopback, without Docker.
#
#   stack.sh install            fetch what is missing (Debian packages need root or sudo)
#   stack.sh up DIR [PORT]      start all three with their data in DIR, and print their addresses as settings
#   stack.sh down DIR           stop them; the data stays
#   stack.sh java CLASS ARGS…   run one of Kafka's tools, such as org.apache.kafka.tools.TopicCommand
#
# `up` uses five ports, from PORT (19092) upwards. These run one server in the foreground, as the tests do:
#
#   stack.sh kafka DIR PORT CONTROLLER_PORT [PROPERTY=VALUE…]   KAFKA_SCRAM=name=N,password=P adds a user, and
#                                                               KAFKA_PLUGIN=FILE.java adds that file's classes
#   stack.sh redis DIR PORT [OPTION…]
#   stack.sh influx DIR PORT BACKUP_PORT                        INFLUXDB_* variables change its settings
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
jars=${XDG_CACHE_HOME:-$HOME/.cache}/taxiflow/kafka-$(cksum <"$here/pom.xml" | cut -d' ' -f1)
java=(java -cp "$jars/*" -Dorg.slf4j.simpleLogger.defaultLogLevel=warn -Dorg.slf4j.simpleLogger.showDateTime=true)
# A short-lived JVM spends most of its CPU on loading classes and on optimising code that it will hardly run.
short_lived=(-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData -Xms192m -Xmx512m)
broker_options=("${short_lived[@]}" "-XX:SharedArchiveFile=$jars.jsa")
detach=()

install() {
  local missing=()
  command -v redis-server >/dev/null || missing+=(redis-server)
  command -v influxd >/dev/null || missing+=(influxdb)
  command -v java >/dev/null || missing+=(default-jre-headless)
  command -v mvn >/dev/null || [[ -d $jars ]] || missing+=(maven)
  "$here/../apt-install.sh" "${missing[@]}"
  if [[ ! -d $jars ]]; then
    mvn -q -B -f "$here/pom.xml" org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies \
      -DoutputDirectory="$jars.part"
    mv "$jars.part" "$jars"
  fi
  [[ -f $jars.jsa ]] || (archive_classes)
}

# Runs a broker once and keeps the classes that it loaded, which halves the cost of every later start.
archive_classes() {
  local port=19080
  while listening $port || listening $((port + 1)); do port=$((port - 2)); done
  dir=$(mktemp -d)
  broker_options=("${short_lived[@]}" "-XX:ArchiveClassesAtExit=$dir/classes.jsa")
  start kafka $port $((port + 1))
  await kafka $port
  down
  [[ ! -f $dir/classes.jsa ]] || mv "$dir/classes.jsa" "$jars.jsa"
  rm -rf "$dir"
}

not_installed() {
  echo "$1 is not installed: run tools/stack/stack.sh install" >&2
  exit 1
}

kafka() {
  local port=$1
  local controller=$2
  { command -v java >/dev/null && [[ -d $jars ]]; } || not_installed Kafka
  if [[ -n ${KAFKA_PLUGIN:-} ]]; then
    javac -proc:none -cp "$jars/*" -d "$dir/plugin" "$KAFKA_PLUGIN"
    # Of two class paths, Java uses the later.
    java+=(-cp "$jars/*:$dir/plugin")
  fi
  # If a property is set twice, Kafka uses the later line.
  printf '%s\n' "$(<"$here/kafka.properties")" \
    "listeners=PLAINTEXT://127.0.0.1:$port,CONTROLLER://127.0.0.1:$controller" \
    "controller.quorum.voters=1@127.0.0.1:$controller" \
    "log.dirs=$dir/kafka" "${@:3}" >"$dir/kafka.properties"
  [[ -f $dir/kafka/meta.properties ]] ||
    "${java[@]}" "${short_lived[@]}" "-XX:SharedArchiveFile=$jars.jsa" kafka.tools.StorageTool format \
      -t dGF4aWZsb3ctbG9jYWwtMQ -c "$dir/kafka.properties" ${KAFKA_SCRAM:+--add-scram "SCRAM-SHA-512=[$KAFKA_SCRAM]"}
  exec "${detach[@]}" "${java[@]}" "${broker_options[@]}" kafka.Kafka "$dir/kafka.properties"
}

redis() {
  command -v redis-server >/dev/null || not_installed Redis
  exec "${detach[@]}" redis-server --bind 127.0.0.1 --port "$1" --dir "$dir" --save '' "${@:2}"
}

influx() {
  command -v influxd >/dev/null || not_installed InfluxDB
  export INFLUXDB_HTTP_BIND_ADDRESS=127.0.0.1:$1
  export INFLUXDB_BIND_ADDRESS=127.0.0.1:$2
  export INFLUXDB_META_DIR=$dir/influx/meta
  export INFLUXDB_DATA_DIR=$dir/influx/data
  export INFLUXDB_DATA_WAL_DIR=$dir/influx/wal
  exec "${detach[@]}" influxd run -config "$here/influx.conf"
}

listening() {
  (: <>"/dev/tcp/127.0.0.1/$1") 2>/dev/null
}

start() {
  "$@" </dev/null >>"$dir/$1.log" 2>&1 &
  echo $! >"$dir/$1.pid"
}

await() {
  local name=$1
  local port=$2
  for _ in {1..1200}; do
    kill -0 "$(<"$dir/$name.pid")" 2>/dev/null || break
    listening "$port" && return
    sleep 0.1
  done
  echo "$name did not start; the end of $dir/$name.log:" >&2
  tail -n 20 "$dir/$name.log" >&2
  down
  exit 1
}

up() {
  local kafka=$1
  local redis=$(($1 + 2))
  local influx=$(($1 + 3))
  local port
  for port in $(seq "$1" $(($1 + 4))); do
    if listening "$port"; then
      echo "port $port is in use" >&2
      exit 1
    fi
  done
  # This broker runs long enough to gain from the optimising compiler. Its heap has a fixed size, because a small heap
  # causes a pause for garbage collection every second.
  broker_options=(-Xms1g -Xmx1g -XX:+UseG1GC -XX:MaxGCPauseMillis=20 -XX:+AlwaysPreTouch)
  # In a session of its own, a server does not see the terminal's Ctrl-C, and Linux gives it its own share of the CPU.
  detach=(setsid)
  start kafka "$kafka" $(($1 + 1))
  start redis "$redis"
  detach+=(nice -n 19)
  start influx "$influx" $(($1 + 4))
  await kafka "$kafka"
  await redis "$redis"
  await influx "$influx"
  # InfluxDB gets the lowest priority, because history can wait and the live feed cannot. When Linux shares the CPU by
  # session, `nice` has no effect between sessions, so the session's own priority is lowered too.
  local session
  session=/proc/$(<"$dir/influx.pid")/autogroup
  [[ ! -w $session ]] || echo 19 >"$session"
  echo "TAXIFLOW_KAFKA__BROKERS=127.0.0.1:$kafka"
  echo "TAXIFLOW_REDIS__URL=redis://127.0.0.1:$redis"
  echo "TAXIFLOW_INFLUX__URL=http://127.0.0.1:$influx"
}

down() {
  local file pid
  for file in "$dir"/*.pid; do
    [[ -f $file ]] || continue
    pid=$(<"$file")
    if kill "$pid" 2>/dev/null; then
      while ps -o stat= -p "$pid" | grep -qv Z; do sleep 0.1; done
    fi
    rm "$file"
  done
}

use_dir() {
  mkdir -p "$1"
  dir=$(cd "$1" && pwd)
}

case ${1:-} in
  install) install ;;
  up)
    install >&2
    use_dir "$2"
    up "${3:-19092}"
    ;;
  down)
    dir=$2
    down
    ;;
  java) exec "${java[@]}" "${@:2}" ;;
  kafka | redis | influx)
    use_dir "$2"
    "$1" "${@:3}"
    ;;
  *)
    sed -n '2,14s/^# \?//p' "$0" >&2
    exit 2
    ;;
esac
