"""Checks the two ways of installing `taxiflow serve`: the systemd unit and the one-container Compose file."""

import configparser
import subprocess
from pathlib import Path

import pytest
import yaml
from local import CLEAN_ENVIRONMENT
from manifests import BINARIES, PYTHON_TOOLS, ROOT, compose_file, image_variables, run

UNIT = ROOT / "systemd/taxiflow.service"
COMPOSE_FILE = "docker-compose.serve.yml"
TOKENS = {"INGEST_TOKEN": "a-long-token-for-phones", "ADMIN_TOKEN": "a-long-token-for-the-owner"}


def assert_binary_takes(arguments: list[str], variables: dict[str, str]) -> None:
    run(BINARIES / "taxiflow", *arguments, "--check", env=CLEAN_ENVIRONMENT | variables)


def test_systemd_finds_no_fault_in_the_unit(tmp_path: Path) -> None:
    # systemd-analyze looks for the program, which is not installed here.
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/usr/local/bin", str(BINARIES)))
    done = subprocess.run(["systemd-analyze", "verify", unit], check=False, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert UNIT.name not in done.stderr


def test_unit_keeps_the_data_in_its_state_directory() -> None:
    unit = configparser.ConfigParser()
    unit.read(UNIT)
    _, *arguments = unit["Service"]["ExecStart"].split()
    assert arguments == ["serve", "--data", f"/var/lib/{unit['Service']['StateDirectory']}"]
    assert_binary_takes(arguments, {})


def test_compose_file_fits_its_schema() -> None:
    run(PYTHON_TOOLS / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE_FILE)


def test_container_keeps_its_data_in_a_volume_that_its_user_may_write() -> None:
    [service] = compose_file(COMPOSE_FILE, TOKENS).values()
    [mount] = service["volumes"]
    volume, folder = mount.split(":")
    assert volume in yaml.safe_load((ROOT / COMPOSE_FILE).read_text())["volumes"]
    assert service["command"] == ["taxiflow", "serve", "--data", folder]
    # A new volume takes its owner from the image's folder.
    assert f"--owner taxiflow --group taxiflow {folder}" in (ROOT / "docker/Dockerfile").read_text()
    assert_binary_takes(service["command"][1:], image_variables() | service["environment"])


def test_container_needs_tokens_and_is_published_on_loopback() -> None:
    assert compose_file(COMPOSE_FILE, TOKENS)["taxiflow"]["ports"] == ["127.0.0.1:8000:8000"]
    with pytest.raises(AssertionError, match="set ADMIN_TOKEN"):
        compose_file(COMPOSE_FILE, {"INGEST_TOKEN": TOKENS["INGEST_TOKEN"]})
