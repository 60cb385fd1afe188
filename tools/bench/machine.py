"""The machine and the versions that a result was measured with."""

import platform
import re
from importlib.metadata import version
from pathlib import Path

import psutil

from .base import ROOT, Json
from .peers import POM
from .processes import run
from .testbed import Testbed


def describe(testbed: Testbed) -> Json:
    cpu = _first(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
    cores = len(psutil.Process().cpu_affinity() or [])
    memory_gb = psutil.virtual_memory().total / 1e9
    system = f"{platform.freedesktop_os_release()['PRETTY_NAME']}, Linux {_first(r'[0-9.]+', platform.release())}"
    versions = {
        "Taxiflow": run([testbed.binaries / "taxiflow", "--version"]).split()[-1],
        "Rust": run(["rustc", "--version"]).split()[1],
        "Kafka": _first(r"<kafka.version>(.+?)<", (ROOT / "tools/stack/pom.xml").read_text()),
        "Flink": _first(r"<flink.version>(.+?)<", POM.read_text()),
        "Kafka Streams": _first(r"<kafka.version>(.+?)<", POM.read_text()),
        "Java": run(["java", "--version"]).split()[1],
        "Redis": testbed.servers.redis.info("server")["redis_version"],
        "InfluxDB": _first(r"\d+\.\d+\.\d+", run(["influxd", "version"])),
        "DuckDB": version("duckdb"),
    }
    return {"machine": f"{cores} cores of {cpu}, {memory_gb:.0f} GB, {system}", "cores": cores, "versions": versions}


def _first(pattern: str, text: str) -> str:
    found = re.search(pattern, text)
    return found[found.lastindex or 0] if found else "unknown"
