"""Names what limits each stage at full speed, from the CPU time of each process."""

from ..base import Json
from ..charts import Charts
from ..figures import median, rounded, table
from ..results import Results
from ..section import Section
from .sinks import SINK

_USERS = {"own": "Taxiflow", "kafka": "Kafka", "redis": "Redis", "influx": "InfluxDB"}
# With this share of all cores in use, the machine counts as full. The kernel and the benchmark take some of the rest.
_FULL = 0.8


def figures(results: Results, _: Charts) -> str:
    files = results["files"]
    sinks = results["sinks"]
    embedded = [
        {"fixes_per_s": files["input"]["fixes"] / run["seconds"], "own_cores": run["cores"]}
        for run in files["embedded"]
    ]
    stages = [
        ("Processor, blocks", results["throughput"]["runs"]["taxiflow"], "fixes_per_s"),
        ("Processor, JSON", results["formats"]["runs"]["taxiflow_json"], "fixes_per_s"),
        ("Processor, the largest fleet", results["scale"]["fleets"][-1]["runs"], "fixes_per_s"),
        ("Redis sink", sinks["redis"], "fixes_per_s"),
        ("InfluxDB sink", sinks["influx"][SINK], "points_per_s"),
        ("Embedded, from files", embedded, "fixes_per_s"),
    ]
    cores = results.files["throughput"]["cores"]
    rows = [[stage, rounded(median(runs, rate)), *_cpu_cells(runs, cores)] for stage, runs, rate in stages]
    return table(["Stage", "A second", "Cores used", "Bound by"], rows)


def _cpu_cells(runs: list[Json], cores: int) -> list[str]:
    used = {name: median(runs, f"{key}_cores") for key, name in _USERS.items() if f"{key}_cores" in runs[0]}
    total = sum(used.values())
    busiest = max(used, key=lambda name: used[name])
    if total >= _FULL * cores:
        limit = f"the machine's CPU, {used[busiest] / total:.0%} of it in {busiest}"
    else:
        limit = f"one thread, or waiting: {cores - total:.1f} of {cores} cores are left, and {busiest} is busiest"
    return [", ".join(f"{name} {share:.2f}" for name, share in used.items()), limit]


SECTION = Section("limits", None, figures)
