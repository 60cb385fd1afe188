"""Times each sink on a backlog: the Redis sink against the processor, and the InfluxDB sink against bare writers."""

import time

from .. import race
from ..base import FLEET, Json, require, say, wait_until
from ..charts import Charts
from ..deployment import CpuUse, Deployment
from ..drain import drain
from ..figures import median, paragraphs, rounded, spread, table
from ..results import Results
from ..section import Section, Target
from ..servers import PROCESSED
from ..testbed import Testbed

BARE_WRITERS = {
    "Bare, 5,000 points a request in the order of time": ["--batch=5000", "--writers=2"],
    "Bare, 25,000 points a request grouped by taxi": ["--batch=25000", "--writers=2", "--group=200000"],
}
SINK = "The InfluxDB sink"
_OTHER_HISTORY = ("taxi.fleet_metrics.stream", "taxi.history.stream")


def measure(testbed: Testbed) -> Json:
    return {"redis": _redis(testbed), **_influx(testbed)}


def _redis(testbed: Testbed) -> list[Json]:
    backlog = race.blocks(testbed)
    with race.on_backlog(testbed, backlog) as deployment:
        _process(deployment, backlog.fixes)
        return [_redis_run(deployment, backlog) for _ in testbed.repeats(3)]


def _redis_run(deployment: Deployment, backlog: race.Backlog) -> Json:
    servers = deployment.servers
    topic = deployment.topic(PROCESSED)
    ends = servers.kafka.ends(topic)
    use = CpuUse(servers.meters)
    sink = deployment.start("redis-sink")

    def share_stored() -> float:
        offsets = servers.redis.hmget(
            f"{deployment.name}:offsets", [f"{topic}/{partition}" for partition in range(len(ends))]
        )
        return sum(int(offset or 0) for offset in offsets) / sum(ends)

    figures = drain(sink, backlog.fixes, share_stored, {name: servers.meters[name] for name in ("kafka", "redis")})
    metrics = sink.metrics()
    figures["rows_written"] = metrics["live_rows_written_total"]
    figures["rows_read"] = metrics["live_rows_read_total"]
    figures["redis_cpu_s"] = use.cores(1)["redis"]
    sink.stop()
    backlog.fleet.check_totals(deployment.tool("tally", "redis"))
    servers.redis.flushall()
    servers.kafka.delete_group(deployment.topic("redis-sink"))
    say(f"Redis sink: {figures['fixes_per_s']:,.0f} fixes/s")
    return figures


def _influx(testbed: Testbed) -> Json:
    runs: dict[str, list[Json]] = {name: [] for name in [SINK, *BARE_WRITERS]}
    influx = testbed.servers.influx
    size_bytes = 0
    with testbed.deployment("history") as deployment:
        sent = deployment.backlog(testbed.pick(FLEET, 50), testbed.pick(58, 20))
        _process(deployment, sent["fixes"])
        # The sink must write the same points as a bare writer, so the fleet's totals, stops and days are deleted.
        testbed.servers.kafka.delete(lambda topic: topic in map(deployment.topic, _OTHER_HISTORY))
        points = sent["accepted"] + sent["alerts"]
        for _ in testbed.repeats(2):
            for name, found in runs.items():
                influx.query(f"CREATE DATABASE {deployment.name}")
                found.append(_sink_run(deployment, points) if name == SINK else _bare_run(deployment, name))
                say(f"{name}: {found[-1]['points_per_s']:,.0f} points/s")
                stored = sum(_count(deployment, measurement) for measurement in ("position_v1", "alert_v1"))
                require(stored == points, f"{name}: InfluxDB has {stored} points, not {points}")
                size_bytes = size_bytes or influx.size_bytes(deployment.name)
                influx.query(f"DROP DATABASE {deployment.name}")
    return {"influx": runs, "influx_bytes_per_point": size_bytes / points}


def _sink_run(deployment: Deployment, points: int) -> Json:
    """Times the sink from its first record, because a bare writer's time includes no start-up either."""
    sink = deployment.start("influx-sink")
    wait_until("the sink's first record", lambda: sink.metrics()["stage_records_total"], every_s=0.01)
    began = time.monotonic()
    use = CpuUse({"own": sink, "influx": deployment.servers.meters["influx"]})
    wait_until("the sink's last point", lambda: sink.metrics()["history_points_stored_total"] >= points, every_s=0.05)
    seconds = time.monotonic() - began
    cores = use.cores(seconds)
    sink.stop()
    deployment.servers.kafka.delete_group(deployment.topic("influx-sink"))
    return {"points_per_s": points / seconds, "own_cores": cores["own"], "influx_cores": cores["influx"]}


def _bare_run(deployment: Deployment, name: str) -> Json:
    use = CpuUse(deployment.servers.meters)
    written = deployment.tool("influx", *BARE_WRITERS[name])
    seconds = written["seconds"]
    return {"points_per_s": written["points"] / seconds, "influx_cores": use.cores(seconds)["influx"]}


def _process(deployment: Deployment, fixes: int) -> None:
    processor = deployment.start("processor")
    processor.await_metric("fixes_total", fixes)
    processor.stop()


def _count(deployment: Deployment, measurement: str) -> int:
    answer = deployment.servers.influx.query(f"SELECT count(lat) FROM {measurement}", deployment.name)
    return sum(series["values"][0][1] for series in answer.get("series", []))


def figures(results: Results, _: Charts) -> str:
    redis = results["sinks"]["redis"]
    influx = results["sinks"]["influx"]
    redis_row = [
        rounded(median(redis, "fixes_per_s")),
        spread(redis, "fixes_per_s"),
        rounded(median(redis, "rows_read") / median(redis, "rows_written")),
        *(f"{median(redis, f'{name}_cores'):.2f}" for name in ("own", "redis", "kafka")),
    ]
    influx_rows = [
        [
            name,
            rounded(median(runs, "points_per_s")),
            spread(runs, "points_per_s"),
            f"{median(runs, 'own_cores'):.2f}" if name == SINK else "",
            f"{median(runs, 'influx_cores'):.2f}",
        ]
        for name, runs in influx.items()
    ]
    return paragraphs(
        table(
            ["Redis sink, fixes/s", "Range of runs", "Rows folded into one", "Cores", "Redis", "Broker"], [redis_row]
        ),
        table(["Writer to InfluxDB", "Points/s", "Range of runs", "Cores", "InfluxDB"], influx_rows),
    )


def redis_share(results: Results) -> float:
    processor = median(results["throughput"]["runs"]["taxiflow"], "fixes_per_s")
    return 100 * median(results["sinks"]["redis"], "fixes_per_s") / processor


def influx_share(results: Results) -> float:
    rates = {name: median(runs, "points_per_s") for name, runs in results["sinks"]["influx"].items()}
    return 100 * rates.pop(SINK) / max(rates.values())


TARGETS = [
    Target("Redis sink, against the processor's rate", redis_share, "{}%", at_least=100),
    Target("InfluxDB sink, against the best bare writer", influx_share, "{}%", at_least=85),
]

SECTION = Section("sinks", measure, figures, TARGETS)
