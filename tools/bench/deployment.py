"""Services that share a topic prefix, a key prefix and a database, and the loads that are sent to them."""

import itertools
import json
from pathlib import Path
from typing import Any, Self, TypeVar

from .base import Json
from .processes import Command, Meter, Process, Service, run
from .servers import RAW, Servers

SERVICES = ("processor", "redis-sink", "influx-sink", "gateway")
P = TypeVar("P", bound=Process)

_serial = itertools.count(1)


def variables(settings: Json) -> dict[str, str]:
    """Turns settings such as `{"kafka__format": "json"}` into Taxiflow's environment variables."""
    return {f"TAXIFLOW_{key.upper()}": str(value) for key, value in settings.items()}


class Deployment:
    """A context manager that ends its processes and deletes its data on exit."""

    def __init__(self, name: str, servers: Servers, binaries: Path, logs: Path, settings: Json, keep_raw: bool) -> None:
        self.name = name
        self.servers = servers
        self._binaries = binaries
        self._logs = logs
        self._keep_raw = keep_raw
        own = {"kafka__topic_prefix": self.topic(""), "redis__key_prefix": f"{name}:", "influx__database": name}
        self.settings = servers.settings | variables(own | settings)
        self._processes: list[Process] = []
        self._days = itertools.count(1)

    def __enter__(self) -> Self:
        self._clear()
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            process.kill()
        self._clear()

    def _clear(self) -> None:
        kept = self.topic(RAW) if self._keep_raw else None
        self.servers.kafka.delete(lambda topic: topic.startswith(self.topic("")) and topic != kept)
        self.servers.redis.flushall()
        self.servers.influx.query(f'DROP DATABASE "{self.name}"')

    def topic(self, name: str) -> str:
        return f"{self.name}.{name}"

    def spawn(self, name: str, command: Command) -> Process:
        return self._own(Process(command, self.settings, self._log(name)))

    def start(self, service: str, **settings: Any) -> Service:
        command = [self._binaries / f"taxiflow-{service}"]
        return self._own(Service(command, self.settings | variables(settings), self._log(service)))

    def start_ready(self, *services: str) -> dict[str, Service]:
        started = {service: self.start(service) for service in services}
        for service in started.values():
            service.await_ready()
        return started

    def tool(self, *arguments: str | float) -> Any:
        """Runs a command of `taxiflow-bench` to its end, and returns its answer."""
        return json.loads(run([self._binaries / "taxiflow-bench", *arguments], self.settings))

    def backlog(self, taxis: int, rounds: int) -> Json:
        """Fills the raw topic with a generated fleet, and returns its `fixes`, `accepted` fixes and `alerts`."""
        return dict(self.tool("backlog", "--taxis", taxis, "--rounds", rounds))

    def steady(self, taxis: int, rate: int, seconds: float, warm_up_s: float, *options: str | int) -> Json:
        """Sends an open-loop load. The answer has the latencies of each probe that the options ask for."""
        sizes = (f"--taxis={taxis}", f"--rate={rate}", f"--seconds={seconds}", f"--warm-up={warm_up_s}")
        return dict(self.tool("steady", *sizes, "--day", next(self._days), *options))

    def _log(self, name: str) -> Path:
        return self._logs / f"{self.name}-{name}-{next(_serial)}.log"

    def _own(self, process: P) -> P:
        self._processes.append(process)
        return process


class CpuUse:
    """Measures the CPU time that some processes use after this object is created."""

    def __init__(self, meters: dict[str, Meter]) -> None:
        self._before = [(name, meter, meter.cpu_s()) for name, meter in meters.items()]

    def cores(self, seconds: float) -> dict[str, float]:
        return {name: (meter.cpu_s() - before) / seconds for name, meter, before in self._before}
