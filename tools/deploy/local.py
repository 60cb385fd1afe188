"""Runs what the Compose file describes on this machine, with no Docker engine.

Every address in the file becomes a free port on loopback. Kafka is configured from the file's variables by the program
that does so in its image. InfluxDB is the local 1.x, so the token, which would choose the API of 2.x, is left out.
"""

import contextlib
import json
import os
import re
import socket
import subprocess
import time
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from manifests import ROOT, Container, Variables, compose, image_variables, run

STACK = ROOT / "tools/stack/stack.sh"
# The caller's own settings must not reach the binaries.
CLEAN_ENVIRONMENT = {
    key: value for key, value in os.environ.items() if not key.startswith(("TAXIFLOW_", "KAFKA_", "DATA"))
}
SHORT_LIVED_JVM = {"JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xmx512m"}


def get(url: str) -> bytes:
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=60) as answer:
        return bytes(answer.read())


def get_json(url: str) -> Any:
    return json.loads(get(url))


class Machine:
    """Processes with their logs in one folder, and the ports that they were given."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self.ports: dict[str, int] = {}

    def port(self, name: str) -> int:
        while name not in self.ports:
            with socket.create_server(("127.0.0.1", 0)) as listener:
                if (port := listener.getsockname()[1]) not in self.ports.values():
                    self.ports[name] = port
        return self.ports[name]

    def address(self, name: str) -> str:
        return f"127.0.0.1:{self.port(name)}"

    def start(self, name: str, *command: str | Path, variables: Variables | None = None) -> None:
        """Starts a process in an empty folder of its own."""
        folder = self.folder / name
        folder.mkdir(exist_ok=True)
        with (self.folder / f"{name}.log").open("w") as log:
            self.processes[name] = subprocess.Popen(
                command,
                cwd=folder,
                env=CLEAN_ENVIRONMENT | (variables or {}),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def stop(self, name: str) -> int:
        process = self.processes.pop(name)
        process.terminate()
        try:
            return process.wait(60)
        finally:
            process.kill()

    def wait_until(self, what: str, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + 180
        while True:
            with contextlib.suppress(OSError):
                if condition():
                    return
            failed = [name for name, process in self.processes.items() if process.poll()]
            assert not failed, f"{failed} failed before {what}\n{self.logs()}"
            assert time.monotonic() < deadline, f"gave up waiting until {what}\n{self.logs()}"
            time.sleep(0.2)

    def logs(self) -> str:
        return "\n".join(f"--- {log}\n{log.read_text()[-1500:]}" for log in sorted(self.folder.glob("*.log")))

    def localise(self, variables: Variables) -> Variables:
        """Returns the variables with each server's address replaced by a port on this machine."""
        address = re.compile(r"(?<![\w.-])(?:kafka|redis|influxdb|localhost|127\.0\.0\.1|(?<=//)):(\d+)")
        return {key: address.sub(lambda match: self.address(match[1]), value) for key, value in variables.items()}

    def variables_of(self, container: Container) -> Variables:
        variables = image_variables() | self.localise(container.variables)
        del variables["TAXIFLOW_INFLUX__TOKEN"]
        return variables | {
            "TAXIFLOW_GATEWAY__LISTEN": self.address(container.name),
            "TAXIFLOW_SERVICE__LISTEN": self.address(container.name),
            "HEALTHCHECK_PORT": str(self.port(container.name)),
        }

    def configure_kafka(self, variables: Variables) -> Path:
        """Does what the image does before it starts the broker, and returns the broker's properties."""
        defaults = self.folder / "kafka-defaults"
        final = self.folder / "kafka-config"
        for folder in (defaults, final):
            folder.mkdir()
            for name in ("server.properties", "log4j2.yaml", "tools-log4j2.yaml"):
                (folder / name).touch()
        variables = self.localise(variables) | {"KAFKA_LOG_DIRS": str(self.folder / "kafka-data")}
        folders = [
            "--default-configs-dir",
            defaults,
            "--mounted-configs-dir",
            self.folder,
            "--final-configs-dir",
            final,
        ]
        setup = ["java", "kafka.docker.KafkaDockerWrapper", "setup", *map(str, folders)]
        run(STACK, *setup, env=CLEAN_ENVIRONMENT | SHORT_LIVED_JVM | variables)
        return final / "server.properties"

    def start_servers(self) -> None:
        self.start("redis-server", STACK, "redis", ".", str(self.port("6379")))
        self.start("influxdb-server", STACK, "influx", ".", str(self.port("8086")), str(self.port("8088")))
        properties = self.configure_kafka(compose()["kafka"]["environment"])
        self.start("kafka-server", STACK, "java", "kafka.Kafka", properties, variables=SHORT_LIVED_JVM)

    def kafka_tool(self, name: str, *arguments: str) -> str:
        tool = ["java", f"org.apache.kafka.tools.{name}", "--bootstrap-server", self.address("19092"), *arguments]
        return run(STACK, *tool, env=CLEAN_ENVIRONMENT | SHORT_LIVED_JVM)

    def wait_for_dashboard(self, name: str) -> None:
        """Waits until there are taxis with a history, and checks that the page and its script are served."""
        site = f"http://{self.address(name)}"
        self.wait_until("there are taxis", lambda: get_json(f"{site}/api/v1/taxis?limit=1")["taxis"])
        self.wait_until("there is a history", lambda: get_json(f"{site}/api/v1/fleet/history")["points"])
        script = re.search(r'<script[^>]* src="\./(assets/[^"]+)"', get(site).decode())
        assert script, "the page names no script"
        assert b"maplibre" in get(f"{site}/{script[1]}")


@contextlib.contextmanager
def machine(folder: Path) -> Iterator[Machine]:
    """Yields a Machine. On exit it stops all processes that still run, the newest first."""
    this = Machine(folder)
    try:
        yield this
    finally:
        with contextlib.ExitStack() as stack:
            for name in this.processes:
                stack.callback(this.stop, name)
