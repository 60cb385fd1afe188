"""Child processes, their use of CPU and memory, and the metrics of Taxiflow's services."""

import os
import re
import subprocess
import time
import urllib.request
from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.error import HTTPError

import psutil

from .base import Failure, require, wait_until

Command = Sequence[str | int | float | Path]

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
# Each binary prints its address on a line with one of these phrases. The white space shows that the port is complete.
_ANNOUNCEMENT = re.compile(r"(?:probes and metrics|Listening on|Dashboard).*?(127\.0\.0\.1:\d+)\s")


def environment(settings: Mapping[str, str] | None = None) -> dict[str, str]:
    """Returns a child's environment.

    The caller's Taxiflow settings are left out, because they could change a figure or name a real deployment.
    """
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("TAXIFLOW_", "DATA"))}
    return inherited | dict(settings or {})


def run(command: Command, settings: Mapping[str, str] | None = None) -> str:
    """Runs a command to its end, and returns its standard output."""
    words = [str(word) for word in command]
    try:
        done = subprocess.run(
            words, check=False, env=environment(settings), capture_output=True, text=True, timeout=3600
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Failure(f"{words[0]}: {error}") from error
    output_tail = (done.stderr or done.stdout)[-3000:]
    require(done.returncode == 0, f"`{' '.join(words)}` ended with status {done.returncode}:\n{output_tail}")
    return done.stdout


def fetch(url: str, body: bytes | None = None) -> str:
    with _DIRECT.open(url, body, timeout=120) as answer:
        return str(answer.read(), "utf-8")


class Meter:
    """The CPU time and memory of a process, with all its threads."""

    def __init__(self, pid: int) -> None:
        self.process = psutil.Process(pid)

    def cpu_s(self) -> float:
        times = self.process.cpu_times()
        return times.user + times.system

    def resident_mb(self) -> float:
        return float(self.process.memory_info().rss) / 1e6

    def peak_mb(self) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


class Process(Meter):
    def __init__(self, command: Command, settings: Mapping[str, str], log: Path) -> None:
        self.log = log
        self.began_s = time.monotonic()
        with log.open("w") as output:
            words = [str(word) for word in command]
            self._child = subprocess.Popen(words, env=environment(settings), stdout=output, stderr=output)
        super().__init__(self._child.pid)

    def require_running(self) -> None:
        if self._child.poll() is not None:
            raise Failure(f"{self.log.stem} ended with status {self._child.returncode}:\n{self._end_of_log()}")

    def stop(self) -> None:
        self._child.terminate()
        wait_until(f"{self.log.stem} to stop", lambda: self._child.poll() is not None)
        if self._child.returncode != 0:
            raise Failure(f"{self.log.stem} did not stop cleanly:\n{self._end_of_log()}")

    def stop_with_usage(self) -> dict[str, float]:
        """Stops the process, and returns the `cpu_s` and the `peak_mb` of its whole life."""
        self._child.terminate()
        _, status, usage = os.wait4(self._child.pid, 0)
        self._child.returncode = os.waitstatus_to_exitcode(status)
        require(self._child.returncode == 0, f"{self.log.stem} did not stop cleanly:\n{self._end_of_log()}")
        return {"cpu_s": usage.ru_utime + usage.ru_stime, "peak_mb": usage.ru_maxrss * 1024 / 1e6}

    def kill(self) -> None:
        self._child.kill()
        self._child.wait()

    def _end_of_log(self) -> str:
        return self.log.read_text(errors="replace")[-3000:]


class Metrics:
    def __init__(self, text: str) -> None:
        self._series = [line.rpartition(" ")[::2] for line in text.splitlines() if line.startswith("taxiflow_")]

    def __getitem__(self, name: str) -> float:
        """Returns the sum of a metric's series. A service that is starting has no series yet, which gives 0."""
        return sum(float(value) for series, value in self._series if series.partition("{")[0] == f"taxiflow_{name}")

    def with_label(self, name: str, label: str) -> float:
        return sum(float(value) for series, value in self._series if series == f"taxiflow_{name}{{{label}}}")


class Service(Process):
    """One of Taxiflow's binaries. It chooses its own port, and prints the address in its log."""

    def __init__(self, command: Command, settings: Mapping[str, str], log: Path) -> None:
        super().__init__(command, settings, log)
        self.address = wait_until(f"the address of {log.stem}", self._announced, every_s=0.005)

    def _announced(self) -> str | None:
        self.require_running()
        found = _ANNOUNCEMENT.search(self.log.read_text(errors="replace"))
        return found[1] if found else None

    def get(self, path: str) -> str:
        self.require_running()
        return fetch(f"http://{self.address}{path}")

    def metrics(self) -> Metrics:
        return Metrics(self.get("/metrics"))

    def await_metric(self, name: str, at_least: float) -> None:
        wait_until(f"{name} of {self.log.stem} to reach {at_least}", lambda: self.metrics()[name] >= at_least)

    def await_ready(self) -> None:
        def is_ready() -> bool:
            try:
                return bool(self.get("/readyz"))
            except HTTPError:
                return False

        wait_until(f"{self.log.stem} to be ready", is_ready)
