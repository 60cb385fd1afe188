"""`make image-check`: builds the Dockerfile with buildah, and runs each service from the image on the local servers.

This check needs root. The stand-in base images and the cached layers stay in target/image-check.
"""

import contextlib
import json
import os
import signal
import subprocess
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pytest
from local import CLEAN_ENVIRONMENT, Machine, get_json, machine
from manifests import ROOT, Container, Document, compose_containers, run

IMAGE = "localhost/taxiflow:check"
FOLDER = ROOT / "target/image-check"
BUILDAH = {"CONTAINERS_STORAGE_CONF": str(FOLDER / "storage.conf"), "BUILDAH_ISOLATION": "chroot"}
BASES = {"NODE_IMAGE": "node", "RUST_IMAGE": "rust", "RUNTIME_IMAGE": "debian"}


def buildah(*arguments: str) -> str:
    return run("buildah", *arguments, env=CLEAN_ENVIRONMENT | BUILDAH).strip()


@pytest.fixture(scope="module")
def image() -> Document:
    """Builds the image, and returns its configuration."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    storage = f'[storage]\ndriver = "vfs"\ngraphroot = "{FOLDER}/storage"\nrunroot = "{FOLDER}/run"\n'
    (FOLDER / "storage.conf").write_text(storage)
    bases = [f"--build-arg={argument}=localhost/stand-in-{name}" for argument, name in BASES.items()]
    options = ["--layers", "--pull-never", "--format=docker", "--file=docker/Dockerfile", f"--tag={IMAGE}"]
    for command in (["tools/deploy/stand-ins.sh"], ["buildah", "build", *options, *bases, "."]):
        subprocess.run(command, cwd=ROOT, env=CLEAN_ENVIRONMENT | BUILDAH, check=True)
    return dict(json.loads(buildah("inspect", "--type=image", IMAGE))["Docker"]["config"])


class Instance:
    """A container of the image. Its commands run as the image's user, and see nothing of this machine's files."""

    def __init__(self, this: Machine, container: Container, name: str, mounts: list[str]) -> None:
        self.machine = this
        self.container = container
        variables = [f"--env={key}={value}" for key, value in this.variables_of(container).items()]
        self.prefix = ["buildah", "run", *variables, *mounts, name, "--"]

    def start(self) -> None:
        self.machine.start(self.container.name, *self.prefix, *self.container.command, variables=BUILDAH)

    def succeeds(self, *command: str) -> bool:
        done = subprocess.run(
            [*self.prefix, *command], check=False, env=CLEAN_ENVIRONMENT | BUILDAH, capture_output=True
        )
        return done.returncode == 0

    def process(self) -> Path | None:
        """Finds the binary among the descendants of the buildah that started it, and returns its folder in /proc."""
        waiting = [str(self.machine.processes[self.container.name].pid)]
        while waiting:
            folder = Path("/proc", waiting.pop())
            if (folder / "exe").readlink().name == self.container.command[0]:
                return folder
            children = subprocess.run(["pgrep", "-P", folder.name], check=False, capture_output=True, text=True)
            waiting += children.stdout.split()
        return None

    def stop(self) -> int:
        """Sends SIGTERM to the binary, as a container engine does, and returns its exit code."""
        with contextlib.suppress(FileNotFoundError):
            if process := self.process():
                os.kill(int(process.name), signal.SIGTERM)
        return self.machine.processes[self.container.name].wait(60)


@contextlib.contextmanager
def instance(this: Machine, container: Container, *mounts: str) -> Iterator[Instance]:
    name = buildah("from", "--pull-never", IMAGE)
    try:
        yield Instance(this, container, name, list(mounts))
    finally:
        buildah("rm", name)


def test_services_run_from_the_image_as_the_compose_file_sets_them_up(image: Document, tmp_path: Path) -> None:
    kind, *health_check = image["Healthcheck"]["Test"]
    assert kind == "CMD"
    with machine(tmp_path) as this, contextlib.ExitStack() as stack:
        containers = compose_containers(TAXIFLOW_SIMULATOR__TAXIS="200")
        containers += [replace(found, name="processor-2") for found in containers if found.name == "processor"]
        services = {found.name: stack.enter_context(instance(this, found)) for found in containers}
        for service in services.values():
            service.start()
            stack.callback(service.stop)

        def is_healthy(name: str) -> bool:
            return services[name].succeeds(*health_check)

        probes = ["curl", "--fail", "--noproxy", "*", f"http://{this.address('processor')}/healthz"]
        this.wait_until("the processor answers", lambda: services["processor"].succeeds(*probes))
        assert not is_healthy("processor"), "a service is healthy before its servers have started"
        this.start_servers()
        this.wait_until("every health check passes", lambda: all(map(is_healthy, services)))
        this.wait_for_dashboard("gateway")
        for service in services.values():
            process = service.process()
            assert process and "Uid:\t10001\t10001\t" in (process / "status").read_text()
        assert services["producer"].stop() == 0

        files = ROOT / "services/producer/tests/data/inputs/formats/per-taxi"
        shell = {"REPLAY_DIR": str(files), "TAXIFLOW_PRODUCER__SPEED": "max"}
        [producer] = [found for found in compose_containers(**shell) if found.name == "producer"]
        replay = stack.enter_context(instance(this, producer, f"--volume={files}:/data:ro"))
        assert replay.succeeds(*producer.command), "the replay did not end by itself"
        taxi = f"http://{this.address('gateway')}/api/v1/taxis/305"
        this.wait_until("a taxi of the replay has ended", lambda: get_json(taxi)["status"] == "ended")

        assert {name: service.stop() for name, service in services.items()} == dict.fromkeys(services, 0), this.logs()
