"""REST queries on a large fleet."""

from collections.abc import Callable

from ..base import Json, say, wait_until
from ..charts import Charts
from ..deployment import CpuUse
from ..figures import LATENCY_HEAD, latency_cells, rounded, table, typical, without_samples
from ..results import Results
from ..section import Section, Target
from ..testbed import Testbed

ROUTES = {"taxi": "one taxi", "nearest": "the 10 nearest", "box": "a bounding box"}
TAXIS = 100_000
RATE = 1000
ROUNDS = 2


def measure(testbed: Testbed) -> Json:
    taxis = testbed.pick(TAXIS, 2000)
    rate = testbed.pick(RATE, 100)
    seconds = testbed.pick(4, 0.1)
    warm_up_s = testbed.pick(0.5, 0)
    runs: dict[str, list[Json]] = {route: [] for route in ROUTES}
    with testbed.deployment("rest") as deployment:
        redis = testbed.servers.redis
        sent = deployment.backlog(taxis, ROUNDS)
        empty_bytes = redis.info("memory")["used_memory"]
        services = deployment.start_ready("processor", "redis-sink")
        sink = services["redis-sink"]
        sink.await_metric("live_rows_read_total", sent["accepted"])
        # A sink writes what it holds before it stops.
        sink.stop()
        wait_until("Redis to have the fleet", lambda: redis.hlen(f"{deployment.name}:taxis") == taxis)
        redis_bytes = redis.info("memory")["used_memory"] - empty_bytes
        testbed.servers.influx.query(f"CREATE DATABASE {deployment.name}")
        gateway = deployment.start_ready("redis-sink", "gateway")["gateway"]
        sizes = [f"--taxis={taxis}", f"--rounds={ROUNDS}", f"--rate={rate}", f"--seconds={seconds}"]
        for _ in testbed.repeats(3):
            for route, found in runs.items():
                use = CpuUse({"gateway": gateway, "redis": testbed.servers.meters["redis"]})
                run = deployment.tool("rest", route, gateway.address, *sizes, f"--warm-up={warm_up_s}")
                found.append(without_samples(run) | use.cores(seconds + warm_up_s))
                say(f"{route}: P99 {run['latency']['p99_ms']} ms")
    return {"runs": runs, "redis_bytes_per_taxi": redis_bytes / taxis}


def figures(results: Results, _: Charts) -> str:
    rows = [
        [
            ROUTES[route],
            *latency_cells(runs, "latency"),
            *(rounded(runs[-1][key]) for key in ("taxis_in_answer", "gateway", "redis")),
        ]
        for route, runs in results["rest"]["runs"].items()
    ]
    return table(
        ["Milliseconds for", "Requests", *LATENCY_HEAD[1:], "Taxis in an answer", "Gateway's cores", "Redis's"], rows
    )


def p99(route: str) -> Callable[[Results], float]:
    return lambda results: float(typical(results["rest"]["runs"][route], "latency")["p99_ms"])


TARGETS = [
    Target(f"REST on {TAXIS:,} taxis at {RATE:,} requests/s, {label}, P99", p99(route), "{} ms", under=5)
    for route, label in ROUTES.items()
]

SECTION = Section("rest", measure, figures, TARGETS)
