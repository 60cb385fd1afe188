"""Entrants that each drain a backlog alone, on the same broker, and have their results checked."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from .base import Json, require, say, wait_until
from .deployment import Deployment
from .drain import drain
from .figures import median, rounded, spread, table
from .inputs import Fleet
from .lab import Lab
from .processes import Process, run
from .servers import ALERTS, PROCESSED, RAW

# Blocks go so fast that one pass over the fleet would be over before a JVM is warm.
BLOCK_LAPS = 2


@dataclass(frozen=True)
class Backlog:
    """A raw topic that is loaded once, and holds the fleet's fixes `laps` times over."""

    name: str
    wire_format: str
    fleet: Fleet
    laps: int = 1

    @property
    def fixes(self) -> int:
        return self.fleet.fixes * self.laps


# It is told whether to check its rows too. Its alerts are checked in every run.
Entrant = Callable[[bool], Json]


def blocks(lab: Lab, name: str = "blocks", before: Callable[[Deployment], None] = lambda _: None) -> Backlog:
    """The whole fleet, sent by Taxiflow's producer after whatever `before` puts on the topic."""

    def load() -> None:
        lab.servers.kafka.delete(lambda topic: topic == f"{name}.{RAW}")
        with lab.deployment(name, keep_raw=True) as deployment:
            before(deployment)
            for _ in range(BLOCK_LAPS):
                run([lab.binaries / "taxiflow-producer", lab.fleet.folder, "--speed=max"], deployment.settings)

    lab.once(name, load)
    return Backlog(name, "blocks", lab.fleet, BLOCK_LAPS)


def records(lab: Lab, name: str, wire_format: str, fleet: Fleet) -> Backlog:
    """A record for each fix, sent by the peers' own loader."""

    def load() -> None:
        lab.servers.kafka.delete(lambda topic: topic == f"{name}.{RAW}")
        lab.servers.kafka.create(f"{name}.{RAW}")
        lab.peers.load(f"{name}.{RAW}", wire_format, fleet.folder)

    lab.once(name, load)
    return Backlog(name, wire_format, fleet)


def on_backlog(lab: Lab, backlog: Backlog, **settings: Any) -> Deployment:
    """The processor's sweep would put its ticks on the raw topic, where the next entrant would find them."""
    return lab.deployment(backlog.name, keep_raw=True, processor__sweep_interval="1d", **settings)


def taxiflow(lab: Lab, backlog: Backlog, more: Callable[[Deployment], Json] = lambda _: {}, **settings: Any) -> Entrant:
    """`more` adds figures of its own, once the processor has stopped."""

    def enter(check_rows: bool) -> Json:
        with on_backlog(lab, backlog, **settings) as deployment:
            processor = deployment.start("processor")
            figures = _drain_by_alerts(deployment, processor, backlog)
            processor.await_metric("fixes_total", backlog.fixes)
            processor.stop()
            _check(deployment, backlog, "taxiflow", check_rows)
            return figures | more(deployment)

    return enter


def peer(lab: Lab, backlog: Backlog, java_class: str) -> Entrant:
    def enter(check_rows: bool) -> Json:
        # A killed peer stays in its consumer group for a while, so each run has a name of its own.
        with lab.deployment(f"peer{time.time_ns()}") as deployment:
            kafka, processed = lab.servers.kafka, deployment.topic(PROCESSED)
            kafka.create(processed, deployment.topic(ALERTS))
            job = lab.peers.job(java_class, f"{backlog.name}.{RAW}", deployment.topic(""), backlog.wire_format)
            process = deployment.spawn(java_class, job)
            figures = _drain_by_alerts(deployment, process, backlog)
            if check_rows:
                _await_standstill(lambda: kafka.ends(processed), lab.pick(1, 2))
            process.kill()
            dialect = "peer" if backlog.wire_format == "protobuf" else "taxiflow"
            _check(deployment, backlog, dialect, check_rows)
            return figures

    return enter


def ceiling(lab: Lab, backlog: Backlog) -> Entrant:
    def enter(_: bool) -> Json:
        with on_backlog(lab, backlog) as deployment:
            kafka, copies = lab.servers.kafka, deployment.topic(PROCESSED)
            originals = kafka.ends(deployment.topic(RAW))
            kafka.create(copies)
            copier = deployment.spawn("copy", [lab.binaries / "taxiflow-bench", "copy"])
            servers = {"kafka": lab.servers.meters["kafka"]}
            figures = drain(copier, backlog.fixes, lambda: sum(kafka.ends(copies)) / sum(originals), servers)
            copier.stop()
            require(kafka.ends(copies) == originals, "the copy has other records than the original")
            return figures

    return enter


def race(entrants: dict[str, Entrant], rounds: range) -> dict[str, list[Json]]:
    """The entrants take turns, so that a slow minute of the machine's does not fall on one of them."""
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
    """Alerts are the one output for which every entrant writes a record each, so they measure progress."""
    servers, alerts = deployment.servers, backlog.fleet.alerts * backlog.laps
    require(alerts > 0, "the input raises no alert, and progress is measured by alerts")

    def share_done() -> float:
        return sum(servers.kafka.ends(deployment.topic(ALERTS))) / alerts

    wait_until("the alert topic", lambda: deployment.topic(ALERTS) in servers.kafka.topics())
    return drain(process, backlog.fixes, share_done, {"kafka": servers.meters["kafka"]})


def _await_standstill(look: Callable[[], list[int]], still_s: float) -> None:
    before, now = None, look()
    while now != before:
        time.sleep(still_s)
        before, now = now, look()


def _check(deployment: Deployment, backlog: Backlog, dialect: str, check_rows: bool) -> None:
    backlog.fleet.check_alerts(deployment.tool("tally", "alerts", "--dialect", dialect), backlog.laps)
    if check_rows:
        tallies = deployment.tool("tally", "rows", "--dialect", dialect)
        backlog.fleet.check_row_counts(tallies, backlog.laps)
        backlog.fleet.check_totals(tallies)
