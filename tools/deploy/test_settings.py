"""Loads every container's settings into the real binaries. With --check, a binary connects to nothing."""

import subprocess
from dataclasses import replace

import pytest
from local import CLEAN_ENVIRONMENT
from manifests import BINARIES, OVERLAYS, ROOT, Container, compose_containers, image_variables, overlay_containers

FILES = ROOT / "services/producer/tests/data/inputs/formats/per-taxi"
CONTAINERS = {
    "compose": compose_containers(),
    "compose-replay": compose_containers(REPLAY_DIR=str(FILES), TAXIFLOW_PRODUCER__SPEED="60"),
    **{name: overlay_containers(name) for name in OVERLAYS},
}


def check(container: Container) -> subprocess.CompletedProcess[str]:
    variables = image_variables() | container.variables
    if variables.get("TAXIFLOW_INPUT__PATHS") == "/data":
        variables["TAXIFLOW_INPUT__PATHS"] = str(FILES)
    binary, *arguments = container.command
    command = [str(BINARIES / binary), *arguments, "--check"]
    return subprocess.run(
        command, check=False, env=CLEAN_ENVIRONMENT | variables, capture_output=True, text=True, timeout=120
    )


@pytest.mark.parametrize(
    "container",
    [pytest.param(found, id=f"{source}/{found.name}") for source, each in CONTAINERS.items() for found in each],
)
def test_binary_takes_its_containers_settings(container: Container) -> None:
    done = check(container)
    assert (done.returncode, done.stderr) == (0, "The settings are valid.\n")


@pytest.mark.parametrize("name", ["TAXIFLOW_KAFKA__BROKER", "TAXIFLOW_KAFKA__PROPERTIES__SASL_MECHANISN"])
def test_a_misspelt_variable_would_be_found(name: str) -> None:
    container = CONTAINERS["prod"][0]
    done = check(replace(container, variables=container.variables | {name: "x"}))
    assert done.returncode == 1
    assert name.rpartition("_")[2].lower() in done.stderr


def test_the_variables_that_kubernetes_adds_are_among_them() -> None:
    assert all("TAXIFLOW_GATEWAY_PORT" in found.variables for name in OVERLAYS for found in CONTAINERS[name])
