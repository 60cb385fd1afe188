"""The defect detector of examples/lpbf: its queries against Python's, and the whole pipeline on Kafka."""

import json
import shutil
from pathlib import Path

from ..base import Json, require, say
from ..charts import Charts
from ..figures import median, paragraphs, rounded, spread, table, typical
from ..processes import Service, run
from ..results import Results
from ..section import Section, Target
from ..testbed import Testbed

SHARDS = (1, 2, 4)
PERCENTILES = ("p50_ms", "p95_ms", "p99_ms", "max_ms")


def measure(testbed: Testbed) -> Json:
    side = testbed.pick(500, 48)
    tiles = testbed.pick(16, 4)
    layers = testbed.pick(8, 3)
    all_layers = testbed.pick(96, 6)
    short = testbed.work / "lpbf-short"
    long = testbed.work / "lpbf-long"

    def prepare() -> None:
        for folder in (short, long):
            shutil.rmtree(folder, ignore_errors=True)
        run([testbed.binaries / "lpbf", "generate", short, "--side", side, "--tiles", tiles, "--layers", layers])
        long.mkdir()
        for layer in range(all_layers):
            for tile in range(tiles):
                (long / f"{layer}_{tile}.tif").symlink_to(short / f"{layer % layers}_{tile}.tif")

    testbed.once("lpbf", prepare)
    files = [(tile, short / f"{layer}_{tile}.tif") for layer in range(layers) for tile in range(tiles)]
    queries = [time_queries(testbed, short, files) for _ in testbed.repeats(2)]
    expected = lines(run([testbed.binaries / "lpbf", "analyse", long]))
    require(len(expected) == all_layers * tiles, f"`lpbf analyse` has results for only {len(expected)} tiles")
    if not testbed.tiny:
        end_to_end(testbed, long, SHARDS[-1], expected)  # Warms the broker up.
    pipeline = {
        str(shards): [end_to_end(testbed, long, shards, expected) for _ in testbed.repeats(2)] for shards in SHARDS
    }
    return {"side": side, "queries": queries, "pipeline": pipeline}


def lines(output: str) -> list[Json]:
    return [json.loads(line) for line in output.splitlines() if line.startswith("{")]


def time_queries(testbed: Testbed, folder: Path, files: list[tuple[int, Path]]) -> Json:
    from .. import lpbf_peer  # Its libraries take seconds to load.

    theirs, python_ms = lpbf_peer.analyse(files)
    ours = lines(run([testbed.binaries / "lpbf", "analyse", folder]))
    require(any(result["centroids"] for result in ours), "lpbf found no defect")
    require(
        [{key: result[key] for key in theirs[0]} for result in ours] == theirs, "lpbf's and Python's results differ"
    )
    return {
        "python_ms": python_ms,
        "rust_ms": json.loads(run([testbed.binaries / "lpbf", "time", folder]))["ms_per_tile"],
    }


def end_to_end(testbed: Testbed, folder: Path, shards: int, expected: list[Json]) -> Json:
    binary = testbed.binaries / "lpbf"
    log = testbed.logs / "lpbf-server.log"
    with testbed.deployment(f"lpbf{shards}", kafka__partitions=shards) as deployment:
        server = Service([binary, "serve", folder, "--port", 0], {}, log)
        try:
            command = ["run", "--server", f"http://{server.address}", "--out", str(testbed.work / "lpbf-results")]
            summary: Json = json.loads(run([binary, *command], deployment.settings))
        finally:
            server.kill()
    posted = sorted(lines(log.read_text()), key=lambda result: int(result["batch_id"]))
    require(posted == expected, f"with {shards} shards, the posted results differ from those of `lpbf analyse`")
    say(f"{shards} shards: {rounded(summary['tiles_per_s'])} tiles/s")
    return summary


def figures(results: Results, _: Charts) -> str:
    side, queries, pipeline = (results["lpbf"][part] for part in ("side", "queries", "pipeline"))
    entrants = {"rust_ms": "`lpbf`", "python_ms": "NumPy, SciPy and scikit-learn"}
    query_rows = [[label, rounded(median(queries, key)), spread(queries, key)] for key, label in entrants.items()]
    pipeline_rows = [
        [shards, f"{runs[0]['tiles']:,}", rounded(median(runs, "tiles_per_s")), spread(runs, "tiles_per_s")]
        + [rounded(typical(runs, "latency")[key]) for key in PERCENTILES]
        for shards, runs in pipeline.items()
    ]
    return paragraphs(
        table(["The three queries", f"ms for a {side} × {side} tile", "Range"], query_rows),
        table(["Shards", "Tiles", "Tiles/s", "Range", "P50, ms", "P95", "P99", "Most"], pipeline_rows),
    )


def query_ms(results: Results) -> float:
    return median(results["lpbf"]["queries"], "rust_ms")


def gain(results: Results) -> float:
    return median(results["lpbf"]["queries"], "python_ms") / query_ms(results)


def slowest_rate(results: Results) -> float:
    return min(median(runs, "tiles_per_s") for runs in results["lpbf"]["pipeline"].values())


TARGETS = [
    Target("L-PBF: the three queries for a tile", query_ms, "{} ms", under=2),
    Target("L-PBF: the queries, against NumPy, SciPy and scikit-learn", gain, "{} times", at_least=20),
    Target("L-PBF: through Kafka, the slowest of 1, 2 and 4 shards", slowest_rate, "{} tiles/s", at_least=300),
]

SECTION = Section("lpbf", measure, figures, TARGETS)
