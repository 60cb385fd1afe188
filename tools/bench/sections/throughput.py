"""Compares the processor with Flink, on the whole fleet."""

from collections.abc import Callable

from .. import race
from ..base import Json
from ..charts import Charts
from ..figures import median, paragraphs
from ..results import Results
from ..section import Section, Target
from ..testbed import Testbed

LABELS = {
    "flink": "Flink, a Protobuf record for each fix",
    "flink_blocks": "Flink, blocks",
    "taxiflow": "Taxiflow, classic",
    "exactly_once": "Taxiflow, classic, exactly once",
    "ceiling": "Only copying the blocks",
}


def measure(testbed: Testbed) -> Json:
    blocks = race.blocks(testbed)
    records = race.records(testbed, "records", "protobuf", testbed.fleet)
    entrants = {
        "flink": race.peer(testbed, records, "FlinkPeer"),
        "flink_blocks": race.peer(testbed, blocks, "FlinkBlocksPeer"),
        "taxiflow": race.taxiflow(testbed, blocks),
        "exactly_once": race.taxiflow(testbed, blocks, processor__guarantee="exactly_once"),
        "ceiling": race.ceiling(testbed, blocks),
    }
    return {"input": testbed.fleet.describe(), "runs": race.race(entrants, testbed.repeats(3))}


def figures(results: Results, charts: Charts) -> str:
    source = results["throughput"]["input"]
    runs = results["throughput"]["runs"]
    quantities = {"Fixes a second": "fixes_per_s", "Per CPU second": "fixes_per_cpu_s", "Peak memory, MB": "peak_mb"}
    panels = {
        title: {label: median(runs[name], key) for name, label in LABELS.items()} for title, key in quantities.items()
    }
    return paragraphs(
        f"On {source['name']}: {source['fixes']:,} fixes of {source['taxis']:,} taxis. Runs: {len(runs['flink'])}.",
        charts.bars("throughput", "The processor beside Flink", panels),
        race.race_table([(label, runs[name]) for name, label in LABELS.items()]),
    )


def ratio(ours: str, theirs: str, key: str, factor: float = 1) -> Callable[[Results], float]:
    def value(results: Results) -> float:
        runs = results["throughput"]["runs"]
        return factor * median(runs[ours], key) / median(runs[theirs], key)

    return value


_FLINK = "against Flink with a Protobuf record for each fix"
TARGETS = [
    Target(f"Processor's rate, {_FLINK}", ratio("taxiflow", "flink", "fixes_per_s"), "{} times", at_least=8),
    Target("The same, per CPU second", ratio("taxiflow", "flink", "fixes_per_cpu_s"), "{} times", at_least=10),
    Target("The same, peak memory", ratio("taxiflow", "flink", "peak_mb", 100), "{}% of Flink's", under=10),
    Target(
        "Processor against Flink on blocks, per CPU second",
        ratio("taxiflow", "flink_blocks", "fixes_per_cpu_s"),
        "{} times",
        at_least=2,
    ),
    Target(
        "`exactly_once`, against the at-least-once rate",
        ratio("exactly_once", "taxiflow", "fixes_per_s", 100),
        "{}%",
        at_least=85,
    ),
]

SECTION = Section("throughput", measure, figures, TARGETS)
