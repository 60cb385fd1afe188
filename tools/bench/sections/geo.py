"""City analytics: a minute of a large city, events through Kafka, lookups, and the fold-per-key buffer."""

import time

from ..base import Json, require, say, wait_until
from ..charts import Charts
from ..deployment import Deployment
from ..figures import LATENCY_HEAD, latency_cells, paragraphs, rounded, table, typical, without_samples
from ..results import Results
from ..section import Section, Target
from ..testbed import Testbed

# Around the default centre, this radius gives 76,000 cells.
RADIUS_KM = 112
KEYS = (1, 20, 1000, 20_000)
SPREADS = {"Spread evenly": 0.0, "Half in one cell": 0.5}
# The load that Uber has published for the same features.
WORLD_CELLS = 5_000_000
WORLD_EVENTS_PER_S = 120_000


def measure(testbed: Testbed) -> Json:
    settings: Json = {"geo__enabled": "true", "geo__every_minute": "true", "geo__radius_km": testbed.pick(RADIUS_KM, 4)}
    found: Json = {"events": {}}
    for index, (name, share) in enumerate(SPREADS.items()):
        with testbed.deployment(f"geo{index}", **settings) as deployment:
            found["events"][name] = _events(deployment, testbed.pick(600_000, 600), testbed.pick(5, 2), share)
            say(f"{name}: {found['events'][name]['events_per_s']:,.0f} events/s")
            if index == 0:
                found["lookups"] = _lookups(testbed, deployment)
    with testbed.deployment("geo", **settings) as deployment:
        found["minute"] = deployment.tool("geo", "minute", "--taxis", testbed.pick(100_000, 100))
        say(f"a minute of {found['minute']['cells']:,} cells: {found['minute']['ms']:.1f} ms")
        records = f"--records={testbed.pick(100_000, 200)}"
        found["buffer"] = {str(keys): deployment.tool("geo", "buffer", f"--keys={keys}", records) for keys in KEYS}
    return found


def _events(deployment: Deployment, per_minute: int, minutes: int, airport: float) -> Json:
    """Times geo from the first event read to the last minute closed, by the clock or by CPU time if that is more."""
    sizes = (f"--per-minute={per_minute}", f"--minutes={minutes}", f"--airport={airport}")
    events = deployment.tool("geo", "events", *sizes)["events"]
    geo = deployment.start("geo")
    wait_until("the first event", lambda: geo.metrics()["geo_events_total"], every_s=0.01)
    began = time.monotonic()
    cpu_before = geo.cpu_s()
    geo.await_metric("geo_minute_seconds_count", minutes)
    seconds = max(time.monotonic() - began, geo.cpu_s() - cpu_before)
    metrics = geo.metrics()
    counted = (metrics["geo_events_held"], metrics["geo_events_late_total"])
    require(counted == (events, 0), f"of {events} events, those held and those late are {counted}")
    cells = metrics["geo_cells_published_total"]
    peak_mb = geo.peak_mb()
    geo.stop()
    return {
        "events_per_s": events / seconds,
        "cells_per_s": cells / metrics["geo_minute_seconds_sum"],
        "bytes_per_cell": metrics["geo_published_bytes_total"] / cells,
        "cells": cells,
        "peak_mb": peak_mb,
    }


def _lookups(testbed: Testbed, deployment: Deployment) -> list[Json]:
    testbed.servers.influx.query(f"CREATE DATABASE {deployment.name}")
    services = deployment.start_ready("redis-sink", "gateway")
    topic = deployment.topic("taxi.cell_features.stream")
    ends = testbed.servers.kafka.ends(topic)
    fields = [f"{topic}/{partition}" for partition in range(len(ends))]

    def is_stored() -> bool:
        return sum(
            int(offset or 0) for offset in testbed.servers.redis.hmget(f"{deployment.name}:offsets", fields)
        ) >= sum(ends)

    wait_until("Redis to have the features", is_stored)
    sizes = ("--rate=500", f"--requests={testbed.pick(2000, 10)}")
    return [
        without_samples(deployment.tool("geo", "lookup", services["gateway"].address, *sizes))
        for _ in testbed.repeats(2)
    ]


def _gain(results: Results, keys: int) -> float:
    run = results["geo"]["buffer"][str(keys)]
    return float(run["buffered_per_s"] / run["unbuffered_per_s"])


def _speed_up(results: Results) -> float:
    return float(results["geo"]["minute"]["plain_ms"] / results["geo"]["minute"]["ms"])


def _slowest(results: Results, key: str) -> float:
    return float(min(run[key] for run in results["geo"]["events"].values()))


def figures(results: Results, _: Charts) -> str:
    geo = results["geo"]
    minute = [
        f"{geo['minute']['cells']:,}",
        *(rounded(value) for value in (geo["minute"]["ms"], geo["minute"]["plain_ms"], _speed_up(results))),
    ]
    columns = ("events_per_s", "cells_per_s", "bytes_per_cell", "peak_mb")
    events = [[name, *(rounded(run[key]) for key in columns)] for name, run in geo["events"].items()]
    buffer = [
        [f"{keys:,}", *(rounded(rate) for rate in geo["buffer"][str(keys)].values()), rounded(_gain(results, keys))]
        for keys in KEYS
    ]
    for_cells = WORLD_CELLS / 60 / _slowest(results, "cells_per_s")
    for_events = WORLD_EVENTS_PER_S / _slowest(results, "events_per_s")
    megabytes = WORLD_CELLS / 60 * max(run["bytes_per_cell"] for run in geo["events"].values()) / 1e6
    return paragraphs(
        table(["Cells in the city", "One minute, ms", "Summing each disk, ms", "Times as fast"], [minute]),
        table(["Events through Kafka", "Events/s on one core", "Cells/s", "Bytes per cell", "Peak MB"], events),
        f"At these rates, {WORLD_CELLS:,} cells a minute would take {for_cells:.2f} cores and "
        f"{WORLD_EVENTS_PER_S:,} events/s {for_events:.2f}: {for_cells + for_events:.2f} in all for one product, "
        f"writing {rounded(megabytes)} MB/s. That is worked out, not measured, and leaves out Kafka and Redis.",
        table(
            ["Milliseconds for", "Requests", *LATENCY_HEAD[1:]], [["a cell", *latency_cells(geo["lookups"], "latency")]]
        ),
        table(["Keys", "Unbuffered, records/s", "Buffered", "Times as fast"], buffer),
    )


TARGETS = [
    Target("A minute of a 76,000-cell city", lambda results: results["geo"]["minute"]["ms"], "{} ms", under=100),
    Target("The same, against summing each disk", _speed_up, "{} times", at_least=20),
    Target(
        "City analytics through Kafka on one core, even or skewed",
        lambda results: _slowest(results, "events_per_s"),
        "{} events/s",
        at_least=120_000,
    ),
    Target(
        "A cell lookup, P99", lambda results: typical(results["geo"]["lookups"], "latency")["p99_ms"], "{} ms", under=5
    ),
    Target("Buffered writes to Redis, 20 keys", lambda results: _gain(results, 20), "{} times", at_least=45),
    Target("Buffered writes to Redis, 20,000 keys", lambda results: _gain(results, 20_000), "{} times", at_least=1),
]

SECTION = Section("geo", measure, figures, TARGETS)
