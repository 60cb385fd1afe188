"""Everything that a section works with: the servers, the binaries, the input and the size of the run."""

import os
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from .base import FLEET, REFERENCE_PROFILE, Json, T, require, say
from .deployment import Deployment
from .inputs import Fleet
from .peers import Peers
from .processes import run
from .servers import Servers

_ANY_PORT = "127.0.0.1:0"


class Testbed:
    def __init__(self, binaries: Path, work: Path, folder: Path | None, tiny: bool, repeats: int | None) -> None:
        self.binaries = binaries.resolve()
        self.work = work.resolve()
        self.tiny = tiny
        self._folder = folder
        self._repeats = repeats
        require(
            (self.binaries / "taxiflow-bench").exists(), f"{binaries} has no taxiflow-bench: `make bench` builds it"
        )
        self.logs = self.work / "logs"
        self.logs.mkdir(parents=True, exist_ok=True)
        self.settings: Json = {
            "service__listen": _ANY_PORT,
            "gateway__listen": _ANY_PORT,
            # The city analytics are not part of the pipeline that is measured, unless a section turns them on.
            "geo__enabled": "false",
            "rules__profile": REFERENCE_PROFILE,
        }

    def __enter__(self) -> Self:
        self.servers = Servers(self.work / "servers")
        return self

    def __exit__(self, *_: object) -> None:
        self.servers.stop()

    def pick(self, full: T, tiny: T) -> T:
        """Returns the value for a real measurement, or under `--tiny` the value for a quick check."""
        return tiny if self.tiny else full

    def repeats(self, usual: int) -> range:
        return range(self._repeats or self.pick(usual, 1))

    def deployment(self, name: str, keep_raw: bool = False, **settings: Any) -> Deployment:
        return Deployment(name, self.servers, self.binaries, self.logs, self.settings | settings, keep_raw)

    def once(self, name: str, prepare: Callable[[], object]) -> None:
        """Prepares an input, unless the work folder has it from an earlier section or run."""
        marker = self.work / f"{name}.done"
        if not marker.exists():
            say(f"preparing {name}")
            prepare()
            # Without this, the kernel would still be writing the input to disk during the first measurement.
            os.sync()
            marker.touch()

    @cached_property
    def peers(self) -> Peers:
        return Peers(self.servers.kafka.brokers, self.work, short_lived=self.tiny)

    @cached_property
    def fleet(self) -> Fleet:
        """The files of `--input`, or generated files of T-Drive's size."""
        if self._folder:
            return Fleet.read("T-Drive", self._folder.resolve(), self.binaries)
        folder = self.work / "fleet"
        taxis = self.pick(FLEET, 40)
        rounds = self.pick(1600, 200)
        tool = self.binaries / "taxiflow-bench"
        self.once("files", lambda: run([tool, "files", folder, "--taxis", taxis, "--rounds", rounds]))
        return Fleet.read("a generated fleet", folder, self.binaries)

    @cached_property
    def quarter(self) -> Fleet:
        """Every fourth taxi, for the entrants that would take minutes over the whole fleet."""
        folder = self.work / "quarter"
        if not folder.exists():
            folder.mkdir()
            for file in sorted(self.fleet.folder.glob("*.txt"))[::4]:
                (folder / file.name).symlink_to(file)
        return Fleet.read(f"a quarter of {self.fleet.name}", folder, self.binaries)
