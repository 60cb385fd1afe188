"""Compares programs by how fast they read a backlog.

Each program is an entrant: it runs alone on the same broker, and its results are checked.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from .base import Json, require, say, wait_until
from .deployment import Deployment
from .drain import drain
from .figures import median, rounded, spread, table
from .inputs import Fleet
from .processes import Process, run
from .servers import ALERTS, PROCESSED, RAW
from .testbed import Testbed

# Blocks are read so fast that one pass over the fleet would end before a JVM has warmed up.
BLOCK_PASSES = 2


@dataclass(frozen=True)
class Backlog:
    """A raw topic that is loaded once, and holds the fleet's fixes `passes` times over."""

    name: str
    wire_format: str
    fleet: Fleet
    passes: int = 1

    @property
    def fixes(self) -> int:
        return self.fleet.fixes * self.passes


# An entrant runs once and returns its figures. Its argument says whether to check the rows. Alerts are always checked.
Entrant = Callable[[bool], Json]


def blocks(testbed: Testbed, name: str = "blocks", before: Callable[[Deployment], None] = lambda _: None) -> Backlog:
    """Loads the whole fleet with Taxiflow's producer, after whatever `before` puts on the topic."""

    def load() -> None:
        testbed.servers.kafka.delete(lambda topic: topic == f"{name}.{RAW}")
        with testbed.deployment(name, keep_raw=True) as deployment:
            before(deployment)
            for _ in range(BLOCK_PASSES):
                run([testbed.binaries / "taxiflow-producer", testbed.fleet.folder, "--speed=max"], deployment.settings)

    testbed.once(name, load)
    return Backlog(name, "blocks", testbed.fleet, BLOCK_PASSES)


def records(testbed: Testbed, name: str, wire_format: str, fleet: Fleet) -> Backlog:
    """Loads a fleet with the peers' own loader, which writes a record for each fix."""

    def load() -> None:
        testbed.servers.kafka.delete(lambda topic: topic == f"{name}.{RAW}")
        testbed.servers.kafka.create(f"{name}.{RAW}")
        testbed.peers.load(f"{name}.{RAW}", wire_format, fleet.folder)

    testbed.once(name, load)
    return Backlog(name, wire_format, fleet)


def on_backlog(testbed: Testbed, backlog: Backlog, **settings: Any) -> Deployment:
    """Returns a deployment that reads the backlog.

    Its sweep is turned off, because a sweep writes ticks to the raw topic, where the next entrant would find them.
    """
    return testbed.deployment(backlog.name, keep_raw=True, processor__sweep_interval="1d", **settings)


def taxiflow(
    testbed: Testbed, backlog: Backlog, more: Callable[[Deployment], Json] = lambda _: {}, **settings: Any
) -> Entrant:
    """Returns Taxiflow's processor as an entrant. `more` adds further figures after the processor has stopped."""

    def enter(check_rows: bool) -> Json:
        with on_backlog(testbed, backlog, **settings) as deployment:
            processor = deployment.start("processor")
            figures = _drain_by_alerts(deployment, processor, backlog)
            processor.await_metric("fixes_total", backlog.fixes)
            processor.stop()
            _check(deployment, backlog, "taxiflow", check_rows)
            return figures | more(deployment)

    return enter


def taxiflow_clean(testbed: Testbed, backlog: Backlog) -> Entrant:
    """Returns the processor with the clean profile as an entrant.

    That profile can withdraw an alert that it has sent, so the report does not say how many alerts the topic gets.
    Progress is measured by the raw records that have been processed.
    """
    fleet = Fleet.read(backlog.fleet.name, backlog.fleet.folder, testbed.binaries, "clean")

    def enter(check_rows: bool) -> Json:
        with on_backlog(testbed, backlog, rules__profile="clean") as deployment:
            raw_records = sum(testbed.servers.kafka.ends(deployment.topic(RAW)))
            processor = deployment.start("processor")

            def share_done() -> float:
                return processor.metrics()["stage_records_total"] / raw_records

            figures = drain(processor, backlog.fixes, share_done, {"kafka": testbed.servers.meters["kafka"]})
            processor.await_metric("fixes_total", backlog.fixes)
            processor.stop()
            if check_rows:
                fleet.check_totals(deployment.tool("tally", "rows"))
            return figures

    return enter


def peer(testbed: Testbed, backlog: Backlog, java_class: str) -> Entrant:
    def enter(check_rows: bool) -> Json:
        # A killed peer stays in its consumer group for a while, so each run has a name of its own.
        with testbed.deployment(f"peer{time.time_ns()}") as deployment:
            kafka = testbed.servers.kafka
            processed = deployment.topic(PROCESSED)
            kafka.create(processed, deployment.topic(ALERTS))
            job = testbed.peers.job(java_class, f"{backlog.name}.{RAW}", deployment.topic(""), backlog.wire_format)
            process = deployment.spawn(java_class, job)
            figures = _drain_by_alerts(deployment, process, backlog)
            if check_rows:
                _wait_until_unchanged(lambda: kafka.ends(processed), testbed.pick(1, 2))
            process.kill()
            dialect = "peer" if backlog.wire_format == "protobuf" else "taxiflow"
            _check(deployment, backlog, dialect, check_rows)
            return figures

    return enter


def ceiling(testbed: Testbed, backlog: Backlog) -> Entrant:
    def enter(_: bool) -> Json:
        with on_backlog(testbed, backlog) as deployment:
            kafka = testbed.servers.kafka
            copies = deployment.topic(PROCESSED)
            originals = kafka.ends(deployment.topic(RAW))
            kafka.create(copies)
            copier = deployment.spawn("copy", [testbed.binaries / "taxiflow-bench", "copy"])
            servers = {"kafka": testbed.servers.meters["kafka"]}
            figures = drain(copier, backlog.fixes, lambda: sum(kafka.ends(copies)) / sum(originals), servers)
            copier.stop()
            require(kafka.ends(copies) == originals, "the copy has other records than the original")
            return figures

    return enter


def race(entrants: dict[str, Entrant], rounds: range) -> dict[str, list[Json]]:
    """Runs the entrants in turn in each round, so that a slow minute of the machine does not affect only one."""
    runs: dict[str, list[Json]] = {name: [] for name in entrants}
    for number in rounds:
        for name, enter in entrants.items():
            runs[name].append(figures := enter(number == 0))
            say(f"{name}: {figures['fixes_per_s']:,.0f} fixes/s, {figures['fixes_per_cpu_s']:,.0f} per CPU second")
    return runs


def race_table(rows: Sequence[tuple[str, list[Json]]]) -> str:
    head = ["Entrant", "Fixes/s", "Range of runs", "With start-up", "Per CPU second", "Peak memory", "Cores", "Broker"]
    return table(head, [_race_row(label, runs) for label, runs in rows])


def _race_row(label: str, runs: list[Json]) -> list[str]:
    return [
        label,
        rounded(median(runs, "fixes_per_s")),
        spread(runs, "fixes_per_s"),
        rounded(median(runs, "whole_fixes_per_s")),
        rounded(median(runs, "fixes_per_cpu_s")),
        f"{median(runs, 'peak_mb'):,.0f} MB",
        f"{median(runs, 'own_cores'):.2f}",
        f"{median(runs, 'kafka_cores'):.2f}",
    ]


def _drain_by_alerts(deployment: Deployment, process: Process, backlog: Backlog) -> Json:
    """Measures progress by alerts, the only output for which every entrant writes one record each."""
    servers = deployment.servers
    alerts = backlog.fleet.alerts * backlog.passes
    require(alerts > 0, "the input raises no alert, and progress is measured by alerts")

    def share_done() -> float:
        return sum(servers.kafka.ends(deployment.topic(ALERTS))) / alerts

    wait_until("the alert topic", lambda: deployment.topic(ALERTS) in servers.kafka.topics())
    return drain(process, backlog.fixes, share_done, {"kafka": servers.meters["kafka"]})


def _wait_until_unchanged(read_offsets: Callable[[], list[int]], interval_s: float) -> None:
    before = None
    while (now := read_offsets()) != before:
        before = now
        time.sleep(interval_s)


def _check(deployment: Deployment, backlog: Backlog, dialect: str, check_rows: bool) -> None:
    backlog.fleet.check_alerts(deployment.tool("tally", "alerts", "--dialect", dialect), backlog.passes)
    if check_rows:
        tallies = deployment.tool("tally", "rows", "--dialect", dialect)
        backlog.fleet.check_row_counts(tallies, backlog.passes)
        backlog.fleet.check_totals(tallies)
