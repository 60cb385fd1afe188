"""How long output stops when a processor goes away under load, and how long a restore takes."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from ..base import FLEET, Json, require, say, wait_until
from ..charts import Charts
from ..deployment import Deployment
from ..figures import rounded, table
from ..processes import Service
from ..results import Results
from ..section import Section, Target
from ..servers import PARTITIONS
from ..testbed import Testbed

TAXIS = 100_000
EVENTS = {
    "kill": "Longest delay of a fix, when one of two processors gets `kill -9`",
    "stop": "Longest delay of a fix, when one of two processors is stopped",
    "restore": "From the start of a processor until it has restored every taxi",
}


def measure(testbed: Testbed) -> Json:
    taxis = testbed.pick(TAXIS, 1000)
    driving = testbed.pick(FLEET, 100)
    seconds: dict[str, list[float]] = {event: [] for event in EVENTS}
    settings: Json = testbed.pick({}, {"kafka__session_timeout": "2s"})
    with testbed.deployment("recovery", **settings) as deployment:
        sent = deployment.backlog(taxis, 3)
        survivor = deployment.start("processor")
        survivor.await_metric("fixes_total", sent["fixes"])
        for _ in testbed.repeats(2):
            survivor.stop()
            survivor = deployment.start("processor")
            survivor.await_metric("state_keys", taxis)
            seconds["restore"].append(time.monotonic() - survivor.began_s)
            restored = survivor.metrics()["state_keys"]
            require(restored == taxis, f"the processor has restored {restored} taxis, not {taxis}")
            seconds["stop"].append(_outage(deployment, survivor, Service.stop, driving, testbed.pick(3, 2)))
            seconds["kill"].append(_outage(deployment, survivor, Service.kill, driving, testbed.pick(9, 2)))
            say(", ".join(f"{event} {found[-1]:.2f} s" for event, found in seconds.items()))
    return seconds


def _outage(
    deployment: Deployment, survivor: Service, end: Callable[[Service], None], taxis: int, seconds: int
) -> float:
    """Ends one of two processors under load, and returns the longest delay in seconds. A lost fix is a failure."""
    victim = deployment.start("processor")
    wait_until(
        "the shards to be shared", lambda: all(p.metrics()["shards"] == PARTITIONS // 2 for p in (survivor, victim))
    )
    with ThreadPoolExecutor() as pool:
        load = pool.submit(deployment.steady, taxis, taxis, seconds, 0, "--topic")
        wait_until("the load to begin", lambda: load.done() or victim.metrics()["fixes_total"] >= taxis / 4)
        end(victim)
        return float(load.result()["topic"]["max_ms"] / 1000)


def figures(results: Results, _: Charts) -> str:
    rows = [[label, "; ".join(map(rounded, results["recovery"][event]))] for event, label in EVENTS.items()]
    return table([f"With {TAXIS:,} taxis in the state", "Seconds, in each run"], rows)


def worst(event: str) -> Callable[[Results], float]:
    return lambda results: float(max(results["recovery"][event]))


TARGETS = [
    Target("Output resumes after `kill -9`", worst("kill"), "{} s", under=10),
    Target("Output resumes after a clean stop", worst("stop"), "{} s", under=2),
    Target(f"Restoring {TAXIS:,} taxis", worst("restore"), "{} s", under=2),
]

SECTION = Section("recovery", measure, figures, TARGETS)
