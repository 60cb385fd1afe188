"""The processor on larger fleets and on fewer shards, with what its checkpoints cost."""

import time

from ..base import Json, require, say
from ..charts import Charts
from ..drain import drain
from ..figures import median, paragraphs, rounded, spread, table
from ..results import Results
from ..section import Section, Target
from ..servers import ALERTS, PARTITIONS, PROCESSED, RAW
from ..testbed import Testbed

FLEETS = [10_000, 100_000, 1_000_000]
FIXES = 12_000_000


def measure(testbed: Testbed) -> Json:
    fleets = testbed.pick(FLEETS, [100, 2000])
    fixes = testbed.pick(FIXES, 4000)
    fewer_shards = testbed.pick([1, 2], [1])
    return {
        "fleets": [_case(testbed, taxis, PARTITIONS, fixes) for taxis in fleets],
        "shards": [_case(testbed, fleets[0], shards, fixes) for shards in fewer_shards],
    }


def _case(testbed: Testbed, taxis: int, shards: int, fixes: int) -> Json:
    name = f"scale-{taxis}-{shards}"
    with testbed.deployment(name, keep_raw=True, kafka__partitions=shards) as deployment:
        testbed.servers.kafka.delete(lambda topic: topic == deployment.topic(RAW))
        sent = deployment.backlog(taxis, fixes // taxis)
    runs = [_run(testbed, name, shards, sent) for _ in testbed.repeats(2)]
    testbed.servers.kafka.delete(lambda topic: topic == deployment.topic(RAW))
    say(f"{taxis:,} taxis on {shards} shards: {median(runs, 'fixes_per_s'):,.0f} fixes/s")
    return {"taxis": taxis, "shards": shards, "runs": runs}


def _run(testbed: Testbed, name: str, shards: int, sent: Json) -> Json:
    with testbed.deployment(name, keep_raw=True) as deployment:
        kafka = testbed.servers.kafka
        broker = {"kafka": testbed.servers.meters["kafka"]}
        blocks = sum(kafka.ends(deployment.topic(RAW), shards))
        processor = deployment.start("processor")
        figures = drain(processor, sent["fixes"], lambda: processor.metrics()["stage_records_total"] / blocks, broker)
        processor.await_metric("fixes_total", sent["fixes"])
        processor.await_metric("checkpoint_seconds_count", shards)
        # This pause lets the last checkpoint finish, and lets the allocator return the memory that it used.
        time.sleep(testbed.pick(1.5, 0))
        metrics = processor.metrics()
        memory = {"resident_mb": processor.resident_mb(), "peak_mb": processor.peak_mb()}
        processor.stop()
        alerts = sum(
            taxi["speed_alerts"] + taxi["geofence_alerts"] for taxi in deployment.tool("tally", "alerts").values()
        )
        found = (metrics["fixes_total"], alerts)
        expected = (sent["fixes"], sent["alerts"])
        require(found == expected, f"the processor has {found} fixes and alerts, not {expected}")
        checkpoints = metrics["checkpoint_seconds_count"]
        topics = {"raw": RAW, "processed": PROCESSED, "alerts": ALERTS}
        return {
            **figures,
            **{
                f"{key}_bytes_per_fix": kafka.size_bytes(deployment.topic(topic)) / sent["fixes"]
                for key, topic in topics.items()
            },
            **memory,
            "checkpoint_ms": 1000 * metrics["checkpoint_seconds_sum"] / checkpoints,
            "checkpoint_mb": metrics["checkpoint_bytes_total"] / checkpoints / 1e6,
        }


def figures(results: Results, charts: Charts) -> str:
    fleets = results["scale"]["fleets"]
    shards = results["scale"]["shards"]
    columns = {
        "Per CPU second": "fixes_per_cpu_s",
        "Cores": "own_cores",
        "Broker": "kafka_cores",
        "Memory after, MB": "resident_mb",
        "At its peak": "peak_mb",
        "A shard's checkpoint, ms": "checkpoint_ms",
        "Its size, MB": "checkpoint_mb",
    }
    rows = [
        [
            f"{case['taxis']:,}",
            str(case["shards"]),
            rounded(median(case["runs"], "fixes_per_s")),
            spread(case["runs"], "fixes_per_s"),
        ]
        + [rounded(median(case["runs"], key)) for key in columns.values()]
        for case in [*shards, *fleets]
    ]
    panels = {
        title: {
            f"Taxiflow, {case['taxis']:,} taxis, shards: {case['shards']}": median(case["runs"], key)
            for case in [*shards, *fleets]
        }
        for title, key in {
            "Fixes a second": "fixes_per_s",
            "Checkpoint, ms": "checkpoint_ms",
            "Checkpoint, MB": "checkpoint_mb",
        }.items()
    }
    return paragraphs(
        charts.bars("scale", "Rate and checkpoints, by fleet and shards", panels),
        table(["Taxis", "Shards", "Fixes/s", "Range of runs", *columns], rows),
    )


def bytes_per_taxi(results: Results) -> float:
    smallest, *_, largest = results["scale"]["fleets"]
    growth_mb = median(largest["runs"], "resident_mb") - median(smallest["runs"], "resident_mb")
    return float(growth_mb * 1e6 / (largest["taxis"] - smallest["taxis"]))


def rate_kept(results: Results) -> float:
    smallest, *_, largest = results["scale"]["fleets"]
    return 100 * median(largest["runs"], "fixes_per_s") / median(smallest["runs"], "fixes_per_s")


TARGETS = [
    Target("Processor's memory for each taxi, from 10,000 to a million", bytes_per_taxi, "{} bytes", under=400),
    Target("Rate with a million taxis, against 10,000", rate_kept, "{}%", at_least=50),
]

SECTION = Section("scale", measure, figures, TARGETS)
