"""Estimates from the other sections' results what a million taxis with a fix a second need."""

import math
from collections.abc import Callable

from ..charts import Charts
from ..figures import median, rounded, table
from ..results import Results
from ..section import Section
from .scale import bytes_per_taxi
from .sinks import SINK

TAXIS = 1_000_000
# The default `rules.emit_interval` lets a fix through every five seconds.
ROWS_PER_S = {"Default thinning": TAXIS // 5, "Every fix kept": TAXIS}
# The plan uses only this share of the capacity of each core and each shard.
UTILISATION = 0.5
DAY_S = 86_400
# The rate at which a shard writes a large checkpoint.
SHARD_CHECKPOINT_MB_S = 8
# The number of partitions that docs/performance.md recommends.
PARTITIONS = 16


def figures(results: Results, _: Charts) -> str:
    large = results["scale"]["fleets"][-1]
    redis = results["sinks"]["redis"]
    influx = results["sinks"]["influx"][SINK]
    feed = results["latency"]["fast"][-1]
    runs = large["runs"]
    steady = results["processing"]["taxiflow"]
    live = min((run for runs in steady for run in runs), key=lambda run: abs(run["rate"] - TAXIS))

    # These costs are in CPU seconds for each fix, row or point.
    processor = max(1 / median(runs, "fixes_per_cpu_s"), live["cores"]["own"] / live["rate"])
    broker = live["cores"]["kafka"] / live["rate"]
    redis_server = median(redis, "redis_cpu_s") / median(redis, "rows_written")
    redis_sink, gateway = (feed["cores"][name] / feed["rate"] for name in ("redis-sink", "gateway"))
    influx_sink, influx_server = (
        median(influx, f"{name}_cores") / median(influx, "points_per_s") for name in ("own", "influx")
    )
    # These costs are sizes.
    raw = median(runs, "raw_bytes_per_fix")
    output = median(runs, "processed_bytes_per_fix") + median(runs, "alerts_bytes_per_fix")
    checkpoint_mb = median(runs, "checkpoint_mb") * large["shards"] * TAXIS / large["taxis"]
    point = results["sinks"]["influx_bytes_per_point"]
    in_redis = results["rest"]["redis_bytes_per_taxi"]

    def row(what: str, cost: str, need: Callable[[int], float]) -> list[str]:
        return [what, cost, *(rounded(need(rows)) for rows in ROWS_PER_S.values())]

    def cores(what: str, cpu_s: float, each: str) -> list[str]:
        cost = f"{rounded(cpu_s * 1e6)} µs a {each}"
        return row(f"{what}, cores", cost, lambda rows: (TAXIS if each == "fix" else rows) * cpu_s / UTILISATION)

    shards = math.ceil(TAXIS * processor / UTILISATION)
    return table(
        ["Need", "Measured cost", *ROWS_PER_S],
        [
            row("Rows a second", "", lambda rows: rows),
            row("Partitions, at least", "a shard uses one core at most", lambda _: shards),
            cores("Processor", processor, "fix"),
            cores("Kafka, for one copy", broker, "fix"),
            cores("Redis sink", redis_sink, "row"),
            cores("Redis, if no row is folded", redis_server, "row"),
            cores("Each gateway, with one client for the whole fleet", gateway, "row"),
            cores("InfluxDB sink", influx_sink, "point"),
            cores("InfluxDB", influx_server, "point"),
            row(
                "Processor, GB of memory",
                f"{rounded(bytes_per_taxi(results))} bytes a taxi",
                lambda _: TAXIS * bytes_per_taxi(results) / 1e9,
            ),
            row("Redis, GB of memory", f"{rounded(in_redis)} bytes a taxi", lambda _: TAXIS * in_redis / 1e9),
            row("Raw topic, TB a day", f"{rounded(raw)} bytes a fix", lambda _: TAXIS * raw * DAY_S / 1e12),
            row(
                "Processed and alert topics, TB a day",
                f"{rounded(output)} bytes a row",
                lambda rows: rows * output * DAY_S / 1e12,
            ),
            row(
                f"State topic with {PARTITIONS} partitions, MB/s before compaction",
                f"{rounded(checkpoint_mb)} MB a checkpoint",
                lambda _: min(checkpoint_mb, PARTITIONS * SHARD_CHECKPOINT_MB_S),
            ),
            row("InfluxDB, TB a day", f"{rounded(point)} bytes a point", lambda rows: rows * point * DAY_S / 1e12),
        ],
    )


SECTION = Section("sizing", None, figures)
