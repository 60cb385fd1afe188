"""What each service costs while it holds a fleet and nothing arrives."""

import time
from collections.abc import Callable

from ..base import FLEET, Json
from ..charts import Charts
from ..deployment import SERVICES, CpuUse
from ..figures import median, rounded, table
from ..results import Results
from ..section import Section, Target
from ..testbed import Testbed


def measure(testbed: Testbed) -> Json:
    taxis = testbed.pick(FLEET, 100)
    settle_s = testbed.pick(3, 0)
    seconds = testbed.pick(6, 0.1)
    runs: dict[str, list[Json]] = {name: [] for name in SERVICES}
    with testbed.deployment("idle") as deployment:
        services = deployment.start_ready(*SERVICES)
        deployment.steady(taxis, taxis, 1, 0, "--redis", "--socket", services["gateway"].address)
        time.sleep(settle_s)
        for _ in testbed.repeats(2):
            use = CpuUse(dict(services))
            time.sleep(seconds)
            for name, cores in use.cores(seconds).items():
                services[name].require_running()
                runs[name].append({"percent": 100 * cores, "resident_mb": services[name].resident_mb()})
    return runs


def figures(results: Results, _: Charts) -> str:
    rows = [
        [f"`taxiflow-{name}`", rounded(median(runs, "percent")), rounded(median(runs, "resident_mb"))]
        for name, runs in results["idle"].items()
    ]
    return table(["Service", "% of a core", "Resident MB"], rows)


def worst(key: str) -> Callable[[Results], float]:
    return lambda results: max(median(runs, key) for runs in results["idle"].values())


TARGETS = [
    Target("At rest, the busiest service", worst("percent"), "{}% of a core", under=1),
    Target("At rest, the largest service", worst("resident_mb"), "{} MB", under=30),
]

SECTION = Section("idle", measure, figures, TARGETS)
