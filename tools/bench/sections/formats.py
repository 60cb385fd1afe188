"""Compares the slower formats, which have a record for each fix: JSON against Flink, and Kafka Streams."""

from .. import race
from ..base import Json
from ..charts import Charts
from ..figures import median, paragraphs
from ..results import Results
from ..section import Section, Target
from ..testbed import Testbed

LABELS = {
    "streams": "Kafka Streams, a Protobuf record for each fix",
    "flink_json": "Flink, JSON",
    "taxiflow_json": "Taxiflow, JSON",
}


def measure(testbed: Testbed) -> Json:
    protobuf = race.records(testbed, "quarter-records", "protobuf", testbed.quarter)
    json = race.records(testbed, "quarter-json", "json", testbed.quarter)
    entrants = {
        "streams": race.peer(testbed, protobuf, "StreamsPeer"),
        "flink_json": race.peer(testbed, json, "FlinkPeer"),
        "taxiflow_json": race.taxiflow(testbed, json, kafka__format="json"),
    }
    return {"input": testbed.quarter.describe(), "runs": race.race(entrants, testbed.repeats(2))}


def figures(results: Results, _: Charts) -> str:
    source = results["formats"]["input"]
    runs = results["formats"]["runs"]
    return paragraphs(
        f"On {source['name']}: {source['fixes']:,} fixes of {source['taxis']:,} taxis. Runs: {len(runs['streams'])}.",
        race.race_table([(label, runs[name]) for name, label in LABELS.items()]),
    )


def json_gain(results: Results) -> float:
    runs = results["formats"]["runs"]
    return median(runs["taxiflow_json"], "fixes_per_s") / median(runs["flink_json"], "fixes_per_s")


TARGETS = [Target("JSON in and out, against Flink on JSON", json_gain, "{} times", at_least=1.5)]

SECTION = Section("formats", measure, figures, TARGETS)
