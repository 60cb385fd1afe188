"""Many WebSocket clients, each with a viewport."""

from ..base import FLEET, Json, say
from ..charts import Charts
from ..deployment import SERVICES, CpuUse
from ..figures import LATENCY_HEAD, latency_cells, rounded, table, typical, without_samples
from ..results import Results
from ..section import Section, Target
from ..testbed import Testbed

CLIENTS = 1000


def measure(testbed: Testbed) -> Json:
    taxis = testbed.pick(FLEET, 500)
    clients = testbed.pick(CLIENTS, 20)
    seconds = testbed.pick(6, 1)
    warm_up_s = testbed.pick(2, 0)
    runs = []
    with testbed.deployment("sockets") as deployment:
        gateway = deployment.start_ready(*SERVICES)["gateway"]
        # This first load puts the taxis in every client's snapshot, and creates their series in InfluxDB.
        deployment.steady(taxis, taxis, testbed.pick(2, 0.1), 0, "--topic")
        for _ in testbed.repeats(3):
            use = CpuUse({"gateway": gateway})
            run = deployment.steady(
                taxis, taxis, seconds, warm_up_s, "--socket", gateway.address, "--viewports", clients
            )
            runs.append(without_samples(run) | use.cores(run["seconds"]) | {"peak_mb": gateway.peak_mb()})
            say(f"{clients} clients: P99 {run['socket']['p99_ms']} ms")
    return {"clients": clients, "rate": taxis, "runs": runs}


def figures(results: Results, _: Charts) -> str:
    data = results["sockets"]
    last = data["runs"][-1]
    row = [f"{data['clients']:,} clients at {data['rate']:,} fixes/s", *latency_cells(data["runs"], "socket")]
    gateway = [rounded(last["gateway"]), f"{last['peak_mb']:,.0f} MB"]
    return table(["Milliseconds to", *LATENCY_HEAD, "Gateway's cores", "Its peak memory"], [row + gateway])


def p99(results: Results) -> float:
    return float(typical(results["sockets"]["runs"], "socket")["p99_ms"])


TARGETS = [Target(f"{CLIENTS:,} WebSocket clients with a viewport each, P99", p99, "{} ms", under=100)]

SECTION = Section("sockets", measure, figures, TARGETS)
