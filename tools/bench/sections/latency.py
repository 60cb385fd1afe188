"""Measures the latency from when a fix is due until it reaches the processed topic, Redis and a WebSocket client."""

from collections.abc import Callable

from ..base import FLEET, Json, say
from ..charts import Charts
from ..deployment import SERVICES, CpuUse
from ..figures import LATENCY_HEAD, latency_cells, paragraphs, rounded, table, typical, without_samples
from ..results import Results
from ..section import Section, Target
from ..testbed import Testbed

PROBES = {"topic": "the processed topic", "redis": "Redis", "socket": "a WebSocket client"}
FAST_RATE = 200_000


def measure(testbed: Testbed) -> Json:
    sizes = testbed.pick([100, 1000, 5000, FLEET], [100])
    fast_rate = testbed.pick(FAST_RATE, 1000)
    seconds = testbed.pick(5, 0.5)
    warm_up_s = testbed.pick(1, 0)
    with testbed.deployment("latency") as deployment:
        services = deployment.start_ready(*SERVICES)
        feed = ("--topic", "--socket", services["gateway"].address)

        def load(taxis: int, rate: int, *probes: str) -> Json:
            use = CpuUse({**services, **testbed.servers.meters})
            run = deployment.steady(taxis, rate, seconds, warm_up_s, *probes)
            p99s = ", ".join(f"{probe} {run[probe]['p99_ms']} ms" for probe in PROBES if probe in run)
            say(f"{rate:,} fixes/s, P99: {p99s}")
            return run | {"taxis": taxis, "rate": rate, "cores": use.cores(run["seconds"])}

        for _ in range(testbed.pick(4, 0)):
            load(FLEET, FLEET, *feed)  # Warms the broker up, and makes InfluxDB's series.
        rounds = [[load(taxis, taxis, "--redis", *feed) for taxis in sizes] for _ in testbed.repeats(3)]
        *smaller, whole = (list(runs) for runs in zip(*rounds, strict=True))
        with testbed.servers.frozen("redis"), testbed.servers.frozen("influx"):
            frozen = [load(sizes[-1], sizes[-1], *feed) for _ in testbed.repeats(3)]
        services["redis-sink"].await_ready()
        # At this rate InfluxDB alone would take every core, so it is left out.
        services.pop("influx-sink").kill()
        fast = [load(sizes[-1], fast_rate, "--redis", *feed) for _ in testbed.repeats(3)]
    return {
        "smaller": [[without_samples(run) for run in runs] for runs in smaller],
        "whole": whole,
        "fast": [without_samples(run) for run in fast],
        "frozen": [without_samples(run) for run in frozen],
    }


def figures(results: Results, charts: Charts) -> str:
    data = results["latency"]
    fleets = [*data["smaller"], data["whole"]]
    rows = [
        [f"{runs[0]['taxis']:,}", f"{runs[0]['rate']:,}{note}", destination, *latency_cells(runs, probe)]
        for runs, note in [*((runs, "") for runs in [*fleets, data["fast"]]), (data["frozen"], ", stores frozen")]
        for probe, destination in PROBES.items()
        if probe in runs[0]
    ]
    by_size = {
        f"{destination}, {percentile.upper()}": [
            (runs[0]["taxis"], typical(runs, probe)[f"{percentile}_ms"]) for runs in fleets
        ]
        for percentile in ("p99", "p50")
        for probe, destination in PROBES.items()
    }
    over_time = {destination: typical(data["whole"], probe)["samples"] for probe, destination in PROBES.items()}
    busy = [data["whole"][-1], data["fast"][-1]]
    names = list(busy[0]["cores"])
    cores = [
        [f"{run['rate']:,}", *(rounded(run["cores"][name]) if name in run["cores"] else "off" for name in names)]
        for run in busy
    ]
    return paragraphs(
        table(["Taxis", "Fixes/s", "Milliseconds to", *LATENCY_HEAD], rows),
        charts.lines("fleet-size", "Latency against fleet size", "Taxis, with a fix a second", "ms", by_size, log="xy"),
        charts.lines(
            "over-time",
            f"Latency of single fixes at {busy[0]['rate']:,} fixes/s",
            "Seconds",
            "ms",
            over_time,
            log="y",
            dots=True,
        ),
        table(["Cores used at fixes/s", *names], cores),
    )


def socket_p99(load: str) -> Callable[[Results], float]:
    return lambda results: float(typical(results["latency"][load], "socket")["p99_ms"])


TARGETS = [
    Target(f"To a WebSocket client at {FLEET:,} fixes/s, P99", socket_p99("whole"), "{} ms", under=25),
    Target("The same, with Redis and InfluxDB frozen", socket_p99("frozen"), "{} ms", under=25),
    Target(f"To a WebSocket client at {FAST_RATE:,} fixes/s, P99", socket_p99("fast"), "{} ms", under=100),
]

SECTION = Section("latency", measure, figures, TARGETS)
