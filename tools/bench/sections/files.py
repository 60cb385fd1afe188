"""Times the way from files to results with no servers: the embedded system, and `taxiflow report` against DuckDB."""

import json
import time

import duckdb

from ..base import Json, require, say, wait_until
from ..charts import Charts
from ..deployment import variables
from ..figures import median, paragraphs, rounded, spread, table
from ..inputs import parse_report
from ..processes import Service, run
from ..results import Results
from ..section import Section, Target
from ..testbed import Testbed

LABELS = {
    "embedded": "`taxiflow run --speed max`, to the final totals",
    "report": "`taxiflow report`",
    "duckdb": "DuckDB, only reading and sorting",
}

_READ_AND_SORT = """
CREATE TABLE fixes AS
SELECT * FROM read_csv(?, header = false, auto_detect = false,
                       columns = {taxi: 'INTEGER', time: 'TIMESTAMP', longitude: 'DOUBLE', latitude: 'DOUBLE'})
ORDER BY taxi, time
"""


def measure(testbed: Testbed) -> Json:
    data: Json = {"input": testbed.fleet.describe(), "embedded": [], "report": [], "duckdb": []}
    for _ in testbed.repeats(2):
        for name, enter in {"embedded": _embedded, "report": _report, "duckdb": _duckdb}.items():
            data[name].append(enter(testbed))
            say(f"{name}: {data[name][-1]['seconds']:.2f} s")
    return data


def _embedded(testbed: Testbed) -> Json:
    fleet = testbed.fleet
    fixes = testbed.fleet.fixes
    command = [str(testbed.binaries / "taxiflow"), "run", str(fleet.folder), "--speed=max"]
    taxiflow = Service(command, variables(testbed.settings), testbed.logs / "embedded.log")

    def final_totals() -> Json | None:
        totals: Json = json.loads(taxiflow.get("/api/v1/fleet"))
        return totals if sum(totals["fixes"].values()) >= fixes else None

    try:
        totals = wait_until("the final totals", final_totals, every_s=0.05)
        seconds = time.monotonic() - taxiflow.began_s
        figures = {"seconds": seconds, "cores": taxiflow.cpu_s() / seconds, "peak_mb": taxiflow.peak_mb()}
    finally:
        taxiflow.kill()
    found = [totals["fixes"]["accepted"], totals["speed_alerts"], totals["geofence_alerts"]]
    expected = [fleet.total(column) for column in ("accepted", "speed_alerts", "geofence_alerts")]
    require(found == expected, f"the embedded system has {found} accepted fixes and alerts, not {expected}")
    # The report rounds each taxi's distance to a metre.
    is_close = abs(totals["total_distance_km"] - fleet.total("distance_km")) <= 1 + len(fleet.taxis) / 1000
    require(is_close, f"the embedded system has {totals['total_distance_km']} km, not {fleet.total('distance_km')}")
    return figures


def _report(testbed: Testbed) -> Json:
    began = time.monotonic()
    text = run([testbed.binaries / "taxiflow", "report", testbed.fleet.folder], variables(testbed.settings))
    seconds = time.monotonic() - began
    require(parse_report(text) == testbed.fleet.taxis, "two reports on the same files differ")
    return {"seconds": seconds}


def _duckdb(testbed: Testbed) -> Json:
    with duckdb.connect(config={"temp_directory": str(testbed.work / "duckdb")}) as database:
        database.execute("SET enable_progress_bar = false")
        began = time.monotonic()
        rows = database.execute(_READ_AND_SORT, [f"{testbed.fleet.folder}/*.txt"]).fetchall()[0][0]
        seconds = time.monotonic() - began
    require(rows == testbed.fleet.fixes, f"DuckDB has read {rows} rows, and Taxiflow {testbed.fleet.fixes}")
    return {"seconds": seconds}


def figures(results: Results, _: Charts) -> str:
    data = results["files"]
    source = data["input"]
    embedded = data["embedded"]
    rows = [
        [
            label,
            rounded(seconds := median(data[name], "seconds")),
            spread(data[name], "seconds"),
            rounded(source["fixes"] / seconds),
        ]
        for name, label in LABELS.items()
    ]
    return paragraphs(
        f"On {source['name']}: {source['fixes']:,} fixes. The embedded system used {median(embedded, 'cores'):.2f} "
        f"cores, and {median(embedded, 'peak_mb'):,.0f} MB at its peak.",
        table(["From the start of", "Seconds", "Range of runs", "Fixes/s"], rows),
    )


def embedded_gain(results: Results) -> float:
    rate = results["files"]["input"]["fixes"] / median(results["files"]["embedded"], "seconds")
    return float(rate / median(results["throughput"]["runs"]["flink"], "fixes_per_s"))


def report_gain(results: Results) -> float:
    return median(results["files"]["duckdb"], "seconds") / median(results["files"]["report"], "seconds")


TARGETS = [
    Target("Embedded, from files to final totals, against Flink's processor", embedded_gain, "{} times", at_least=4),
    Target("`taxiflow report`, against DuckDB reading and sorting", report_gain, "{} times", at_least=3),
]

SECTION = Section("files", measure, figures, TARGETS)
