"""The slower races, with a record for each fix: JSON beside Flink, and Kafka Streams."""

from .. import race
from ..base import Json
from ..charts import Charts
from ..figures import median, paragraphs
from ..lab import Lab
from ..results import Results
from ..section import Section, Target

LABELS = {
    "streams": "Kafka Streams, a Protobuf record for each fix",
    "flink_json": "Flink, JSON",
    "taxiflow_json": "Taxiflow, JSON",
}


def measure(lab: Lab) -> Json:
    protobuf = race.records(lab, "quarter-records", "protobuf", lab.quarter)
    json = race.records(lab, "quarter-json", "json", lab.quarter)
    entrants = {
        "streams": race.peer(lab, protobuf, "StreamsPeer"),
        "flink_json": race.peer(lab, json, "FlinkPeer"),
        "taxiflow_json": race.taxiflow(lab, json, kafka__format="json"),
    }
    return {"input": lab.quarter.describe(), "runs": race.race(entrants, lab.repeats(2))}


def figures(results: Results, _: Charts) -> str:
    source, runs = results["formats"]["input"], results["formats"]["runs"]
    return paragraphs(
        f"On {source['name']}: {source['fixes']:,} fixes of {source['taxis']:,} taxis. Runs: {len(runs['streams'])}.",
        race.race_table([(label, runs[name]) for name, label in LABELS.items()]),
    )


def json_gain(results: Results) -> float:
    runs = results["formats"]["runs"]
    return median(runs["taxiflow_json"], "fixes_per_s") / median(runs["flink_json"], "fixes_per_s")


TARGETS = [Target("JSON in and out, against Flink on JSON", json_gain, "{} times", at_least=1.5)]

SECTION = Section("formats", measure, figures, TARGETS)
