"""Compares the processor with Flink, and its two profiles with each other, on the whole fleet."""

from collections.abc import Callable

from .. import race
from ..base import Json
from ..charts import Charts
from ..figures import median, paragraphs
from ..results import NotMeasured, Results
from ..section import Section, Target
from ..testbed import Testbed

LABELS = {
    "flink": "Flink, a Protobuf record for each fix",
    "flink_blocks": "Flink, blocks",
    "taxiflow": "Taxiflow, classic",
    "clean": "Taxiflow, clean",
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
        "clean": race.taxiflow_clean(testbed, blocks),
        "exactly_once": race.taxiflow(testbed, blocks, processor__guarantee="exactly_once"),
        "ceiling": race.ceiling(testbed, blocks),
    }
    return {"input": testbed.fleet.describe(), "runs": race.race(entrants, testbed.repeats(3))}


def compare_profiles(testbed: Testbed) -> str:
    """Measures only the two profiles, and returns their figures as text."""
    blocks = race.blocks(testbed)
    entrants = {"taxiflow": race.taxiflow(testbed, blocks), "clean": race.taxiflow_clean(testbed, blocks)}
    runs = race.race(entrants, testbed.repeats(3))
    share = median(runs["clean"], "fixes_per_s") / median(runs["taxiflow"], "fixes_per_s")
    return paragraphs(
        race.race_table([(LABELS[name], runs[name]) for name in entrants]),
        f"The clean profile has {share:.0%} of the classic profile's rate.",
    )


def figures(results: Results, charts: Charts) -> str:
    source = results["throughput"]["input"]
    runs = results["throughput"]["runs"]
    quantities = {"Fixes a second": "fixes_per_s", "Per CPU second": "fixes_per_cpu_s", "Peak memory, MB": "peak_mb"}
    labels = {name: label for name, label in LABELS.items() if name in runs}
    panels = {
        title: {label: median(runs[name], key) for name, label in labels.items()} for title, key in quantities.items()
    }
    return paragraphs(
        f"On {source['name']}: {source['fixes']:,} fixes of {source['taxis']:,} taxis. Runs: {len(runs['flink'])}.",
        charts.bars("throughput", "The processor beside Flink", panels),
        race.race_table([(label, runs[name]) for name, label in labels.items()]),
    )


def ratio(ours: str, theirs: str, key: str, factor: float = 1) -> Callable[[Results], float]:
    def value(results: Results) -> float:
        runs = results["throughput"]["runs"]
        if ours not in runs:
            raise NotMeasured("throughput")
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
    Target(
        "`clean`, against the rate of `classic`", ratio("clean", "taxiflow", "fixes_per_s", 100), "{}%", at_least=75
    ),
]

SECTION = Section("throughput", measure, figures, TARGETS)
