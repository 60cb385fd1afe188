"""Measures the latency to the processed topic with only the processor running: against Flink, and up to saturation."""

import time
from collections.abc import Callable

from ..base import FLEET, Json, say
from ..charts import Charts
from ..deployment import CpuUse, Deployment
from ..figures import LATENCY_HEAD, latency_cells, paragraphs, rounded, table, typical, without_samples
from ..processes import Process
from ..results import Results
from ..section import Section, Target
from ..servers import ALERTS, PROCESSED, RAW
from ..testbed import Testbed
from .latency import FAST_RATE

RATES = [FLEET, FAST_RATE]
RISING_RATES = [500_000, 1_000_000, 2_000_000, 3_000_000, 4_000_000, 6_000_000, 8_000_000, 12_000_000]
SATURATED_MS = 500


def measure(testbed: Testbed) -> Json:
    taxis = testbed.pick(FLEET, 100)
    rates = testbed.pick(RATES, [500, 1000])
    rising = testbed.pick(RISING_RATES, [2000])

    def load(deployment: Deployment, engine: Process, rate: int, seconds: float, *options: str) -> Json:
        use = CpuUse({"own": engine, "kafka": testbed.servers.meters["kafka"]})
        run = deployment.steady(taxis, rate, testbed.pick(seconds, 0.3), testbed.pick(1, 0), "--topic", *options)
        say(f"{engine.log.stem}, {rate:,} fixes/s: P50 {run['topic']['p50_ms']} ms, P99 {run['topic']['p99_ms']} ms")
        return without_samples(run) | {"rate": rate, "cores": use.cores(run["seconds"])}

    def flink_with(linger_ms: int) -> list[list[Json]]:
        with testbed.deployment(f"peer{time.time_ns()}") as deployment:
            testbed.servers.kafka.create(*(deployment.topic(topic) for topic in (RAW, PROCESSED, ALERTS)))
            linger = f"-Dpeers.linger.ms={linger_ms}"
            job = testbed.peers.job("FlinkPeer", deployment.topic(RAW), deployment.topic(""), "protobuf", linger)
            peer = deployment.spawn(f"flink-linger{linger_ms}", job)
            # The first load ends when Flink has started. The other loads give its compiler time to warm up.
            for rate, seconds in testbed.pick([(100_000, 2), (FAST_RATE, 10), (FLEET, 4)], []):
                load(deployment, peer, rate, seconds, "--dialect=peer")
            return [[load(deployment, peer, rate, 4, "--dialect=peer") for _ in testbed.repeats(3)] for rate in rates]

    # At each rate, Flink gets whichever setting suits it better.
    tried = [flink_with(linger_ms) for linger_ms in testbed.pick([0, 5], [0])]
    flink = [min(runs, key=lambda runs: typical(runs, "topic")["p99_ms"]) for runs in zip(*tried, strict=True)]

    with testbed.deployment("processing") as deployment:
        processor = deployment.start_ready("processor")["processor"]
        load(deployment, processor, rates[0], 1)
        ours = [[load(deployment, processor, rate, 4) for _ in testbed.repeats(3)] for rate in rates]
        for rate in rising:
            ours.append([load(deployment, processor, rate, 2) for _ in testbed.repeats(2)])
            if all(run["topic"]["p99_ms"] > SATURATED_MS for run in ours[-1]):
                break
    return {"flink": flink, "taxiflow": ours}


def figures(results: Results, charts: Charts) -> str:
    data = results["processing"]
    engines = {"taxiflow": "Taxiflow", "flink": "Flink"}
    rows = [
        [label, f"{runs[0]['rate']:,}", *latency_cells(runs, "topic"), *map(rounded, runs[-1]["cores"].values())]
        for engine, label in engines.items()
        for runs in data[engine]
    ]
    series = {
        f"{label}, {key.upper()}": [(runs[0]["rate"], typical(runs, "topic")[f"{key}_ms"]) for runs in data[engine]]
        for engine, label in engines.items()
        for key in ("p50", "p99")
    }
    return paragraphs(
        charts.lines("saturation", "Throughput against latency", "Fixes a second", "ms", series, log="xy"),
        table(["Milliseconds for", "Fixes/s", *LATENCY_HEAD, "Cores", "Broker"], rows),
    )


def lead_over_flink(index: int) -> Callable[[Results], float]:
    def value(results: Results) -> float:
        flink, ours = (typical(results["processing"][engine][index], "topic") for engine in ("flink", "taxiflow"))
        return float(flink["p99_ms"] - ours["p99_ms"])

    return value


TARGETS = [
    Target(
        f"To the processed topic at {rate:,} fixes/s, P99 ahead of Flink's", lead_over_flink(index), "{} ms", at_least=0
    )
    for index, rate in enumerate(RATES)
]

SECTION = Section("processing", measure, figures, TARGETS)
