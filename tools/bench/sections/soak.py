"""Each service's memory over twenty minutes of a light load."""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor, wait

from ..base import FLEET, Json
from ..charts import Charts
from ..deployment import SERVICES
from ..figures import paragraphs, rounded, table
from ..results import Results
from ..section import Section, Target
from ..testbed import Testbed

SECONDS = 20 * 60
RATE = FLEET // 5


def measure(testbed: Testbed) -> Json:
    taxis = testbed.pick(FLEET, 100)
    rate = testbed.pick(RATE, 200)
    seconds = testbed.pick(SECONDS, 1)
    every_s = testbed.pick(5, 0.1)
    resident_mb: dict[str, list[float]] = {name: [] for name in SERVICES}
    with testbed.deployment("soak") as deployment, ThreadPoolExecutor() as pool:
        services = deployment.start_ready(*SERVICES)
        options = ["--pause-ms=50", "--topic", f"--socket={services['gateway'].address}"]
        load = pool.submit(deployment.steady, taxis, rate, seconds, 0, *options)
        began = time.monotonic()
        while wait([load], timeout=every_s).not_done:
            for name, service in services.items():
                service.require_running()
                resident_mb[name].append(service.resident_mb())
        minutes = (time.monotonic() - began) / 60
        fixes = load.result()["fixes"]
        services["redis-sink"].await_metric("live_rows_read_total", fixes)
        services["influx-sink"].await_metric("history_points_stored_total", fixes)
    return {"fixes": fixes, "minutes": minutes, "resident_mb": resident_mb}


def _quarters(samples: list[float]) -> list[float]:
    length = len(samples) // 4
    return [statistics.median(samples[index * length : (index + 1) * length]) for index in range(4)]


def _growth_percent(samples: list[float]) -> float:
    """Compares the last quarter with the second, because bounded buffers are still filling in the first."""
    _, second, _, last = _quarters(samples)
    return 100 * (last - second) / second


def figures(results: Results, charts: Charts) -> str:
    data = results["soak"]
    series = {
        name: [(data["minutes"] * (index + 1) / len(samples), mb) for index, mb in enumerate(samples)]
        for name, samples in data["resident_mb"].items()
    }
    rows = [
        [f"`taxiflow-{name}`", *map(rounded, _quarters(samples)), f"{_growth_percent(samples):+.1f}%"]
        for name, samples in data["resident_mb"].items()
    ]
    return paragraphs(
        charts.lines("soak", f"Memory over {data['fixes']:,} fixes", "Minutes", "Resident MB", series),
        table(["Median MB in the", "first quarter", "second", "third", "last", "Last against second"], rows),
    )


def growth(results: Results) -> float:
    return max(_growth_percent(samples) for samples in results["soak"]["resident_mb"].values())


TARGETS = [Target("Memory is flat over 20 minutes: the most that a service grows", growth, "{}%", under=5)]

SECTION = Section("soak", measure, figures, TARGETS, by_default=False)
