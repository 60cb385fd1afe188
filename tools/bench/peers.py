"""Builds tools/peers, and makes its command lines."""

from pathlib import Path

from .base import ROOT
from .processes import Command, run

POM = ROOT / "tools/peers/pom.xml"
_BUILD = ROOT / "target/peers"


class Peers:
    def __init__(self, brokers: str, scratch: Path, short_lived: bool) -> None:
        """`short_lived` turns off Java's optimising compiler, for runs that are too short to gain from it."""
        built = _BUILD / "built"
        sources = [POM, *POM.parent.rglob("*.java")]
        if not built.exists() or any(source.stat().st_mtime > built.stat().st_mtime for source in sources):
            run(["mvn", "--quiet", "--batch-mode", "--file", POM, "compile"])
            built.touch()
        self._brokers = brokers
        self._java = ["java", "-XX:+UseParallelGC", "-cp", f"{_BUILD}/classes:{_BUILD}/dependency/*"]
        self._java += ["-Dorg.slf4j.simpleLogger.defaultLogLevel=error", f"-Djava.io.tmpdir={scratch}"]
        self._java += ["-XX:TieredStopAtLevel=1"] if short_lived else []

    def load(self, topic: str, wire_format: str, folder: Path) -> None:
        """Fills a topic with a record for each fix."""
        run([*self._java, "-Xmx4g", "peers.Load", self._brokers, topic, wire_format, folder])

    def job(self, peer: str, raw_topic: str, output_prefix: str, wire_format: str, *options: str) -> Command:
        return [
            *self._java,
            "-Xmx1g",
            *options,
            f"peers.{peer}",
            self._brokers,
            raw_topic,
            output_prefix,
            wire_format,
            1,
        ]
