"""The benchmark's own Kafka, Redis and InfluxDB, on loopback."""

import json
import random
import socket
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from confluent_kafka import IsolationLevel, KafkaException, TopicPartition
from confluent_kafka.admin import (  # type: ignore[attr-defined]
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    OffsetSpec,
)
from confluent_kafka.cimpl import NewTopic
from redis import Redis

from .base import ROOT, require, wait_until
from .processes import Meter, fetch, run

STACK = ROOT / "tools/stack/stack.sh"
RAW = "taxi.raw_data.stream"
PROCESSED = "taxi.processed_data.stream"
ALERTS = "taxi.violation_alerts.stream"
PARTITIONS = 4


class Kafka:
    def __init__(self, brokers: str, folder: Path) -> None:
        self.brokers = brokers
        self._folder = folder
        self._admin = AdminClient({"bootstrap.servers": brokers, "log_level": 0})

    def delete_files_promptly(self) -> None:
        """Shortens the minute for which a deleted topic's files stay.

        They would be written to disk during the next run.
        """
        delay = ConfigEntry("log.segment.delete.delay.ms", "500", incremental_operation=AlterConfigOpType.SET)
        broker = ConfigResource(ConfigResource.Type.BROKER, "1", incremental_configs=[delay])
        self._admin.incremental_alter_configs([broker], request_timeout=180)[broker].result()

    def topics(self) -> dict[str, int]:
        """Each topic's number of partitions."""
        return {name: len(topic.partitions) for name, topic in self._admin.list_topics(timeout=60).topics.items()}

    def create(self, *names: str) -> None:
        for made in self._admin.create_topics([NewTopic(name, PARTITIONS, 1) for name in names]).values():
            made.result()
        wait_until("new topics", lambda: self.topics().keys() >= set(names) and all(map(self.ends, names)))

    def delete(self, should_delete: Callable[[str], bool]) -> None:
        if names := [name for name in self.topics() if should_delete(name)]:
            for deleted in self._admin.delete_topics(names).values():
                deleted.result()
            wait_until("topics to be deleted", lambda: self.topics().keys().isdisjoint(names))

    def delete_group(self, group: str) -> None:
        self._admin.delete_consumer_groups([group])[group].result()

    def ends(self, topic: str, partitions: int = PARTITIONS) -> list[int]:
        """Returns each partition's end offset, open transactions included, or no offsets while a leader is missing."""
        wanted = {TopicPartition(topic, partition): OffsetSpec.latest() for partition in range(partitions)}  # type: ignore[no-untyped-call]
        answers = self._admin.list_offsets(wanted, isolation_level=IsolationLevel.READ_UNCOMMITTED, request_timeout=60)
        try:
            return [answers[partition].result().offset for partition in wanted]
        except KafkaException:
            # This refreshes the metadata. Without it, the client would keep asking the leader in its cache.
            self.topics()
            return []

    def size_bytes(self, topic: str) -> int:
        partitions = (self._folder / f"{topic}-{partition}" for partition in range(self.topics()[topic]))
        return sum(segment.stat().st_size for partition in partitions for segment in partition.glob("*.log"))


class Influx:
    def __init__(self, url: str, backup_port: int, folder: Path) -> None:
        self._url = url
        self._backup_port = backup_port
        self._folder = folder

    def query(self, statement: str, database: str = "") -> Any:
        answer = json.loads(fetch(f"{self._url}/query", urlencode({"q": statement, "db": database}).encode()))
        require("error" not in answer["results"][0], f"InfluxDB refused {statement}: {answer}")
        return answer["results"][0]

    def size_bytes(self, database: str) -> int:
        """Returns the size on disk, after a backup has made the server move its cache into compressed files."""
        host = f"127.0.0.1:{self._backup_port}"
        run(["influxd", "backup", "-host", host, "-database", database, self._folder / "backup"])
        return sum(file.stat().st_size for file in (self._folder / "data" / database).rglob("*.tsm"))


class Servers:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        port = _five_free_ports()
        self.settings = dict(line.split("=") for line in run([STACK, "up", folder, port]).split())
        self.kafka = Kafka(self.settings["TAXIFLOW_KAFKA__BROKERS"], folder / "kafka")
        self.redis: Any = Redis.from_url(self.settings["TAXIFLOW_REDIS__URL"], decode_responses=True)
        self.influx = Influx(self.settings["TAXIFLOW_INFLUX__URL"], port + 4, folder / "influx")
        self.meters = {name: Meter(int((folder / f"{name}.pid").read_text())) for name in ("kafka", "redis", "influx")}

    @contextmanager
    def frozen(self, name: str) -> Iterator[None]:
        """Suspends a server, which then keeps its connections but answers nothing."""
        self.meters[name].process.suspend()
        try:
            yield
        finally:
            self.meters[name].process.resume()

    def stop(self) -> None:
        subprocess.run([STACK, "down", self._folder], check=True)


def _five_free_ports() -> int:
    def is_free(port: int) -> bool:
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                return False
            return True

    def attempt() -> int | None:
        first = random.randrange(20_000, 30_000)
        return first if all(is_free(first + step) for step in range(5)) else None

    return wait_until("five free ports", attempt)
