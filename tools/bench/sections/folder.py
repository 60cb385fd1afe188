"""One process with a data folder: a replay into it, queries on it, and live devices.

Unlike the other sections, this one runs with the default rules and with city analytics on.
"""

import json
import math
import random
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from ..base import Json, require, say, wait_until
from ..charts import Charts
from ..deployment import variables
from ..figures import median, paragraphs, rounded, spread, table, without_samples
from ..inputs import Fleet
from ..processes import Service, run
from ..results import Results
from ..section import Section, Target
from ..testbed import Testbed

CONNECTIONS = 1000
RATE = 10_000
SMALL_FLEET = 500
ROUND_S = 10
ROUNDS_PER_DAY = 86_400 // ROUND_S
# All devices of the benchmark share one address, for which the default allows 5,000 requests a second.
ONE_ADDRESS = {"gateway__max_requests_per_s": 100_000}


def measure(testbed: Testbed) -> Json:
    fleet = Fleet.read(testbed.fleet.name, testbed.fleet.folder, testbed.binaries, "clean")
    data: Json = {"input": fleet.describe(), "replays": [], "devices": [], "small_fleet": []}
    for _ in testbed.repeats(3):
        with _new_folder(testbed) as folder:
            data["replays"].append(_replay(testbed, fleet, folder) | _queries(testbed, fleet, folder))
        say(f"replay: {data['replays'][-1]}")
    for _ in testbed.repeats(3):
        with _new_folder(testbed) as folder:
            data["devices"].append(_devices(testbed, folder))
        say(f"devices: {data['devices'][-1]}")
    for days in (1, 10):
        with _new_folder(testbed) as folder:
            data["small_fleet"].append(_small_fleet(testbed, folder, days))
        say(f"small fleet: {data['small_fleet'][-1]}")
    return data


@contextmanager
def _new_folder(testbed: Testbed) -> Iterator[Path]:
    folder = testbed.work / "data-folder"
    shutil.rmtree(folder, ignore_errors=True)
    yield folder
    shutil.rmtree(folder)


@contextmanager
def _taxiflow(testbed: Testbed, folder: Path, *arguments: str | Path, **settings: int) -> Iterator[Service]:
    command = [testbed.binaries / "taxiflow", *arguments, "--data", folder, "--listen=127.0.0.1:0"]
    taxiflow = Service(command, variables(settings), testbed.logs / "folder.log")
    try:
        yield taxiflow
    finally:
        taxiflow.kill()


def _await_fixes(taxiflow: Service, fixes: int) -> Json:
    def totals() -> Json | None:
        found: Json = json.loads(taxiflow.get("/api/v1/fleet"))
        return found if sum(found["fixes"].values()) >= fixes else None

    found = wait_until(f"the totals of {fixes} fixes", totals, every_s=0.1)
    require(sum(found["fixes"].values()) == fixes, f"{fixes} fixes were sent, but the totals are {found}")
    return found


def _positions(folder: Path) -> int:
    """Counts the positions as a user would, with no help from Taxiflow."""
    with duckdb.connect() as database:
        files = f"{folder}/positions/**/*.parquet"
        return int(database.execute("SELECT count(*) FROM read_parquet(?)", [files]).fetchall()[0][0])


def _megabytes(folder: Path) -> float:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) / 1e6


def _replay(testbed: Testbed, fleet: Fleet, folder: Path) -> Json:
    with _taxiflow(testbed, folder, "run", fleet.folder, "--speed=max") as taxiflow:
        totals = _await_fixes(taxiflow, fleet.fixes)
        usage = taxiflow.stop_with_usage()
        seconds = time.monotonic() - taxiflow.began_s
    accepted = totals["fixes"]["accepted"]
    require(accepted == fleet.total("accepted"), f"{accepted} fixes were accepted, not {fleet.total('accepted')}")
    positions = _positions(folder)
    most = accepted + totals["fixes"]["jump"] + totals["fixes"]["late"]
    require(accepted <= positions <= most, f"the Parquet files have {positions} positions, for the totals {totals}")
    return usage | {
        "seconds": seconds,
        "positions": positions,
        "parquet_bytes": _megabytes(folder / "positions") * 1e6 / positions,
        "history_bytes": (_megabytes(folder / "positions") * 1e6 + (folder / "history.db").stat().st_size) / positions,
        "folder_bytes": _megabytes(folder) * 1e6 / positions,
    }


def _timed(taxiflow: Service, path: str) -> tuple[float, Json]:
    began = time.monotonic()
    text = taxiflow.get(path)
    return time.monotonic() - began, json.loads(text)


def _queries(testbed: Testbed, fleet: Fleet, folder: Path) -> Json:
    with _taxiflow(testbed, folder, "serve") as taxiflow:
        taxiflow.await_ready()
        start_s = time.monotonic() - taxiflow.began_s

        daily_s, report = _timed(taxiflow, "/api/v1/fleet/daily?from=2008-01-01&to=2008-12-31")
        distance_km = sum(day["distance_km"] for day in report["days"])
        is_close = abs(distance_km - fleet.total("distance_km")) <= 1 + len(fleet.taxis) / 1000
        require(is_close, f"the days add up to {distance_km} km, not {fleet.total('distance_km')}")

        days = json.loads(taxiflow.get("/api/v1/daily?from=2008-01-01&to=2008-12-31&limit=100000"))["days"]
        times_ms = []
        for day in random.Random(1).choices([day for day in days if day["driving_s"]], k=testbed.pick(500, 5)):
            times = f"from={day['date']}T00:00:00&to={day['date']}T23:59:59"
            seconds, track = _timed(taxiflow, f"/api/v1/taxis/{day['taxi_id']}/track?{times}")
            require(bool(track["points"]), f"there is no track for {day}")
            times_ms.append(seconds * 1000)
    return {"start_s": start_s, "daily_s": daily_s, "day_p99_ms": sorted(times_ms)[math.ceil(0.99 * len(times_ms)) - 1]}


def _tool(testbed: Testbed, command: str, taxiflow: Service, **options: float) -> Json:
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    return dict(json.loads(run([testbed.binaries / "taxiflow-bench", command, taxiflow.address, *flags])))


def _devices(testbed: Testbed, folder: Path) -> Json:
    taxis = testbed.pick(CONNECTIONS, 10)
    rounds = testbed.pick(150, 5)
    start_ms = int(time.time() - rounds * ROUND_S) * 1000
    with _taxiflow(testbed, folder, "serve", **ONE_ADDRESS) as taxiflow:
        sizes = {"taxis": taxis, "rounds": rounds, "rate": testbed.pick(RATE, 100), "warm_up": testbed.pick(1, 0)}
        sent = _tool(testbed, "devices", taxiflow, start_ms=start_ms, **sizes)
        cores = taxiflow.cpu_s() / sent["seconds"]
        syncs = taxiflow.metrics().with_label("folder_commit_seconds_count", 'file="input.db"')
    # The process was killed with SIGKILL right after the last answer.
    with _taxiflow(testbed, folder, "serve") as taxiflow:
        _await_fixes(taxiflow, sent["fixes"])
    rate = sent["fixes"] / sent["seconds"]
    return without_samples(sent["latency"]) | {"rate": rate, "cores": cores, "fixes_per_sync": sent["fixes"] / syncs}


def _small_fleet(testbed: Testbed, folder: Path, days: int) -> Json:
    """The taxis first send their past in bulk, so that each has the state that it would have after so many days."""
    taxis = testbed.pick(SMALL_FLEET, 10)
    past = days * testbed.pick(ROUNDS_PER_DAY, 5)
    rounds = testbed.pick(9, 1)
    start_ms = int(time.time() - past * ROUND_S) * 1000
    with _taxiflow(testbed, folder, "serve") as taxiflow:
        filled = _tool(testbed, "fill", taxiflow, taxis=taxis, rounds=past, start_ms=start_ms)["fixes"]
        _await_fixes(taxiflow, filled)
        taxiflow.stop()
    with _taxiflow(testbed, folder, "serve") as taxiflow:
        taxiflow.await_ready()
        cpu_before_s = taxiflow.cpu_s()
        sizes = {"taxis": taxis, "rounds": rounds, "rate": testbed.pick(taxis // ROUND_S, 100)}
        sent = _tool(testbed, "devices", taxiflow, start_ms=start_ms, first_round=past, **sizes)
        percent = 100 * (taxiflow.cpu_s() - cpu_before_s) / sent["seconds"]
        resident_mb = taxiflow.resident_mb()
        _await_fixes(taxiflow, filled + sent["fixes"])
    return {"days": days, "fixes": filled, "percent": percent, "resident_mb": resident_mb, "mb": _megabytes(folder)}


def figures(results: Results, _: Charts) -> str:
    data = results["folder"]
    source = data["input"]

    def rows(runs: list[Json], labels: dict[str, str]) -> list[list[str]]:
        return [[label, rounded(median(runs, key)), spread(runs, key)] for key, label in labels.items()]

    replay = {
        "seconds": "From the start to a clean stop, seconds",
        "cpu_s": "CPU seconds",
        "peak_mb": "Peak MB",
        "parquet_bytes": "Bytes for each position, in Parquet",
        "history_bytes": "The same, with the alerts, stops and days in SQLite",
        "folder_bytes": "The same, with the checkpoints and all else in the folder",
        "start_s": "A start on that folder, seconds",
        "day_p99_ms": "One taxi's day, P99 in ms",
        "daily_s": "The fleet's daily report, seconds",
    }
    devices = {
        "rate": "Fixes/s",
        "p50_ms": "P50 in ms",
        "p99_ms": "P99 in ms",
        "fixes_per_sync": "Fixes that share a sync",
        "cores": "Cores",
    }
    small_fleet = [
        [f"{run['days']}", f"{run['fixes']:,}", *(rounded(run[key]) for key in ("mb", "resident_mb", "percent"))]
        for run in data["small_fleet"]
    ]
    return paragraphs(
        table([f"{source['name']}, {source['fixes']:,} fixes", "Median", "Range"], rows(data["replays"], replay)),
        table([f"{CONNECTIONS:,} connections, single fixes", "Median", "Range"], rows(data["devices"], devices)),
        table([f"Days of {SMALL_FLEET} taxis", "Fixes", "Folder's MB", "Resident MB", "% of a core"], small_fleet),
    )


def typical(part: str, key: str) -> Callable[[Results], float]:
    return lambda results: median(results["folder"][part], key)


def worst(key: str) -> Callable[[Results], float]:
    return lambda results: float(max(run[key] for run in results["folder"]["small_fleet"]))


TARGETS = [
    Target("A replay into a data folder, to a clean stop", typical("replays", "seconds"), "{} s", under=30),
    Target("That replay's peak memory", typical("replays", "peak_mb"), "{} MB", under=1000),
    Target("Its history, for each position", typical("replays", "history_bytes"), "{} bytes", under=14),
    Target("Its whole folder, for each position", typical("replays", "folder_bytes"), "{} bytes", under=14),
    Target("A start on that folder", typical("replays", "start_s"), "{} s", under=2),
    Target("One taxi's day from that folder, P99", typical("replays", "day_p99_ms"), "{} ms", under=20),
    Target("The fleet's daily report from that folder", typical("replays", "daily_s"), "{} s", under=1),
    Target(f"`serve`, {RATE:,} single fixes/s, each synced, P99", typical("devices", "p99_ms"), "{} ms", under=50),
    Target(f"`serve` with {SMALL_FLEET} taxis, memory", worst("resident_mb"), "{} MB", under=100),
    Target(f"`serve` with {SMALL_FLEET} taxis, CPU", worst("percent"), "{}% of a core", under=3),
]

SECTION = Section("folder", measure, figures, TARGETS)
